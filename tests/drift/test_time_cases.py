"""Small histories whose right price is known. Unless a test says otherwise, 360,000 is expected."""

import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import special

import algoins
from algoins import InputError
from algoins.contract.keys.overrides import replaced
from algoins.reports import report_of
from tests.samples import binormal, fixed

COUNTS = {"tp": 900, "fp": 200, "tn": 3800, "fn": 100}


def months(misses=(0.1,) * 24, cases=1500, seed=0, exact=False):
    """Rows on every day from 2024, at a prevalence of 0.2. With `exact`, each month has its expected counts."""
    random, parts = np.random.default_rng(seed), []
    firsts = pd.date_range("2024", periods=len(misses), freq="MS")
    for first, miss, size in zip(firsts, misses, np.broadcast_to(cases, len(misses)), strict=True):
        draws = (np.arange(size) + 0.5) / size if exact else random.random(size)
        labels, wrong = draws < 0.2, (draws < 0.2 * miss) | (draws > 0.96)
        days = first + pd.to_timedelta(random.integers(first.days_in_month, size=size), "D")
        parts.append(pd.DataFrame({"date": days, "label": labels * 1, "score": (labels ^ wrong) * 1.0}))
    return pd.concat(parts, ignore_index=True)


def keys(rows, **changes):
    contract = {
        "model": COUNTS if rows is None else {"scores": rows, "threshold": 0.5},
        "exposure": {"decisions": 18_000, "prevalence": 0.2, "start": "2026-01-01"},
        "false_negative": fixed(1000),
        "pricing": {"scenarios": 25_000},
    }
    return replaced(contract, {key.replace("__", "."): value for key, value in changes.items()})


def quote(rows, **changes):
    return algoins.quote(keys(rows, **changes))


def premium(rows, **changes):
    return algoins.Pricer().gross_premium(algoins.Contract.from_dict(keys(rows, **changes)))


def mean(rows, **changes):
    return algoins.simulate(keys(rows, **changes)).insured.sum(axis=1).mean()


def codes(result):
    return {warning.code: warning.message for warning in result.warnings}


STABLE = months()


def test_drift_is_typical_or_fitted_unless_the_rates_are_exact():
    assert premium(None) == premium(None, model__drift="typical") > 1.3 * premium(None, model__drift=0)
    assert premium(STABLE) == premium(STABLE, model__date="date", model__drift="fitted")
    assert premium(STABLE, model__date=False) == premium(STABLE, model__drift="typical") != premium(STABLE)
    assert mean(None, model__rates="observed") == pytest.approx(360_000, rel=0.002)
    notes = " ".join(quote(STABLE, exposure__start=None).to_dict()["notes"])
    assert all(words in notes for words in ('"date" was taken as the date', "No drift is stated", "from 2026-01-01"))


@pytest.mark.parametrize(
    ("rows", "changes", "why"),
    [
        (STABLE.assign(date="soon"), {}, "is no date"),
        (STABLE.assign(day=STABLE.date), {}, "could each be the date"),
        (STABLE, {"exposure__start": "2025-03-01"}, "is not after the history"),
    ],
)
def test_dates_that_cannot_serve_give_typical_drift_and_say_why(rows, changes, why):
    priced = quote(rows, **changes)
    assert (priced.drift.kind, why in codes(priced)["dates_unused"]) == ("typical", True)
    with pytest.raises(InputError, match=why):
        quote(rows, model__drift="fitted", **changes)


def test_repeated_cases_are_found():
    rows = pd.concat([binormal(100).assign(doc_id=range(100), user=np.arange(100) % 29)] * 20)
    assert premium(rows) == premium(rows, model__cluster="doc_id") > 1.05 * premium(rows, model__cluster=False)
    assert premium(rows) == pytest.approx(premium(binormal(100)), rel=1e-6)


@pytest.mark.parametrize("rows", [STABLE, months([0.1] * 12, 460)])
def test_the_period_hardly_moves_the_price(rows):
    start = rows.date.max() + pd.Timedelta(1, "D")
    found = [premium(rows, model__period=period, exposure__start=start) for period in ("week", "month", "quarter")]
    assert max(found) < 1.1 * min(found)


def test_nor_does_it_on_flights(data):
    rows, index = (pd.read_csv(data / f"streams/{name}") for name in ("flights.csv.gz", "index.csv"))
    model = {"model__threshold": index.set_index("stream").threshold["flights"], "exposure__start": "2014-01-01"}
    weeks, whole_months = (premium(rows, model__period=period, **model) for period in ("week", "month"))
    assert weeks == pytest.approx(whole_months, rel=0.1)


