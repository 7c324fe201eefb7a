"""The logs of Inspect and promptfoo as tables, with a row for each sample and a column for each scorer or assertion."""

import hashlib
import io
import json
import math
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from algoins.errors import InputError, listing, quoted, require, suggestion
from algoins.files import limits
from algoins.files.cells import folded, header_key
from algoins.files.documents import leaves
from algoins.files.layout import check_rows
from algoins.files.table import Table, with_types

#: The longest text that can name a segment.
_SHORT = 60
_INSPECT_GRADES = {"C": "correct", "I": "incorrect", "P": "partial", "N": "no answer"}
_INSPECT_TRUTHS = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
#: promptfoo's `failureReason` for an error, as against a failed assertion.
_PROMPTFOO_ERROR = 2
#: The column of promptfoo's verdict on a test as a whole.
_RESULT = "result"


@dataclass(frozen=True)
class _Sample:
    #: The same for the repeats of one prompt.
    name: str
    crashed: bool
    #: By column. None where there should be a grade, and is none.
    grades: dict[str, Any]
    metadata: dict[str, Any]

    @property
    def status(self) -> str:
        if self.crashed:
            return "crashed"
        return "graded" if self.grades and None not in self.grades.values() else "ungraded"


def is_inspect_archive(content: bytes) -> bool:
    """Whether a zip is a .eval file. One that was cut short still has the name of its first member."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return content.startswith((b"_journal/", b"samples/"), 30)
    return "_journal/start.json" in names or {"header.json", "summaries.json"} <= set(names)


def is_inspect(document: Any) -> bool:
    spec = document.get("eval") if isinstance(document, dict) else None
    return isinstance(spec, dict) and {"task", "model", "dataset"} <= spec.keys()


def is_promptfoo(document: Any) -> bool:
    """Its JSON output, or its JSON Lines."""
    if isinstance(document, dict) and isinstance(summary := document.get("results"), dict):
        return {"version", "results", "stats"} <= summary.keys()
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and {"testCase", "promptIdx", "provider"} <= first.keys()


def read_inspect(content: bytes, source: str, model: str | None) -> Table:
    """A .eval or .json log. Each holds one task and one model."""
    log = _inspect_log(content, source)
    _chosen([log.eval.model], model, source)
    if not log.samples:
        raise InputError.at(
            source, "this Inspect log holds no samples.", "Run the task to its end, without --no-log-samples."
        )
    scores = [dict(_scores(sample)) for sample in log.samples]
    scorers = dict.fromkeys(name for sample in log.samples for name in sample.scores or ())
    names = list(dict.fromkeys(name for own in scores for name in own))
    names += [each for each in scorers if not any(name == each or name.startswith(f"{each}.") for name in names)]
    columns, notes = {}, [f"Read an Inspect log of {quoted(log.eval.model)} on {quoted(log.eval.task)}."]
    for name in names:
        values = [own.get(name) for own in scores]
        numbers = [value for value in values if isinstance(value, float)]
        if numbers and all(0 <= number <= 1 for number in numbers):
            values = [_grade_of(value) if isinstance(value, float) else value for value in values]
            notes.append(f"In {quoted(name)}, 1 or true was taken as correct, 0 as incorrect, and between as partial.")
        columns[name] = values
    samples = [
        _Sample(
            f"{log.eval.task}/{sample.id}",
            sample.error is not None,
            {name: values[row] for name, values in columns.items()},
            sample.metadata,
        )
        for row, sample in enumerate(log.samples)
    ]
    planned = len(log.eval.dataset.sample_ids or ()) * (log.eval.config.epochs or 1)
    if log.status != "success":
        notes.append(f"The run did not finish: its status is {quoted(log.status)}. Finish it with inspect eval-retry.")
    notes += _missing(len(samples), planned)
    return _table(samples, names, source, notes, "Grade it with inspect score.")


def _inspect_log(content: bytes, source: str) -> Any:
    logs = require("inspect_ai.log", "inspect", f"{source}: reading an Inspect log")
    is_archive = content.startswith(b"PK")
    try:
        if is_archive:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
                    size = limits.size_in_words(limits.TABLE_BYTES)
                    raise InputError.at(source, f"over {size} unpacked, the limit for a table.", "Use a sample.")
        return logs.read_eval_log(io.BytesIO(content), format="eval" if is_archive else "json")
    except InputError:
        raise
    except Exception as error:  # Inspect passes on whatever its zip, zstd, JSON and pydantic readers raise
        cause = str(error).partition("\n")[0]
        raise InputError.at(
            source,
            f"a damaged Inspect log, or one from a newer Inspect ({cause}).",
            "Copy it again, or upgrade inspect-ai.",
        ) from None


def _scores(sample: Any) -> Iterator[tuple[str, str | float]]:
    """Those that were given, as words or numbers. A score with several values has a column for each."""
    if sample.error or sample.invalidation:
        return
    for scorer, score in (sample.scores or {}).items():
        if score.reason in ("grader_failed", "scoring_failed"):
            continue
        for name, value in leaves(score.value, prefix=f"{scorer}."):
            if value is None or value == "":
                continue
            try:
                number = float(_INSPECT_TRUTHS.get(str(value).lower(), value))
            except (ValueError, OverflowError):
                yield name, _INSPECT_GRADES.get(value, str(value))
            else:
                if math.isfinite(number):
                    yield name, number


def _grade_of(share: float) -> str:
    return "correct" if share == 1 else "incorrect" if share == 0 else "partial"


def read_promptfoo(document: Any, source: str, model: str | None) -> Table:
    try:
        return _read_promptfoo(document, source, model)
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"a result lacks {quoted(error.args[0])}" if isinstance(error, KeyError) else error
        raise InputError.at(
            source, f"a damaged promptfoo log ({cause}).", "Write it again with promptfoo eval -o results.json."
        ) from None


def _read_promptfoo(document: Any, source: str, model: str | None) -> Table:
    if isinstance(document, list):
        results, planned = document, 0
    elif "testCase" in document:  # JSON Lines, with one line
        results, planned = [document], 0
    else:
        results, tests = document["results"]["results"], (document.get("config") or {}).get("tests")
        repeats = (document.get("runtimeOptions") or {}).get("repeat") or 1
        planned = len(tests) * repeats if isinstance(tests, list) else 0
    if not results:
        raise InputError.at(source, "this promptfoo log holds no results.", "Run promptfoo eval to its end.")
    models = _promptfoo_models(results)
    model = _chosen(list(models), model, source)
    results = sorted(models[model], key=lambda result: result["testIdx"])
    samples = [_promptfoo_sample(result) for result in results]

    prompt = quoted(results[0]["prompt"]["label"])
    notes = [f"Read a promptfoo log of {quoted(model)} with the prompt {prompt}.", *_missing(len(samples), planned)]
    names = list(dict.fromkeys(name for sample in samples for name in sample.grades if name != _RESULT))
    # A threshold or a scoring function can part a test's verdict from those of its assertions.
    verdicts = Counter(
        (sample.grades[_RESULT], any(sample.grades.get(name) == "fail" for name in names))
        for sample in samples
        if sample.status == "graded"
    )
    if excused := verdicts["pass", True]:
        notes.append(
            f"promptfoo passed {excused:,} of the samples that fail an assertion. They count as errors here; "
            f"to go by its verdict alone, use `--label` {_RESULT}."
        )
    others = () if verdicts["fail", False] else (_RESULT,)
    return _table(samples, [*names, _RESULT], source, notes, "Give the tests assertions.", others)


def _promptfoo_models(results: list[Any]) -> dict[str, list[Any]]:
    """Each provider's results. One that ran with several prompts or settings is a model for each: "name@2"."""
    runs: dict[tuple[int, str], list[Any]] = {}
    for result in results:
        provider = result["provider"].get("label") or result["provider"]["id"]
        runs.setdefault((result["promptIdx"], provider), []).append(result)
    counts, seen, models = Counter(provider for _, provider in runs), Counter[str](), {}
    for position, provider in sorted(runs):
        seen[provider] += 1
        models[provider if counts[provider] == 1 else f"{provider}@{seen[provider]}"] = runs[position, provider]
    return models


