"""Tables that invite a wrong guess are read rightly, or refused with advice that works."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import algoins
from algoins import InputError
from algoins.tables.dates import read_dates
from algoins.tables.reader import parse_table, read_table
from algoins.tables.stacked import Stacked
from algoins.web.folder import file_name
from tests.samples import binormal, contract, history
from tests.tables.test_logs import document, parsed, scored, seen

IS_WRONG = np.arange(50) % 5 < 2
SHARES = np.random.default_rng(0).random(50).round(3)


def table(text, part=None):
    return parse_table(text.encode(), "a.csv", part)


def of(**columns):
    return table(pd.DataFrame({"id": range(50)} | columns).to_csv(index=False))


def lines(records, part=None):
    return table("\n".join(map(json.dumps, records)), part)


def errors(rows, **roles):
    return sum(seen(rows, **roles).values())


def refusal(rows, **roles):
    with pytest.raises(InputError) as caught:
        seen(rows, **roles)
    return str(caught.value)


def test_a_runs_status_is_no_grade():
    rows = of(status="success", correctness=np.where(IS_WRONG, "incorrect", "correct"))
    assert '"status", "correctness"' in refusal(rows)
    assert errors(rows, label="correctness") == 20
    assert "label=" in refusal(of(status=np.where(IS_WRONG, "error", "success")))


def test_a_graders_score_is_no_classifier():
    assert errors(of(success=SHARES >= 0.37, score=SHARES, threshold=0.37)) == np.sum(SHARES < 0.37)


def test_a_number_is_a_score_only_by_its_name():
    assert "score=" in refusal(of(label=IS_WRONG * 1, latency=SHARES))
    assert '"score", "score_v2"' in refusal(of(label=IS_WRONG * 1, score=SHARES, score_v2=SHARES[::-1]))
    assert '"ours_score", "rival_score"' in refusal(of(label=IS_WRONG * 1, ours_score=0, rival_score=SHARES))


@pytest.mark.parametrize("name", ["is_error", "hallucinated", "Failed", "not_correct", "isToxic"])
@pytest.mark.parametrize("words", [(True, False), (1, 0), ("yes", "no")])
def test_a_name_that_says_failure_turns_it_round(name, words):
    assert errors(of(**{name: np.where(IS_WRONG, *words)})) == 20


@pytest.mark.parametrize("classes", [2, 3])
def test_a_constant_column_is_a_rival(classes):
    truth = np.arange(50) % classes
    message = refusal(of(true_label=truth, ours_pred=0, rival_pred=np.where(IS_WRONG, 0, truth)))
    assert "ours_pred" in message
    assert "rival_pred" in message


@pytest.mark.parametrize(
    ("name", "value", "count"),
    [
        ("grade", "correct", 0),
        ("grade", "incorrect", 50),
        ("correct", True, 0),
        ("correct", 0, 50),
        ("is_error", False, 0),
    ],
)
@pytest.mark.parametrize("is_named", [False, True])
def test_a_grade_that_never_varies(name, value, count, is_named):
    assert errors(of(**{name: value}), label=name if is_named else None) == count


def test_the_commonest_word_is_never_taken_as_right(cli, folder):
    pd.DataFrame({"grade": np.where(IS_WRONG, "fine", "invented"), "mark": SHARES}).to_csv("graded.csv", index=False)
    assert "--right" in cli.refusal("evaluate", "graded.csv")
    assert cli.json("evaluate", "graded.csv", "--right", "fine")["errors"][0]["seen"] == 30
    cli("init", "graded.csv", "--label", "mark", "--pass-mark", "0.5", "--out", "marked.toml")
    assert cli.json("quote", "marked.toml", "--set", "pricing.scenarios=500")["errors"][0]["seen"] == np.sum(
        SHARES < 0.5
    )


def test_a_stray_quote_loses_no_rows():
    rows = [f"{row}\tplain\t1" for row in range(100)]
    rows[10], rows[60] = '10\t"open\t1', '60\t5"\t1'
    with pytest.raises(InputError, match=r"row 12.*stray quote"):
        table("id\ttext\tcorrect\n" + "\n".join(rows))
    assert len(table('id\ttext\tcorrect\n1\t"two\nlines"\t1\n2\tone\t0\n')) == 2


def test_a_large_cell():
    assert errors(of(text=["a, b" * 40_000] + ["c"] * 49, correct=~IS_WRONG)) == 20
    with pytest.raises(InputError, match="the limit for a cell"):
        table("a,b\n1,x\n2," + "y" * (10**7 + 1))


def test_one_cell_never_settles_the_decimal_mark():
    with pytest.raises(InputError, match=r'row 4.*"10,00" is the only cell'):
        table('id,price\na,"10,000"\nb,"10,000"\nc,"10,00"\nd,"20,000"\n').numbers("price")
    assert table('id,price\na,"10,000"\nb,"9,5"\nc,"10,25"\n').numbers("price").tolist() == [10, 9.5, 10.25]


@pytest.mark.parametrize(
    "ending",
    [
        ",6000",
        "Total (3 risks),6000",
        "TOTAL 2026,6000",
        "Prepared by the broker,",
        "North total,6000",
        "Total,6000\n\nSource: us,",
    ],
)
def test_totals_and_footers_are_set_aside(ending):
    rows = table(f"name,amount\nA,1000\nB,2000\nC,3000\n{ending}\n")
    assert rows.numbers("amount").tolist() == [1000, 2000, 3000]
    assert "set aside" in rows.notes[0]


def test_subtotals_and_what_only_looks_like_a_total(tmp_path):
    rows = table("name,amount\nA,1000\nB,2500\nSubtotal,3500\nTotal Energies,300\nD,50\nSubtotal,350\nTotal,3850\n")
    assert rows.texts("name").tolist() == ["A", "B", "Total Energies", "D"]
    (path := tmp_path / "a.csv").write_text("name,amount\nA,1000\nB,2000\nC,3000\nD,6000\n")
    for given in (path, pd.read_csv(path)):
        with pytest.raises(InputError, match=r"looks like a total.*#all-rows"):
            algoins.fit_claims(given, "amount")
    assert algoins.fit_claims(f"{path}#all-rows", "amount").claims == 4


def book_of(folder, text, **options):
    (folder / "risks.csv").write_text(text)
    return algoins.price_book("contract.toml", table="risks.csv", changes={"pricing.scenarios": 500}, **options)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ('C,"10,00",USD', '"10,00"'),
        ("C,5000,UDS", "UDS"),
        ("C, Inc,5000,USD", "more cells"),
        ("C,5,000,", "more cells"),
    ],
)
def test_a_bad_row_stops_no_other(folder, row, message):
    book = book_of(folder, f'Insured,Limit,Currency\nA,"10,000",USD\nB,"10,000",USD\n{row}\nD,"20,000",USD\n')
    clean = book_of(folder, "insured,terms.limit\nA,10000\nB,10000\nD,20000\n")
    assert [each.name for each in book.contracts] == ["A", "B", "D"]
    assert [each.mean for each in book.contracts] == pytest.approx([each.mean for each in clean.contracts], rel=0.1)
    assert "row 4" in book.failed[0].message
    assert message in book.failed[0].message


@pytest.mark.parametrize("text", ["120%", "€5m"])
def test_a_share_or_another_currency_is_no_amount(cli, folder, text):
    assert text in cli.refusal("book", "contract.toml", "--capital", text)
    assert text in cli.refusal("book", "contract.toml", "--stop-loss", f"{text}:10m")
    assert text in cli.refusal("solve", "contract.toml", "--for", "terms.share", "--gross-premium", text)


def test_a_tolerance_that_lost_its_sign():
    prices = {"actual": 180_000 + 1000 * np.arange(50), "predicted": 180_000 + 1000 * np.arange(50)[::-1]}
    kind = {"name": "High", "over": 0.1, "severity": {"law": "fixed", "amount": 1}}
    keys = {"model": {"scores": prices, "label": "actual", "prediction": "predicted"}, "exposure": {"decisions": 9}}
    with pytest.raises(InputError, match='write "10%"'):
        algoins.Contract.from_dict(keys | {"errors": [kind]})
    assert algoins.quote(keys | {"errors": [kind | {"absolute": True}]}).errors[0].seen == 25


@pytest.mark.parametrize("day", ["1970-01-01", "1899-12-30", "2099-12-31"])
def test_a_stray_date_is_named(day):
    rows = history([0.1] * 24, cases=100).astype({"date": str})
    rows.loc[77, "date"] = day
    with pytest.raises(InputError, match=f"row 77.*{day}.*lies far"):
        contract(model={"scores": rows, "threshold": 0.5, "date": "date"})


@pytest.mark.parametrize(
    ("text", "day"),
    [
        *(("202401", "2024-01-01"), ("Jan-24", "2024-01-01"), ("Q2 2024", "2024-04-01"), ("2024-W03", "2024-01-15")),
        *(("2024H2", "2024-07-01"), ("15JAN2024", "2024-01-15"), ("45306", "2024-01-15"), ("2021-W01", "2021-01-04")),
        *(("1705320000", "2024-01-15"), ("1705320000123", "2024-01-15"), ("04-Mar-70", "1970-03-04")),
    ],
)
def test_spellings_of_dates(text, day):
    assert read_dates(table(f"id,when\na,{text}\n"), "when").astype(str).tolist() == [day]


def test_one_date_never_settles_the_order():
    with pytest.raises(InputError, match=r'row 4.*"13/03/75" is the only date'):
        read_dates(table("when\n01/02/75\n01/03/75\n13/03/75\n"), "when")
    assert str(read_dates(table("when\n01/02/75\n14/03/75\n13/03/75\n"), "when")[0]) == "1975-02-01"


def test_files_that_overlap(tmp_path):
    def stacked(first, second):
        first.to_csv(tmp_path / "a.csv", index=False)
        second.to_excel(tmp_path / "b.xlsx", index=False)
        return Stacked.of([read_table(tmp_path / "a.csv"), read_table(tmp_path / "b.xlsx")])

    rows = binormal(600)
    for first, second, count in [(rows, rows, 600), (rows[:300], rows[::-1], 300), (rows[:350], rows[300:], 50)]:
        with pytest.raises(InputError, match=f"overlap in {count} rows"):
            stacked(first, second)
    rounded = rows[["label", "score"]].round(2)
    assert len(stacked(rounded[:300], rounded[300:])) == 600
    assert len(stacked(*(pd.DataFrame({"id": range(50), "correct": each}) for each in (IS_WRONG, SHARES < 0.5)))) == 100


def test_a_zip_and_a_very_hidden_sheet(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "label,score\n1,0.9\n0,0.2\n")
    assert len(read_table(tmp_path / "a.zip")) == 2
    book = openpyxl.Workbook()
    for sheet, count in ((book.active, 3), (book.create_sheet("cache"), 5)):
        for row in [("label", "score"), *[(1, 0.5)] * count]:
            sheet.append(row)
    book["cache"].sheet_state = "veryHidden"
    book.save(tmp_path / "a.xlsx")
    assert len(read_table(tmp_path / "a.xlsx")) == 3


@pytest.mark.parametrize(
    ("right", "wrong", "count"),
    [
        ({"correct": 1, "incorrect": 0, "not_attempted": 0}, {"correct": 0, "incorrect": 1, "not_attempted": 0}, 1),
        ({"strict": True, "followed": 2, "instructions": 2}, {"strict": True, "followed": 3, "instructions": 3}, 0),
        ("INCORRECT", "NOT_ATTEMPTED", 12),
        (0.9999999999, 1.0000000002, 0),
    ],
)
def test_inspects_scores(right, wrong, count):
    assert errors(parsed(scored([right] * 11 + [wrong]))) == count


def test_what_inspect_leaves_to_the_user():
    assert "right=" in refusal(parsed(scored(["hallucinated"] * 11 + ["fine"])))
    fine = parsed(scored([0.9] * 9 + [0.3] * 3))
    assert "pass_mark=" in refusal(fine)
    assert errors(fine, pass_mark=0.8) == 3
    log = scored(["C"] * 11 + ["I"])
    log["samples"][11]["scores"]["mark"]["reason"] = "excluded"
    log["eval"]["config"]["epochs_reducer"] = ["max"]
    assert (len(rows := parsed(log)), seen(rows)["Crashed or not graded"]) == (12, 1)
    assert "each answer counts" in " ".join(rows.notes)


def test_a_log_that_disagrees_with_its_tool_is_refused():
    log = scored(["C"] * 9 + ["I"] * 3)
    result = {"name": "mark", "scorer": "mark", "metrics": {"accuracy": {"name": "accuracy", "value": 0.75}}}
    log["results"] |= {"scores": [result], "completed_samples": 12}
    assert errors(parsed(log)) == 3
    result["metrics"]["accuracy"]["value"] = 0.5
    with pytest.raises(InputError, match=r"0\.75.*own result is 0\.5"):
        parsed(log)
    log = document("promptfoo.json")
    log["results"]["stats"]["successes"] += 1
    log["results"]["stats"]["failures"] -= 1
    with pytest.raises(InputError, match="own result"):
        parsed(log)


def test_promptfoo_rankings_repeats_and_file_providers(tmp_path):
    parts = [{"pass": True, "assertion": {"type": "equals"}}, {"pass": False, "assertion": {"type": "max-score"}}]
    results = [
        {"testCase": {}, "promptIdx": 0, "testIdx": row, "repeatGroupId": f"test-{row // 2}", "success": False}
        | {"provider": {"id": name}, "prompt": {"label": "p"}, "gradingResult": {"componentResults": parts}}
        for row in range(6)
        for name in ("file://mine.py", "echo")
    ]
    (path := tmp_path / "out.jsonl").write_text("\n".join(map(json.dumps, results)))
    rows = read_table(tmp_path / f"{path.name}#file://mine.py")
    assert "label=" in refusal(rows)
    assert (errors(rows, label="equals"), rows.raw("sample").nunique()) == (0, 3)


def test_lm_evaluation_harness_has_a_model_for_each_filter():
    records = [
        {
            "doc_id": row,
            "target": "4",
            "filtered_resps": ["4"],
            "filter": name,
            "metrics": ["exact_match"],
            "exact_match": float(row >= wrong),
        }
        for name, wrong in (("flexible-extract", 5), ("strict-match", 50))
        for row in range(50)
    ]
    with pytest.raises(InputError, match="flexible-extract"):
        lines(records)
    assert [errors(lines(records, name)) for name in ("flexible-extract", "strict-match")] == [5, 50]
    two = lines(
        {"doc_id": row, "target": row % 2, "filtered_resps": [], "acc": 1.0, "acc_norm": row % 2} for row in range(50)
    )
    assert '"acc", "acc_norm"' in refusal(two)
    assert errors(two, label="acc_norm") == 25


def test_langsmith_and_ragas():
    crashes = ["Timeout"] + [""] * 49
    rows = of(error=crashes, **{"feedback.correctness": 1 - IS_WRONG}, execution_time=SHARES, example_id=range(50))
    assert seen(rows) == {"Crashed or not graded": 1, "feedback.correctness: 0": 19}
    rows = of(user_input="q", retrieved_contexts="[]", response="a", faithfulness=SHARES, noise_sensitivity=0.1)
    assert "pass_mark=" in refusal(rows)
    assert errors(rows, pass_mark=0.8) == np.sum(SHARES < 0.8)


def test_deepeval_openai_evals_and_tau_bench():
    metrics = [[{"name": "Toxicity", "success": not wrong, "score": float(wrong)}] for wrong in IS_WRONG.tolist()]
    run = {"testCases": [{"name": "t", "success": each[0]["success"], "metricsData": each} for each in metrics]}
    assert errors(table(json.dumps(run | {"testPassed": 30, "testFailed": 20}))) == 20
    with pytest.raises(InputError, match="own result"):
        table(json.dumps(run | {"testPassed": 31, "testFailed": 19}))
    events = [{"sample_id": f"a.{row}", "type": "match", "data": {"correct": row >= 20}} for row in range(50)]
    assert errors(lines([{"spec": {}}, {"final_report": {"accuracy": 0.6}}, *events])) == 20
    with pytest.raises(InputError, match="own result"):
        lines([{"spec": {}}, *events, {"final_report": {"accuracy": 0.7}}])
    trials = [{"task_id": row // 2, "reward": float(row >= 20), "info": {}, "trial": row % 2} for row in range(50)]
    trials[0]["info"] = {"error": "Timeout"}
    assert seen(rows := table(json.dumps(trials))) == {"Crashed or not graded": 1, "reward: 0": 19}
    assert rows.cluster == "task_id"


def test_an_upload_keeps_its_name():
    names = ["Données de l'été (2).csv", "../a:b?.csv", "con.csv", ".hidden. "]
    assert list(map(file_name, names)) == [names[0], "a-b-.csv", "_con.csv", "hidden"]


def test_a_nested_grade_is_a_rival_to_a_truth_and_a_prediction():
    rows = lines(
        {"output": 100 + n + bad, "expected": 100 + n, "scores": {"ExactMatch": 1 - bad}}
        for n, bad in enumerate((IS_WRONG * 1).tolist())
    )
    assert '"scores.ExactMatch", "expected", "output"' in refusal(rows)
    assert errors(rows, label="scores.ExactMatch") == 20


def test_unknown_words_are_a_rival_to_known_ones_under_an_unknown_name():
    rows = of(Statut=["OK"] * 48 + ["KO"] * 2, Avis=np.where(IS_WRONG, "Faux", "Juste"))
    assert '"Statut", "Avis"' in refusal(rows)
    assert errors(rows, label="Avis", right=["Juste"]) == 20


def test_a_numeric_answer_is_no_score():
    assert errors(of(output=np.arange(50) * 7, label=np.where(IS_WRONG, "incorrect", "correct"))) == 20
