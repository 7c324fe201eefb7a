"""A log is graded by its own verdict, a loss run's columns are used or asked about, and all advice works."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import algoins
from algoins import InputError, fit_claims
from algoins.tables.reader import read_table
from tests.samples import contract
from tests.tables.test_logs import LOGS

IS_WRONG = np.arange(10) < 3


def errors_in(cli, *arguments):
    found = cli.json("evaluate", *arguments)
    return sum(error["seen"] for error in found["errors"]), found["cases"]


@pytest.mark.parametrize(
    ("name", "errors", "cases"),
    [
        ("deepeval.json", 4, 10),  # One more fails the second of two metrics that share a name.
        ("ragas.csv", 3, 10),
        ("langsmith.csv", 8, 20),  # One prompt crashes, and each is run twice.
        ("lm_eval.jsonl", 3, 10),
        ("openai_evals.jsonl", 3, 10),
    ],
)
def test_each_tools_own_file_from_its_count_to_a_quote(cli, folder, name, errors, cases):
    shutil.copy(LOGS / name, folder)
    assert errors_in(cli, name) == (errors, cases)
    cli("init", name, "--out", "log.toml")
    quoted = algoins.quote("log.toml", changes={"pricing.scenarios": 500})
    assert sum(kind.seen for kind in quoted.errors) == errors
    with pytest.raises(InputError, match="no classifier"):
        contract(model={"scores": name, "threshold": 0.5})


def test_an_openai_record_counts_every_sample_that_began(cli, folder):
    def event(number, kind, **data):
        return {"sample_id": f"q.{number}", "type": kind, "data": data}

    events = [event(number, "sampling") for number in range(10)]
    events += [event(number, "error", type="Timeout") for number in range(5, 9)]
    events += [event(number, "metrics", choice="Yes", score=float(number > 1)) for number in range(6)]
    lines = [{"spec": {}}, {"final_report": {"score": 4 / 6}, "run_id": "r"}, *events]
    Path("record.jsonl").write_text("\n".join(map(json.dumps, lines)))
    found = {error["name"]: error["seen"] for error in cli.json("evaluate", "record.jsonl")["errors"]}
    assert found == {"Crashed or not graded": 4, "score: 0": 2}


def langsmith(**feedback):
    columns = {"inputs.question": list("abcde") * 2, "inputs.tone": "dry", "execution_time": np.linspace(0, 1, 10)}
    return pd.DataFrame(columns | {f"feedback.{name}": values for name, values in feedback.items()})


def ragas(**metrics):
    return pd.DataFrame({"user_input": "q", "response": "a", "latency": np.linspace(0, 0.6, 10)} | metrics)


def test_repeats_of_a_prompt_are_one_case(folder):
    langsmith(correctness=~IS_WRONG).to_csv("a.csv")
    assert read_table("a.csv").raw("prompt number").nunique() == 5


SHARES = np.where(IS_WRONG, 0.2, 0.9)
#: Each table has three errors in ten. With it go the answers to the questions that it brings, in turn.
QUESTIONS = [
    (langsmith(hallucination=~IS_WRONG), ["--label feedback.hallucination", "--right True"]),
    (langsmith(toxicity=1 - SHARES), ["--label feedback.toxicity", "--pass-mark 0.5", "--right '<= 0.5'"]),
    (langsmith(tone=np.where(IS_WRONG, [None, "rude"] * 5, "calm")), ["--label feedback.tone", "--right calm"]),
    (ragas(faithfulness=SHARES), ["--pass-mark 0.7"]),
    (ragas(faithfulness=SHARES, context_recall=[0.1] * 9 + [None]), ["--label faithfulness", "--pass-mark 0.7"]),
    (pd.DataFrame({"status": "success", "correctness": np.where(IS_WRONG, "wrong", "ok")}), ["--label correctness"]),
    (pd.DataFrame({"id": range(10), "grade": [*"CCCAAABBBB"]}), ["--right A --right B"]),
    (pd.DataFrame({"id": range(10), "rating": np.where(IS_WRONG, 2, [4, 5] * 5)}), ["--pass-mark 4"]),
]


@pytest.mark.parametrize(("table", "answers"), QUESTIONS)
def test_each_answer_to_a_refusal_leads_on(cli, folder, table, answers):
    table.to_csv("a.csv")
    given = []
    for answer in answers:
        assert answer.split()[0] in cli.refusal("evaluate", "a.csv", *given)
        given += shlex.split(answer)
    assert errors_in(cli, "a.csv", *given) == (3, 10)
    cli("init", "a.csv", *given, "--out", "a.toml")
    assert sum(kind.seen for kind in algoins.quote("a.toml", changes={"pricing.scenarios": 500}).errors) == 3


def test_the_file_that_a_refusal_names_is_read(cli, folder):
    shutil.copy(LOGS / "promptfoo.json", folder)
    record = json.loads((LOGS / "lm_eval.jsonl").read_text().splitlines()[0])
    Path("two.jsonl").write_text("\n".join(json.dumps(record | {"filter": name}) for name in ("strict", "loose")))
    for name, cases in (("promptfoo.json", 16), ("two.jsonl", 1)):
        (advised,) = re.findall(r'as in "(.+)"', cli.refusal("evaluate", name))
        assert errors_in(cli, advised)[1] == cases
    Path("helm.json").write_text(json.dumps([{"instance_id": "a", "stats": []}]))
    assert "a column named correct" in cli.refusal("evaluate", "helm.json")
    pd.DataFrame({"instance_id": range(10), "correct": ~IS_WRONG}).to_csv("helm.csv", index=False)
    assert errors_in(cli, "helm.csv") == (3, 10)


COSTS = np.random.default_rng(0).lognormal(9, 1, 60).round()
CLAIMS = pd.DataFrame({"Claim No": range(100, 160), "Year": 2024, "# Claimants": 2})
CLEAN = fit_claims({"cost": COSTS}).mean


@pytest.mark.parametrize(
    "columns",
    [
        {"Total Incurred": COSTS},
        {"Paid": COSTS / 2, "Reserve": COSTS / 2, "Total Incurred": COSTS, "Net Incurred": COSTS / 3},
        {"Indemnity": COSTS / 2, "Expense": COSTS / 2, "Total": COSTS, "Claim count": 1},
        {"Loss": COSTS, "Limit": 1e9, "Deductible": 0, "Status": "Closed", "State": "OR"},
    ],
)
def test_the_whole_cost_is_found_and_named(columns):
    fit = fit_claims(CLAIMS.assign(**columns))
    assert fit.mean == CLEAN
    assert np.array_equal(columns[fit.column], COSTS)
    assert any(fit.column in note for note in fit.notes)


@pytest.mark.parametrize(
    ("columns", "answer", "denial"),
    [
        ({"Claims": COSTS}, "--column Claims", None),
        ({"Paid": COSTS, "Reserve": 5}, "--column Paid", None),
        ({"Loss": COSTS - 100, "Retention": 100}, "--deductible Retention", "--deductible none"),
        ({"Loss": COSTS, "Policy limit": 9000}, "--limit none", None),
        ({"Loss": COSTS, "Claim status": ["Open", "Closed"] * 30}, "--open 'Claim status=Open:1'", "--open none"),
        ({"Loss": COSTS, "Closed": ["yes", "no"] * 30}, "--open none", None),
    ],
)
def test_a_column_that_could_change_the_costs_is_asked_about(cli, folder, columns, answer, denial):
    CLAIMS.assign(**columns).to_csv("run.csv", index=False)
    assert answer.split()[0] in cli.refusal("claims", "run.csv")
    assert cli.json("claims", "run.csv", *shlex.split(answer))["mean"] == pytest.approx(CLEAN, rel=0.02)
    assert denial is None or cli.json("claims", "run.csv", *denial.split())["claims"] == 60


def test_a_limit_is_used_in_a_contract_unless_it_is_denied(folder):
    pd.DataFrame({"Loss": COSTS.clip(max=15_000), "Limit": 15_000}).to_csv("run.csv", index=False)

    def mean(**keys):
        law = {"law": "empirical", "file": "run.csv"} | keys
        return algoins.simulate(contract(false_negative={"severity": law}, false_positive=None)).insured.mean()

    assert mean() == mean(column="Loss", limit="Limit") > 1.2 * mean(limit=False)


def test_the_sheet_of_claims_is_read_and_not_its_summary(folder):
    with pd.ExcelWriter("run.xlsx") as book:
        pd.DataFrame({"Line": [*"abcd"], "# Claims": [3, 7, 14, 6]}).to_excel(book, sheet_name="Summary", index=False)
        CLAIMS.assign(Incurred=COSTS).to_excel(book, sheet_name="Motor", index=False)
    assert fit_claims("run.xlsx").mean == CLEAN
    with pytest.raises(InputError, match="whole cost"):
        fit_claims("run.xlsx#Summary")


def test_a_text_too_long_for_a_cell_says_so(folder):
    algoins.save(algoins.quote(contract(name="x" * 33_000, pricing__scenarios=500)), "quote.xlsx")
    assert "more characters were cut" in openpyxl.load_workbook("quote.xlsx").worksheets[0]["A1"].value