def test_a_long_term_costs_more():
    one, five = (quote(None, exposure__end=end) for end in ("2026-12-31", "2030-12-31"))
    assert five.insured.mean > 1.1 * one.insured.mean
    assert five.technical_premium == pytest.approx((five.insured.mean + 0.5 * five.insured.cvar) / 1.5, rel=0.01)
    assert premium(None, exposure__start="2028-01-01", exposure__end="2028-12-31") == one.gross_premium


def segments(first, second):
    return [
        {"name": name, "where": {"part": name}, "decisions": n} for name, n in zip("AB", (first, second), strict=True)
    ]


def test_a_change_of_mix_is_no_drift():
    sizes = np.array([1350] * 18 + [150] * 6)
    rows = pd.concat(
        [months([0.3] * 24, sizes).assign(part="A"), months([0.05] * 24, 1500 - sizes, 1).assign(part="B")]
    )
    assert mean(rows, segments=segments(1800, 16_200)) == pytest.approx(270_000, rel=0.15)


def test_a_small_segment_follows_its_own_history():
    own = months([0.05] * 18 + [0.3] * 6, 150)
    rows = pd.concat([own.assign(part="A"), months(cases=1350, seed=1).assign(part="B")])
    within = quote(rows, segments=segments(1800, 16_200), pricing__pooled=False, model__period="month").segments[0]
    alone = quote(own, exposure__decisions=1800, model__period="month")
    assert within.mean == pytest.approx(alone.insured.mean, rel=0.05)
    assert within.technical_premium == pytest.approx(alone.technical_premium, rel=0.15)


def years(*claims):
    return [{"decisions": 18_000, "claims": each} for each in claims]


def test_claims_move_the_renewal():
    assert mean(None, experience=years(1080, 1080)) > 800_000
    rises = np.diff([mean(None, experience=years(*[720] * count)) for count in range(4)])
    assert rises[0] > rises[1] > rises[2] > 0


def test_experience_under_a_shock_against_plain_importance_sampling():
    random, count = np.random.default_rng(0), 2_000_000
    odds, common = special.logit(random.beta(100.5, 900.5, count)), 0.7**0.5 * random.normal(size=count)
    first, second, term = 3600 * special.expit(odds + 0.4 * (common + 0.3**0.5 * random.normal(size=(3, count))))
    weights = special.softmax(500 * np.log(first) - first + 620 * np.log(second) - second)
    priced = quote(None, model__drift=0.4, experience=years(500, 620))
    assert priced.insured.mean == pytest.approx(1000 * weights @ term, rel=0.01)
    edge = np.quantile(term, 0.99, weights=weights, method="inverted_cdf")
    assert priced.insured.value_at_risk == pytest.approx(1000 * edge, rel=0.04)


@pytest.mark.slow
def test_claims_after_the_history_are_on_its_path():
    def after(claims):
        past = {"decisions": 18_000, "claims": claims, "start": "2026-01-01", "end": "2026-12-31"}
        return mean(STABLE, exposure__start="2027-01-01", experience=[past])

    means = [after(claims) for claims in (250, 360, 500, 720, 1500)]
    assert means == sorted(means)
    assert means[3] > 550_000


def test_an_adverse_trend_goes_on_and_an_improvement_does_not():
    odds = np.linspace(*special.logit([0.05, 0.17]), 24)
    assert 0.9 * 857_000 < mean(months(special.expit(odds), exact=True)) < 1.1 * 857_000
    assert mean(months(special.expit(odds[::-1]), exact=True)) > 0.05 * 3600 * 1000


def test_a_new_version_is_priced_on_its_own_rows():
    rows = months([0.1] * 18 + [0.02] * 6)
    is_new = rows.date >= "2025-07-01"
    stated = premium(rows, model__changed=[date(2025, 7, 1)])
    assert stated == pytest.approx(premium(rows[is_new]), rel=0.25)
    rows = rows.assign(model_version=np.where(is_new, "v2", "v1"))
    assert premium(rows, model__version="model_version") == stated
    assert "changed on 2025-07-01" in codes(quote(rows))["version_found"]
    assert premium(rows) == stated != premium(rows, model__changed=[])
    with pytest.raises(InputError, match="side by side"):
        quote(rows.assign(model_version=rows.index % 2), model__version="model_version")


@pytest.mark.parametrize("day", ["2026-01-01", "2026-03-01"])
def test_a_version_with_no_rows_has_a_wide_price(day):
    priced = quote(STABLE, model__changed=[day])
    assert "version_untested" in codes(priced)
    assert priced.insured.value_at_risk > 3 * quote(STABLE).insured.value_at_risk


