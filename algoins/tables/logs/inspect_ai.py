"""The logs of Inspect, which its own library reads."""

import io
import math
import zipfile
from collections.abc import Iterator
from typing import Any

from algoins.core import limits
from algoins.core.errors import InputError, quoted, require
from algoins.core.plain import leaves
from algoins.tables.cells import says_failure
from algoins.tables.logs.samples import NOT_TESTED, Sample, check_result, chosen, described, missing, table_of
from algoins.tables.table import Table

_GRADES = {"C": "correct", "I": "incorrect", "P": "partial", "N": "no answer"}
_WORTH = {"correct": 1.0, "partial": 0.5, "incorrect": 0.0, "no answer": 0.0}
_TRUTHS = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
#: Each sample's value in one column. It is None where there should be one, and is none.
Values = list[str | float | None]


def is_archive(content: bytes) -> bool:
    """Tell whether a zip is a .eval file. One that was cut short still has the name of its first member."""
    if not content.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return content.startswith((b"_journal/", b"samples/"), 30)
    return "_journal/start.json" in names or {"header.json", "summaries.json"} <= set(names)


def is_log(document: Any) -> bool:
    spec = document.get("eval") if isinstance(document, dict) else None
    return isinstance(spec, dict) and {"task", "model", "dataset"} <= spec.keys()


def read(content: bytes, source: str, model: str | None) -> Table:
    """Read a .eval or .json log. Each holds one task and one model."""
    log = _log(content, source)
    chosen([log.eval.model], model, source)
    if not log.samples:
        raise InputError.at(
            source, "this Inspect log holds no samples.", "Run the task to its end, without --no-log-samples."
        )
    notes = [f"Read an Inspect log of {quoted(log.eval.model)} on {quoted(log.eval.task)}."]
    scores = [dict(_scores(sample)) for sample in log.samples]
    columns = dict[str, Values]()
    grades = list[str]()
    for scorer in dict.fromkeys(name for sample in log.samples for name in sample.scores or ()):
        names = dict.fromkeys(name for score in scores for name in score if f"{name}.".startswith(f"{scorer}."))
        own = {name: [score.get(name) for score in scores] for name in names or [scorer]}
        if log.status == "success":
            _check(log, scorer, own.get(scorer), source)
        for name, values, is_grade in _columns(scorer, own):
            columns[name] = values
            grades += [name] * is_grade
    samples = [
        Sample(f"{log.eval.task}/{own.id}", bool(own.error), {key: columns[key][row] for key in columns}, own.metadata)
        for row, own in enumerate(log.samples)
    ]
    if log.status != "success":
        notes.append(f"The run did not finish: its status is {quoted(log.status)}. Finish it with inspect eval-retry.")
    reducers = set(log.eval.config.epochs_reducer or ()) - {"mean"}
    if reducers:
        notes.append(f"Inspect reduced the epochs by {', '.join(sorted(reducers))}. Here each answer counts by itself.")
    notes += missing(len(log.samples), len(log.eval.dataset.sample_ids or ()) * (log.eval.config.epochs or 1))
    return described(table_of(samples, list(columns), source, grades), notes, "Grade it with inspect score.")


def _columns(scorer: str, own: dict[str, Values]) -> Iterator[tuple[str, Values, bool]]:
    """Give each column of one scorer its name, its values, and whether it is a grade."""
    rows = [row for row in zip(*own.values(), strict=True) if None not in row]
    is_one_hot = len(own) > 1 and bool(rows) and all(row.count(1) == 1 == len(row) - row.count(0) for row in rows)
    if is_one_hot:
        words = [name.removeprefix(f"{scorer}.") for name in own]
        yield scorer, [None if None in row else words[row.index(1)] for row in zip(*own.values(), strict=True)], True
    for name, values in own.items():
        numbers = {value for value in values if isinstance(value, float)}
        if not numbers or min(numbers) < 0 or max(numbers) > 1:
            yield name, values, not numbers or len(own) == 1
            continue
        # The words take 1 as right and all else as wrong, which a failure's name or a fine scale belies.
        is_plain = numbers <= {0, 0.5, 1} and not says_failure(name)
        yield name, [_word(value) for value in values], is_plain and not is_one_hot
        if not (is_plain or is_one_hot):
            yield f"{name} (score)", values, not says_failure(name)


def _check(log: Any, scorer: str, values: Values | None, source: str) -> None:
    """Inspect's own mean can be had again only where every sample was graded, and its epochs were averaged."""
    worths = [_WORTH.get(value) if isinstance(value, str) else value for value in values or [None]]
    known = [worth for worth in worths if worth is not None]
    if len(known) == len(worths):
        for result in log.results.scores if log.results and log.results.completed_samples == len(known) else ():
            metric = result.metrics.get("accuracy") or result.metrics.get("mean")
            if result.name == scorer and result.reducer in (None, "mean") and metric and not metric.params:
                check_result(source, f"the mean of {quoted(scorer)}", sum(known) / len(known), metric.value)


def _log(content: bytes, source: str) -> Any:
    logs = require("inspect_ai.log", "inspect", f"{source}: reading an Inspect log")
    is_zip = content.startswith(b"PK")
    try:
        if is_zip:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
                    size = limits.size_in_words(limits.TABLE_BYTES)
                    raise InputError.at(source, f"over {size} unpacked, the limit for a table.", "Use a sample.")
        return logs.read_eval_log(io.BytesIO(content), format="eval" if is_zip else "json")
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
    """Return the scores that were given, as words or numbers. A score with several values has a column for each."""
    if sample.error or sample.invalidation:
        return
    for scorer, score in (sample.scores or {}).items():
        if score.reason in ("grader_failed", "scoring_failed", "excluded"):
            continue
        for name, value in leaves(score.value, prefix=f"{scorer}."):
            if value is None or value == "":
                yield from [(name, NOT_TESTED)] * (value is None and name != scorer)
                continue
            try:
                number = float(_TRUTHS.get(str(value).lower(), value))
            except (ValueError, OverflowError):
                yield name, _GRADES.get(value, str(value))
            else:
                if math.isfinite(number):
                    yield name, round(number, 9)


def _word(value: str | float | None) -> str | None:
    return {1.0: "correct", 0.0: "incorrect"}.get(value, "partial") if isinstance(value, float) else value
