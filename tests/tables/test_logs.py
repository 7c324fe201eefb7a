"""The logs in logs/ were written by the tools themselves, and each holds its tool's own summary."""

import gzip
import io
import json
import shutil
import sys
import zipfile
from collections import Counter
from pathlib import Path

import pytest

from algoins import InputError
from algoins.core import limits
from algoins.evaluation.summary import evaluate_table
from algoins.tables.reader import parse_table, read_table, split_sheet

LOGS = Path(__file__).parent / "logs"


def document(name):
    return json.loads((LOGS / name).read_text())


def parsed(log, model=None):
    return parse_table(json.dumps(log).encode(), "log.json", model)


def counts(table, column):
    return Counter(table.texts(column))


def seen(table, **roles):
    return {error.name: error.seen for error in evaluate_table(table, **roles).errors}


def scored(values):
    """The Inspect log with no crash, and one scorer that gave these twelve values."""
    log = document("inspect.json")
    for sample, value in zip(log["samples"], values, strict=True):
        sample.update(error=None, scores={"mark": {"value": value}})
    return log


@pytest.mark.parametrize("name", ["inspect.eval", "inspect.json"])
def test_an_inspect_log_agrees_with_its_own_summary(name):
    table, summary = read_table(LOGS / name), document("inspect.json")["results"]
    assert table.columns == ["sample", "status", "match", "tone", "topic"]
    assert (table.cluster, table.grades) == ("sample", ("match", "tone"))
    assert len(table) == summary["total_samples"]
    assert counts(table, "status") == {"graded": 10, "crashed": 1, "ungraded": 1}
    assert len(table) - counts(table, "status")["crashed"] == summary["completed_samples"]
    for score in summary["scores"]:
        credit = table.texts(score["name"]).map({"correct": 1, "partial": 0.5, "incorrect": 0})
        by_prompt = credit.groupby(table.texts("sample")).mean()
        assert len(by_prompt) == score["scored_samples"]
        assert by_prompt.mean() == pytest.approx(score["metrics"]["accuracy"]["value"])
    with pytest.raises(InputError, match='could be "match", "tone"'):
        seen(table)
    assert seen(table, label="match") == {"Crashed or not graded": 1, "match: incorrect": 3}
    assert seen(table, label="tone") == {"Crashed or not graded": 2, "tone: partial": 2}


@pytest.mark.parametrize("position", [0, 1])
def test_a_promptfoo_log_agrees_with_its_own_summary(position):
    summary = document("promptfoo.json")["results"]["prompts"][position]
    table, metrics = read_table(f"{LOGS}/promptfoo.json#{summary['provider']}"), summary["metrics"]
    assert table.grades == ("result",)
    assert counts(table, "status") == {"graded": 10, "ungraded": 4, "crashed": metrics["testErrorCount"]}
    # promptfoo passes the two samples that have no assertion, and fails the two whose grader gave no verdict.
    assert counts(table, "result") == {
        "pass": metrics["testPassCount"] - 2,
        "fail": metrics["testFailCount"] - 2,
        "": 6,
    }
    assert counts(table, "brief") == {"pass": metrics["namedScores"]["brief"], "fail": 2, "not tested": 6, "": 6}
    assert set(counts(table, "sample").values()) == {2}
    assert counts(table, "topic") == {"places": 10, "sums": 6}
    assert seen(table) == {"Crashed or not graded": 6, "result: fail": metrics["testFailCount"] - 2}


def test_assertions_of_one_name_pass_only_together_and_a_set_is_one():
    table = read_table(f"{LOGS}/promptfoo.json#plain")
    assert list(table.texts("contains")[4:10]) == ["fail"] * 2 + ["pass"] * 2 + ["not tested"] * 2
    assert counts(table, "assert-set")["pass"] == 2


def test_a_test_that_fails_as_a_whole_is_never_right():
    log = document("promptfoo.json")
    for result in log["results"]["results"]:
        result["success"] &= result["testIdx"] != 0
    with pytest.raises(InputError, match="as 13, but the tool's own result is 14"):
        parsed(log, "plain")
    log["results"]["stats"]["successes"] -= 1
    assert seen(parsed(log, "plain"))["result: fail"] == 5


def test_several_models_ask_which():
    with pytest.raises(InputError, match=r'"plain", "loud".*promptfoo.json#plain"'):
        read_table(LOGS / "promptfoo.json")
    with pytest.raises(InputError, match=r'no model "plian". Did you mean "plain"'):
        read_table(f"{LOGS}/promptfoo.json#plian")
    with pytest.raises(InputError, match=r'no model "other". Choose from "mockllm/model"'):
        read_table(f"{LOGS}/inspect.eval#other")


def test_a_provider_with_two_prompts_is_two_models():
    log = document("promptfoo.json")
    for result in log["results"]["results"]:
        result["provider"] = {"id": "echo"}
    with pytest.raises(InputError, match='"echo@1", "echo@2"'):
        parsed(log)
    assert counts(parsed(log, "echo@2"), "result")["pass"] == 4