def test_labels_that_are_not_final():
    is_recent = STABLE.date >= "2025-12-01"
    rows = STABLE.assign(label=STABLE.label * ~(is_recent & (STABLE.score == 0)))
    priced = quote(rows, model__label_lag=31)
    assert priced.gross_premium == premium(STABLE[~is_recent])
    assert any("1,500 rows within 31 days" in note for note in priced.contract.notes)
    assert f"{premium(rows, model__label_lag=90):,.0f}" in codes(quote(rows))["labels_not_final"]
    assert "labels_not_final" not in codes(quote(rows, model__label_lag=0)) | codes(quote(STABLE))


def test_a_term_in_the_past_is_never_silent():
    rows = months([0.1] * 12)
    priced = quote(rows, exposure__start=None)
    assert "2025-01-01 to 2025-12-31" in [figure.value for figure in report_of(priced).headline]
    assert f"{premium(rows, exposure__start=date.today()):,.0f}" in codes(priced)["term_in_past"]
    with pytest.raises(InputError, match=r"Set exposure\.start"):
        algoins.client_sheet(priced)


def kinds(cases, seen, costs, decisions, **changes):
    errors = [
        {"name": f"Kind {at}", "seen": n, **fixed(cost)} for at, (n, cost) in enumerate(zip(seen, costs, strict=True))
    ]
    named = {"false_negative": None, "model": {"cases": cases, "drift": 0}, "exposure": {"decisions": decisions}}
    return named | {"errors": errors, "pricing__scenarios": 400_000} | changes


@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        (kinds(50, [1], [10], 100_000), 29_412),
        (kinds(50, [1] + [0] * 9, [10] * 10, 100_000), 38_817),
        (kinds(1000, [10, 0], [100, 1000], 10_000), 15_231),
    ],
)
def test_naming_more_kinds_adds_no_prior_errors(contract, expected):
    assert mean(None, **contract) == pytest.approx(expected, rel=0.005)


def test_kinds_drift_against_no_error_and_together():
    ours = algoins.simulate(keys(None, **kinds(10**7, [3e6, 2e6, 1e6], [1, 2, 5], 10**7, model__drift={"errors": 0.5})))
    shocks = np.random.default_rng(0).multivariate_normal([0] * 3, (np.eye(3) + 1) / 8, 400_000)
    odds = np.array([3, 2, 1]) / 4 * np.exp(shocks)
    theirs = 1e7 * odds @ [1, 2, 5] / (1 + odds.sum(axis=1))
    assert (ours.insured.mean(), algoins.cvar(ours.insured)) == pytest.approx(
        (theirs.mean(), algoins.cvar(theirs)), 0.004
    )


@pytest.mark.parametrize("drift", [0, "typical"])
def test_a_benchmark_is_more_cases(drift):
    thin, benchmark = {"tp": 9, "fn": 1, "fp": 2, "tn": 38, "drift": drift}, {"rate": 0.02, "cases": 200}
    added = premium(None, model=thin | {"tp": 205, "fn": 5})
    assert premium(None, model=thin, false_negative__benchmark=benchmark) == pytest.approx(added)
    named = kinds(50, [1], [10], 100_000, **{"errors.0.benchmark": benchmark})
    assert mean(None, **named) == pytest.approx(1e6 * 5.5 / 251, rel=0.005)


def test_the_optimal_threshold_typed_in_is_still_tuned(data):
    rows = pd.read_csv(data / "scores/adult.csv.gz")[:1000]
    costs = {"false_positive": fixed(100, covered=False), "pricing__scenarios": 10_000}
    best = quote(rows, model__threshold="optimal", **costs)
    for digits in (17, 5):
        typed = quote(rows, model__threshold=float(f"{best.threshold:.{digits}g}"), **costs)
        assert typed.gross_premium == pytest.approx(best.gross_premium, rel=0.05)
    assert premium(rows, model__threshold=best.threshold, model__tuned=False, **costs) < 0.97 * best.gross_premium
    swept = algoins.sweep(typed.contract, {"false_positive.severity.amount": [100, 3000]})
    assert swept.rows[0].quote.gross_premium == typed.gross_premium
    assert "tuned_threshold" in codes(swept.rows[1].quote)


def test_a_family_shares_its_drift_in_every_form():
    def share_of_sum(*contracts):
        book = algoins.price_book([each | {"model": each["model"] | {"family": "one"}} for each in contracts], 1)
        return (book.cvar - book.mean) / sum(each.cvar - each.mean for each in book.contracts)

    alarms = {"false_negative": None, "false_positive": fixed(1000)}
    for costs in ({}, alarms):
        number, table = (keys(None, model__drift=drift, **costs) for drift in (0.3, {"errors": 0.3, "prevalence": 0}))
        assert share_of_sum(number, table) > 0.97
    wandering = months(special.expit(-2 + 0.2 * np.random.default_rng(0).normal(size=24).cumsum()))
    assert share_of_sum(keys(wandering), keys(None)) > 0.85


