"""The tools whose output is one record for each sample. Each is a mapping from its columns to those of a log."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from algoins.core.errors import InputError, quoted
from algoins.tables.logs.samples import NOT_TESTED, check_result, chosen, described
from algoins.tables.table import Table


@dataclass(frozen=True)
class Tool:
    name: str
    #: Its tables have all the columns of one of these sets.
    signs: list[set[str]]
    grades: Callable[[Table], list[str]]
    #: The columns that name each sample's case and its model, and that hold the message of a crash.
    case: str = ""
    model: str = ""
    crash: str = ""
    #: Whether its grades are ways to measure one thing, of which the user must choose one.
    has_rival_grades: bool = False


def _starting(prefix: str) -> Callable[[Table], list[str]]:
    return lambda table: [name for name in table.columns if name.startswith(prefix)]


def _numbers_after(*inputs: str) -> Callable[[Table], list[str]]:
    """A tool that adds its metrics to the data set puts them last."""

    def grades(table: Table) -> list[str]:
        last = max(position for position, name in enumerate(table.columns) if name in inputs)
        return [
            name for name in table.columns[last + 1 :] if table.raw(name).dtype.kind == "b" or table.is_numeric(name)
        ]

    return grades


TOOLS = [
    Tool(
        "lm-evaluation-harness",
        [{"doc_id", "filtered_resps"}, {"doc_id", "filter", "metrics"}],
        _numbers_after("doc_id", "target", "filtered_resps", "metrics", "target_hash"),
        "doc_id",
        "filter",
        has_rival_grades=True,
    ),
    Tool(
        "Ragas",
        [
            {"user_input", "retrieved_contexts"},
            {"user_input", "response", "reference"},
            {"question", "contexts", "answer"},
        ],
        _numbers_after(
            "user_input", "retrieved_contexts", "response", "reference", "contexts", "answer", "ground_truth"
        ),
    ),
    Tool("LangSmith", [{"example_id"}, {"execution_time"}], _starting("feedback."), "example_id", crash="error"),
    Tool("tau-bench", [{"task_id", "reward", "trial"}], lambda _: ["reward"], "task_id", crash="info.error"),
    Tool("DeepEval", [{"test case", "success"}], _starting("metric."), crash="error"),
    Tool("OpenAI evals", [{"sample_id", "match.correct"}], lambda _: ["match.correct"], "sample_id"),
]


def records_of(document: Any, source: str) -> Any:
    """Return a flat record for each sample where a tool nests its results, and any other document as it is."""
    first = document[0] if isinstance(document, list) and document else document
    try:
        if isinstance(document, dict) and "testCases" in (run := document.get("testRunData") or document):
            return _deepeval(run, source)
        if isinstance(document, list) and isinstance(first, dict) and first.keys() in ({"spec"}, {"final_report"}):
            return _openai_evals(document, source)
        if isinstance(document, list) and isinstance(first, dict) and {"task_id", "reward", "trial"} <= first.keys():
            return [
                each | {"reward": round(each["reward"], 6), "info.error": (each.get("info") or {}).get("error")}
                for each in document
            ]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError.at(source, f"a damaged log ({error!r}).", "Run the evaluation again.") from None
    return document


def _deepeval(run: dict[str, Any], source: str) -> list[dict[str, Any]]:
    cases = [*run["testCases"], *(run.get("conversationalTestCases") or [])]
    if (run.get("testPassed") or 0) + (run.get("testFailed") or 0):
        check_result(source, "the tests passed", sum(bool(case.get("success")) for case in cases), run["testPassed"])
    verdicts = [
        {
            f"metric.{each.get('name') or each['metric']}": None
            if each.get("error")
            else "pass"
            if each["success"]
            else "fail"
            for each in case.get("metricsData") or case.get("metricsMetadata") or []
        }
        for case in cases
    ]
    untested = {name: NOT_TESTED for verdict in verdicts for name in verdict}
    return [
        {"test case": case.get("name"), "input": case.get("input"), "success": case.get("success")}
        | (verdict and untested | verdict)
        for case, verdict in zip(cases, verdicts, strict=True)
    ]


def _openai_evals(lines: list[dict[str, Any]], source: str) -> list[dict[str, Any]]:
    """A sample that was answered and never matched has no grade. A model's grade is left for the user to name."""
    events = [line for line in lines if "sample_id" in line]
    records = [
        {"sample_id": event["sample_id"], "match.correct": event["data"]["correct"]}
        for event in events
        if event["type"] == "match"
    ]
    if not records:
        return [{"sample_id": event["sample_id"], **event["data"]} for event in events if event["type"] == "metrics"]
    for report in (line["final_report"] for line in lines if "final_report" in line):
        share = sum(bool(record["match.correct"]) for record in records) / len(records)
        check_result(source, "the accuracy", share, report.get("accuracy"))
    matched = {record["sample_id"] for record in records}
    return records + [
        {"sample_id": name}
        for name in dict.fromkeys(event["sample_id"] for event in events)
        if name and name not in matched
    ]


def as_log(table: Table, model: str | None) -> Table:
    """Mark the grades, the repeats and the crashes in a tool's table. Its own columns stay as they are."""
    is_plain = len(set(table.columns)) == len(table.columns)
    tools = (tool for tool in TOOLS if is_plain and any(signs <= set(table.columns) for signs in tool.signs))
    tool = next((tool for tool in tools if tool.grades(table)), None)
    if tool and tool.model in table.columns:
        models = table.levels(tool.model)
        table = table.only(models.texts == chosen(models.names, model, table.source, f"the {tool.model}s"))
    elif model is not None:
        cause = "this is one table, with no sheets or models."
        raise InputError.at(table.source, cause, f"Leave out {quoted(f'#{model}')}.")
    if tool is None:
        return table
    grades = tool.grades(table)
    reread = table.typed
    last = len(table.columns)
    grades = [name for name in grades if table.raw(name).notna().any()] or grades
    # A sample that one metric failed to grade is blank there.
    statuses = np.where(np.any([table.raw(name).isna() for name in grades], axis=0), "ungraded", "graded").astype(
        object
    )
    if tool.crash and tool.crash in table.columns:
        statuses[~table.levels(tool.crash).is_blank] = "crashed"
    status = "sample status" if table.named(["status"]) else "status"
    cells = table.cells.copy()
    cells[last] = statuses

    def typed(positions: list[int]) -> Any:
        assert reread is not None
        return reread([position for position in positions if position != last]).join(cells[last])[positions]

    log = replace(table, columns=[*table.columns, status], cells=cells, typed=reread and typed, status=status)
    log = replace(log, grades=tuple(grades), cluster=tool.case if tool.case and tool.case in table.columns else None)
    log = described(log, [f"Read the results of {tool.name}."], "Run it with a metric.")
    return replace(log, grades=()) if tool.has_rival_grades and len(grades) > 1 else log