def test_content_says_what_a_log_is(tmp_path):
    shutil.copy(LOGS / "inspect.eval", tmp_path / "run#1.xlsx")
    assert read_table(tmp_path / "run#1.xlsx").grades == ("match", "tone")
    lines = "\n".join(map(json.dumps, document("promptfoo.json")["results"]["results"]))
    (tmp_path / "run#2").write_bytes(gzip.compress(lines.encode()))
    assert split_sheet(tmp_path / "run#2#a/b#c") == (tmp_path / "run#2", "a/b#c")
    assert len(read_table(tmp_path / "run#2#loud")) == 16
    with pytest.raises(InputError, match=r'no sheets or models. Leave out "#loud"'):
        parse_table(b"a,b\n1,2\n", "f.csv", "loud")


@pytest.mark.parametrize(
    ("values", "errors"),
    [
        ([True, False, "yes"] * 4, {"mark: incorrect": 4}),
        ([1, 0.5, 0.0] * 4, {"mark: incorrect": 4, "mark: partial": 4}),
        (["P", "P", "N"] * 4, {"mark: no answer": 4, "mark: partial": 8}),
        (["C"] * 12, {"mark: incorrect": 0}),
        ([{"b": 0}, {"b": None}, float("nan")] * 4, {"Crashed or not graded": 4, "mark.b: incorrect": 4}),
    ],
)
def test_inspect_scores_of_each_type(values, errors):
    assert seen(parsed(scored(values))) == errors


@pytest.mark.parametrize("values", [[1, 0.4, 0.0] * 4, [5, 4, 4] * 4])
def test_a_scale_needs_a_pass_mark(values):
    with pytest.raises(InputError, match=r"no verdict. Give pass_mark"):
        seen(parsed(scored(values)))


def test_a_judge_stands_in_for_the_samples_that_nobody_reviewed():
    log = scored(["C", "I"] * 6)
    for sample in log["samples"][:4]:
        sample["scores"]["human"] = sample["scores"]["mark"]
    summary = evaluate_table(parsed(log), judge="mark")
    assert [error.name for error in summary.errors] == ["human: incorrect"]
    assert [(verdict.rows, verdict.reviewed) for verdict in summary.judge] == [(6, 2), (6, 2)]


def test_metadata_never_takes_a_grades_place():
    log = document("inspect.json")
    for sample in log["samples"]:
        sample["metadata"] = {"Status": "graded", "match": "correct", "essay": "long " * 20}
    assert parsed(log).columns == ["sample", "status", "match", "tone", "Status (metadata)", "match (metadata)"]


def test_an_unfinished_run_is_noted():
    assert 'did not finish: its status is "error"' in " ".join(read_table(LOGS / "stopped.eval").notes)
    import inspect_ai.log  # noqa: F401  # which teaches zipfile to unpack zstd

    with zipfile.ZipFile(LOGS / "inspect.eval") as whole, zipfile.ZipFile(killed := io.BytesIO(), "w") as part:
        for name in whole.namelist()[:5]:
            part.writestr(name, whole.read(name))
    notes = " ".join(parse_table(killed.getvalue(), "f.eval").notes)
    assert 'its status is "started"' in notes
    assert "4 of the 12 samples planned" in notes
    log = document("promptfoo.json")
    log["results"]["results"] = [result for result in log["results"]["results"] if result["testIdx"] < 5]
    assert "5 of the 16 samples planned" in " ".join(parsed(log, "plain").notes)


def test_a_damaged_or_empty_log_is_refused(monkeypatch):
    content = (LOGS / "inspect.eval").read_bytes()
    for damaged in (content[:5000], content[:2000] + bytes(500) + content[2500:]):
        with pytest.raises(InputError, match=r"f\.eval: a damaged Inspect log"):
            parse_table(damaged, "f.eval")
    with pytest.raises(InputError, match="holds no samples"):
        parsed(document("inspect.json") | {"samples": None})
    with pytest.raises(InputError, match="no sample has a grade"):
        parsed(scored([float("nan")] * 12))
    log = document("promptfoo.json")
    for result in log["results"]["results"]:
        result["failureReason"] = 2
    with pytest.raises(InputError, match="every sample crashed"):
        parsed(log, "plain")
    del log["results"]["results"][3]["provider"]
    with pytest.raises(InputError, match=r'a damaged promptfoo log \(a result lacks "provider"'):
        parsed(log, "plain")
    monkeypatch.setattr(limits, "TABLE_BYTES", len(content))
    with pytest.raises(InputError, match="unpacked, the limit"):
        parse_table(content, "f.eval")


def test_only_inspect_logs_need_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "inspect_ai.log", None)
    assert len(read_table(f"{LOGS}/promptfoo.json#plain")) == 16
    with pytest.raises(InputError, match='needs the "inspect" extra'):
        read_table(LOGS / "inspect.eval")


@pytest.mark.parametrize("name", ["inspect.eval#mockllm/model", "promptfoo.json#loud"])
def test_from_a_log_to_a_quote(cli, folder, name):
    shutil.copy(LOGS / name.partition("#")[0], folder)
    cli("init", name, *["--label", "tone"] * ("inspect" in name), "--out", "log.toml")
    assert "Crashed or not graded" in cli("quote", "log.toml", "--set", "pricing.scenarios=2000").stdout
    # Without its entry, a sample that crashed is refused, and not taken as right.
    text = (folder / "log.toml").read_text()
    start = text.index('[[errors]]\nname = "Crashed')
    (folder / "log.toml").write_text(text[:start] + text[text.index("[[errors]]", start + 1) :])
    assert "is no outcome" in cli.refusal("quote", "log.toml")
