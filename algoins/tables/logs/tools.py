"""The tools whose output is one record for each sample, and which of its columns may be the grade."""

import re
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from algoins.core.errors import InputError
from algoins.tables.logs.samples import NOT_TESTED, check_result, chosen, described
from algoins.tables.table import Table


@dataclass(frozen=True)
class Tool:
    """Its columns are given as patterns."""

    name: str
    #: Its tables have a column for each of these.
    signs: tuple[str, ...]
    #: Its verdict, or else the metrics that its manual defines, under which more is better.
    grades: str
    #: What names each sample's case and its model, and what holds the message of a crash.
    case: str = "(?!)"
    model: str = "(?!)"
    crash: str = "(?!)"


_RAGAS = (
    r"(faithfulness|(answer|response)_(relevancy|correctness|similarity)|(\w+_)?context_(precision|(entity_)?recall)\w*"
    r"|factual_correctness|semantic_similarity|exact_match|string_present|(bleu|rouge)_score)(\(.*\))?"
)
_HARNESS = r"acc(_norm)?|exact_match|em|f1|prompt_level_(strict|loose)_acc"
TOOLS = [
    Tool("lm-evaluation-harness", ("doc_id", "filtered_resps|metrics"), _HARNESS, "doc_id", "filter"),
    Tool("Ragas", ("user_input|question", "response|retrieved_contexts|contexts", f"{_RAGAS}|noise_sens.*"), _RAGAS),
    Tool(
        "LangSmith",
        ("example_id|execution_time", r"(feedback|inputs?)\..+"),
        r"feedback\.(correct(ness)?|exact_match)",
        r"example_id|inputs?\..+",
        crash="error",
    ),
    Tool("tau-bench", ("task_id", "reward", "trial"), "reward", "task_id", crash=r"info\.error"),
    Tool("DeepEval", ("test_case", "success"), "success"),
    Tool("OpenAI evals", ("sample_id", "event.error"), r"match\.correct|score", "sample_id", crash="event.error"),
]


def records_of(document: Any, source: str) -> Any:
    """Return a flat record for each sample where a tool nests its results, and any other document as it is."""
    first = document[0] if isinstance(document, list) and document and isinstance(document[0], dict) else {}
    if {"instance_id", "stats"} <= first.keys():
        fix = "Export a table with a row for each instance, and a column named correct that holds true or false."
        raise InputError.at(source, "HELM's results are not read, as it gives an instance no verdict.", fix)
    try:
        if isinstance(document, dict) and "testCases" in (run := document.get("testRunData") or document):
            return _deepeval(run, source)
        if first.keys() - {"run_id"} in ({"spec"}, {"final_report"}):
            return _openai_evals(document, source)
        if {"task_id", "reward", "trial"} <= first.keys():
            return [
                row | {"reward": round(row["reward"], 6), "info.error": (row.get("info") or {}).get("error")}
                for row in document
            ]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError.at(source, f"a damaged log ({error!r}).", "Run the evaluation again.") from None
    return document


def _deepeval(run: dict[str, Any], source: str) -> list[dict[str, Any]]:
    cases = [*run["testCases"], *(run.get("conversationalTestCases") or [])]
    if run.get("testPassed") or run.get("testFailed"):
        check_result(source, "the tests passed", sum(bool(case.get("success")) for case in cases), run["testPassed"])
    records = []
    for case in cases:
        metrics = case.get("metricsData") or case.get("metricsMetadata") or []
        # Metrics that share a name pass only together, so the failures come last.
        judged = sorted((own for own in metrics if own.get("success") is not None), key=lambda own: not own["success"])
        words = {True: "pass", False: "fail"}
        verdicts = {f"metric.{own.get('name') or own['metric']}": words[own["success"]] for own in judged}
        is_graded = judged and (case.get("success") or not any(own.get("error") for own in metrics))
        success = case.get("success") if is_graded else None
        records.append({"test case": case.get("name"), "input": case.get("input"), "success": success} | verdicts)
    untested = {name: NOT_TESTED for record in records for name in record}
    return [untested | record for record in records]


def _openai_evals(lines: list[dict[str, Any]], source: str) -> list[dict[str, Any]]:
    """Make a record of every sample that has any event. It is graded by its match, or else by a model's score."""
    events = [line for line in lines if line.get("sample_id")]
    has_matches = any(event["type"] == "match" for event in events)
    grade, reported = ("match.correct", "accuracy") if has_matches else ("score", "score")
    records: dict[str, dict[str, Any]] = {
        event["sample_id"]: {"sample_id": event["sample_id"], "event.error": None} for event in events
    }
    for event in events:
        record = records[event["sample_id"]]
        if event["type"] == "match":
            record[grade] = event["data"]["correct"] and record.get(grade, True)
        elif event["type"] == "metrics" and not has_matches:
            record |= {name: value for name, value in event["data"].items() if value is not None}
        elif event["type"] == "error":
            record["event.error"] = event["data"].get("type") or "error"
    graded = [record for record in records.values() if record.get(grade) is not None]
    for report in (line["final_report"] for line in lines if "final_report" in line and graded):
        mean = sum(record[grade] for record in graded) / len(graded)
        check_result(source, f"the {reported}", mean, report.get(reported))
    # One that was graded when it was tried again did not crash.
    return [record | {"event.error": None} if record.get(grade) is not None else record for record in records.values()]


def as_log(table: Table, model: str | None) -> Table | None:
    """Mark the grades, the repeats and the crashes in a table, if it is a tool's. Its own columns stay as they are."""

    def found(pattern: str) -> list[str]:
        names = (name for name in table.columns if table.columns.count(name) == 1)
        return [name for name in names if re.fullmatch(pattern, name.lower().replace(" ", "_"))]

    tool = next((tool for tool in TOOLS if all(map(found, tool.signs))), None)
    if tool is None or (model and not found(tool.model)):
        return None
    for name in found(tool.model):
        models = table.levels(name)
        table = table.only(models.texts == chosen(models.names, model, table.source, f"the {name}s"))
    grades = found(tool.grades)
    grades = [name for name in grades if table.raw(name).notna().any()] or grades
    statuses = pd.Series("graded", table.cells.index, dtype=object)
    if grades:
        statuses[pd.concat([table.raw(name).isna() for name in grades], axis=1).all(axis=1)] = "ungraded"
    for name in found(tool.crash):
        statuses[~table.levels(name).is_blank] = "crashed"
    status = "sample status" if table.named(["status"]) else "status"
    added = {status: statuses}
    cases = [name for name in found(tool.case) if "." not in name] or found(tool.case)
    if len(cases) > 1:  # A prompt is known by all its inputs together.
        added["prompt number"] = pd.Series(pd.MultiIndex.from_arrays(list(map(table.raw, cases))).factorize()[0])
    cluster = "prompt number" if len(cases) > 1 else next(iter(cases), None)
    log = replace(table.with_columns(added), status=status, grades=tuple(grades), cluster=cluster)
    return described(log, [f"Read the results of {tool.name}."], "Run it with a metric.")