def test_a_family_makes_one_guess_at_a_claim_rate():
    cost = fixed(10_000, claim_rate={"mean": 0.001, "sd": 0.0007})
    one = keys(None, model__rates="observed", exposure__decisions=1_500_000, false_negative=cost)
    assert algoins.price_book([one] * 20).cvar == pytest.approx(23e6, rel=0.05)


def test_the_same_rows_in_another_order_are_the_same_evidence():
    rows = binormal(200)
    book = algoins.price_book([keys(each, model__drift=0, exposure__decisions=10**8) for each in (rows, rows[::-1])])
    assert (len(book.families), book.diversification_benefit < 0.002 * book.cvar) == (1, True)


def test_set_changes_only_the_keys_of_a_table_that_it_names(cli, folder):
    def terms(*assignments):
        flags = [f"--set={each}" for each in ("terms.deductible=10", "pricing.scenarios=100", *assignments)]
        found = cli.json("quote", "contract.toml", *flags)["contract"]["terms"]
        return found["deductible"], found["limit"]

    assert terms("terms={limit=50}") == (10, 50)
    assert terms("terms={}", "terms={limit=50}") == (0, 50)


def test_init_starts_the_term_after_today_and_after_the_rows(cli, folder):
    assert tomllib.loads(cli("init", "scores.csv").stdout)["exposure"]["start"] > date.today()
    STABLE.assign(date=STABLE.date + pd.DateOffset(years=50)).to_csv("late.csv", index=False)
    assert tomllib.loads(cli("init", "late.csv").stdout)["exposure"]["start"] == date(2076, 1, 1)


def test_a_quote_of_the_last_release_says_that_the_method_has_replaced():
    again = algoins.quote(Path(__file__).parents[1] / "stored/with_every_model/deal.json")
    assert (again.repricing.inputs_match, again.repricing.method_changed) == (True, True)
    assert "CHANGELOG.md" in codes(again)["method_changed"]


@pytest.mark.slow
@settings(max_examples=15)
@example(30, {"kinds", "dates", "segments"})
@given(st.integers(0, 1000), st.sets(st.sampled_from(["dates", "weights", "segments", "kinds", "judge", "warranty"])))
def test_order_and_repeats_move_no_price_and_claims_never_lower_it(seed, features):
    random, size = np.random.default_rng(seed), 900
    grades = random.choice(["right", "a", "b", "c"], size, p=[0.8, 0.1, 0.07, 0.03])
    rows = binormal(size, seed).assign(
        day=pd.Timestamp("2025") + pd.to_timedelta(random.integers(365, size=size), "D"),
        w=random.integers(1, 5, size),
        verdict=np.where((grades == "right") ^ (random.random(size) < 0.1), "pass", "fail"),
        grade=np.where((random.random(size) < 0.5) & ("judge" in features), "", grades),
        part=random.choice(["A", "B"], size),
        case_id=range(size),
    )
    errors = [{"name": name, "where": {"grade": name}, **fixed(cost)} for name, cost in (("a", 5), ("b", 30), ("c", 9))]
    changes = {"model__date": "day" if "dates" in features else False, "pricing__scenarios": 2000}
    changes |= {"model__weight": "w"} if "weights" in features else {}
    changes |= {"segments": segments(6000, 12_000)} if "segments" in features else {}
    changes |= {"warranty": {"metric": "error_rate", "guaranteed": 0.15}} if "warranty" in features else {}
    if is_named := features & {"kinds", "judge"}:
        changes |= {"errors": errors, "model__judge": "verdict" if "judge" in features else None}
        changes |= dict.fromkeys(("false_negative", "model__threshold", "exposure__prevalence"))
    expected = premium(rows, **changes)
    reordered = changes | ({"errors": errors[::-1]} if is_named else {})
    assert premium(rows.sample(frac=1, random_state=seed), **reordered) == pytest.approx(expected, rel=1e-4)
    assert premium(pd.concat([rows] * 3), **changes) == pytest.approx(expected, rel=1e-4)
    if seed % 8 == 1:
        past = {"decisions": 1000, "start": "2026-01-01", "end": "2026-03-31"}
        changes["exposure__start"] = "2026-04-01"
        fewer, more = (mean(rows, experience=[past | {"claims": n}], **changes) for n in (60, 150))
        assert more > fewer