def _promptfoo_sample(result: dict[str, Any]) -> _Sample:
    test, grading = result["testCase"], result.get("gradingResult") or {}
    crashed = result.get("failureReason") == _PROMPTFOO_ERROR or bool(result.get("error") and not grading)
    grades: dict[str, Any] = {}
    for name, verdict in () if crashed else _assertions(grading.get("componentResults") or []):
        # Assertions that share a name pass only together.
        grades[name] = min(verdict, grades.get(name, "pass"), key=["fail", None, "pass"].index)
        if verdict is None:
            grades[_RESULT] = None
    if grades:
        grades.setdefault(_RESULT, "pass" if result["success"] else "fail")
    # Each repeat has a test number of its own, so a prompt is known by its variables.
    variables = {name: value for name, value in (test.get("vars") or {}).items() if name[:1] != "_"}
    variables.pop("sessionId", None)
    digest = hashlib.sha256(json.dumps(variables, sort_keys=True).encode()).hexdigest()
    return _Sample(f"test-{digest[:12]}", crashed, grades, (test.get("metadata") or {}) | variables)


def _assertions(components: list[Any]) -> Iterator[tuple[str, str | None]]:
    """Each one's metric, or else its type, and its verdict. A set of assertions is one."""
    members: list[Any] = []
    for component in components:
        if members and (members[0]["pass"], members[0].get("reason")) == (component["pass"], component.get("reason")):
            del members[0]  # promptfoo lists a set's members again after it
            continue
        members = list(component.get("componentResults") or [])
        assertion = component.get("assertion") or (component.get("metadata") or {}).get("assertionSet") or {}
        name = str(assertion.get("metric") or assertion.get("type") or "assert-set")
        is_ungraded = any((each.get("metadata") or {}).get("graderError") for each in (component, *members))
        verdict = None if is_ungraded else "pass" if component["pass"] else "fail"
        yield f"{name} (grade)" if header_key(name) == _RESULT else name, verdict


