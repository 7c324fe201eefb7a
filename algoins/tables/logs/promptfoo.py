"""The output of promptfoo, as JSON or JSON Lines."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from algoins.core.errors import InputError, quoted
from algoins.tables.cells import header_key
from algoins.tables.logs.samples import Sample, check_result, chosen, described, missing, table_of
from algoins.tables.table import Table

#: The `failureReason` of an error, as against a failed assertion.
_ERROR = 2
#: The column of promptfoo's verdict on a test as a whole.
_RESULT = "result"
#: These rank the models against each other.
_COMPARISONS = ("max-score", "select-best")


def is_log(document: Any) -> bool:
    """Tell whether this is promptfoo's JSON output, or its JSON Lines."""
    if isinstance(document, dict) and isinstance(summary := document.get("results"), dict):
        return {"version", "results", "stats"} <= summary.keys()
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and {"testCase", "promptIdx", "provider"} <= first.keys()


def read(document: Any, source: str, model: str | None) -> Table:
    try:
        return _read(document, source, model)
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"a result lacks {quoted(error.args[0])}" if isinstance(error, KeyError) else error
        raise InputError.at(
            source, f"a damaged promptfoo log ({cause}).", "Write it again with promptfoo eval -o results.json."
        ) from None


def _read(document: Any, source: str, model: str | None) -> Table:
    results = document if isinstance(document, list) else [document]
    planned = 0
    if isinstance(document, dict) and "testCase" not in document:  # It is no JSON Lines.
        results = document["results"]["results"]
        tests = (document.get("config") or {}).get("tests")
        repeats = (document.get("runtimeOptions") or {}).get("repeat") or 1
        planned = len(tests) * repeats if isinstance(tests, list) else 0
        stats = document["results"]["stats"]
        is_whole = sum(stats.get(key, 0) for key in ("successes", "failures", "errors")) == len(results)
        if is_whole and not any(map(_is_ranked, results)):
            check_result(source, "the tests passed", sum(bool(own["success"]) for own in results), stats["successes"])
    if not results:
        raise InputError.at(source, "this promptfoo log holds no results.", "Run promptfoo eval to its end.")
    models = _models(results)
    model = chosen(list(models), model, source)
    results = sorted(models[model], key=lambda result: result["testIdx"])
    samples = [_sample(result) for result in results]

    prompt = quoted(results[0]["prompt"]["label"])
    notes = [f"Read a promptfoo log of {quoted(model)} with the prompt {prompt}.", *missing(len(samples), planned)]
    names = list(dict.fromkeys(name for sample in samples for name in sample.grades if name != _RESULT))
    # A test that ranks the models fails all but one of them, so its verdict is not on any one.
    grades = () if any(map(_is_ranked, results)) else (_RESULT,)
    return described(table_of(samples, [*names, _RESULT], source, grades), notes, "Give the tests assertions.")


def _models(results: list[Any]) -> dict[str, list[Any]]:
    """Return each provider's results. One that ran with several prompts or settings is a model for each: "name@2"."""
    runs: dict[tuple[int, str], list[Any]] = {}
    for result in results:
        provider = result["provider"].get("label") or result["provider"]["id"]
        runs.setdefault((result["promptIdx"], provider), []).append(result)
    counts = Counter(provider for _, provider in runs)
    seen = Counter[str]()
    models = {}
    for position, provider in sorted(runs):
        seen[provider] += 1
        models[provider if counts[provider] == 1 else f"{provider}@{seen[provider]}"] = runs[position, provider]
    return models


def _sample(result: dict[str, Any]) -> Sample:
    test = result["testCase"]
    grading = result.get("gradingResult") or {}
    crashed = result.get("failureReason") == _ERROR or bool(result.get("error") and not grading)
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
    name = digest[:12] if variables else result.get("repeatGroupId") or result["testIdx"]
    return Sample(f"test-{name}", crashed, grades, (test.get("metadata") or {}) | variables)


def _is_ranked(result: dict[str, Any]) -> bool:
    components = (result.get("gradingResult") or {}).get("componentResults") or []
    return any((component.get("assertion") or {}).get("type") in _COMPARISONS for component in components)


def _assertions(components: list[Any]) -> Iterator[tuple[str, str | None]]:
    """Return each assertion's metric, or else its type, and its verdict. A set of assertions is one."""
    members: list[Any] = []
    for component in components:
        if members and (members[0]["pass"], members[0].get("reason")) == (component["pass"], component.get("reason")):
            del members[0]  # promptfoo lists a set's members again after it
            continue
        members = list(component.get("componentResults") or [])
        assertion = component.get("assertion") or (component.get("metadata") or {}).get("assertionSet") or {}
        if assertion.get("type") in _COMPARISONS:
            continue
        name = str(assertion.get("metric") or assertion.get("type") or "assert-set")
        is_ungraded = any((each.get("metadata") or {}).get("graderError") for each in (component, *members))
        verdict = None if is_ungraded else "pass" if component["pass"] else "fail"
        yield f"{name} (grade)" if header_key(name) == _RESULT else name, verdict