def _chosen(models: list[str], wanted: str | None, source: str) -> str:
    if wanted is None:
        if len(models) > 1:
            raise InputError.at(
                source,
                f"it holds the results of {listing(models)}, and a price is for one model.",
                f'Name one after the file, as in "{source}#{models[0]}".',
            ).offering(models)
        return models[0]
    matches = [wanted] if wanted in models else [name for name in models if folded(name) == folded(wanted)]
    if len(matches) != 1:
        raise InputError.at(source, f"no model {quoted(wanted)}.", suggestion(wanted, models))
    return matches[0]


def _missing(found: int, planned: int) -> list[str]:
    if found >= planned:
        return []
    return [f"The log holds {found:,} of the {planned:,} samples planned. The rest are left out, and may be harder."]


def _table(
    samples: list[_Sample], names: list[str], source: str, notes: list[str], remedy: str, others: Iterable[str] = ()
) -> Table:
    """`names` are the columns of grades. Those among `others` are kept, but are no kind of error unless named."""
    check_rows(len(samples), source)
    statuses = [sample.status for sample in samples]
    counts = Counter(statuses)
    if counts["crashed"] == len(samples):
        raise InputError.at(
            source, "every sample crashed, so it shows nothing of the model.", "Run the evaluation again."
        )
    if not any(grade is not None for sample in samples for grade in sample.grades.values()):
        raise InputError.at(source, f"no sample has a grade. {remedy}")
    columns: dict[str, list[Any]] = {"sample": [sample.name for sample in samples], "status": statuses}

    def add(name: str, kind: str, values: list[Any]) -> str:
        while header_key(name) in map(header_key, columns):
            name = f"{name} ({kind})"
        columns[name] = values
        return name

    grades = []
    for name in names:
        absent = ("not tested" if status == "graded" else None for status in statuses)
        column = add(name, "grade", [each.grades.get(name, blank) for each, blank in zip(samples, absent, strict=True)])
        if name not in others:
            grades.append(column)
    for name in dict.fromkeys(name for sample in samples for name in sample.metadata if name[:1] not in ("", "_")):
        values = [sample.metadata.get(name) for sample in samples]
        if all(isinstance(value, str | int | float | None) and len(str(value)) <= _SHORT for value in values):
            add(name, "metadata", values)

    if (prompts := len(set(columns["sample"]))) < len(samples):
        notes.append(f"Its {len(samples):,} samples are repeats of {prompts:,} prompts, and each prompt is a cluster.")
    if counts["graded"] < len(samples):
        notes.append(f"Never counted as right: {counts['crashed']:,} crashed, and {counts['ungraded']:,} not graded.")
    cells = pd.DataFrame(dict(enumerate(columns.values())), index=range(1, len(samples) + 1), dtype=object)
    return Table(source, list(columns), with_types(cells), tuple(notes), cluster="sample", grades=tuple(grades))
