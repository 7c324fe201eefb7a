"""Towers, timing and warranties for each customer, against closed forms and a simulation of dated claims."""

import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import algoins
from algoins import InputError
from algoins.contract.keys.timing import Timing
from algoins.drift.calendar import Term
from algoins.reports.results.build_up import build_up_table
from tests.samples import binormal, contract, fixed, history

YEAR = Term(date(2027, 1, 1), date(2027, 12, 31))
COST = {"severity": {"law": "lognormal", "mean": 1e6, "sd": 2e6}, "defence": 0.3}
TOWER = [
    {"name": "Primary", "limit": 1e6, "reinstatements": [1.0, 0.5]},
    {"name": "Excess", "attachment": 1e6, "limit": 4e6, "share": 0.25},
]
CLAIMS_MADE = {"basis": "claims_made", "report_months": 12, "retroactive": YEAR.start}


def misses(rate=0.1, decisions=30, cost=COST, **changes):
    """Every case is positive, and the miss rate is known."""
    model = {"tp": round(1000 * (1 - rate)), "fn": round(1000 * rate), "fp": 1, "tn": 1, "rates": "observed"}
    exposure = {"decisions": decisions, "prevalence": 1, "start": YEAR.start}
    keys = {"model": model, "exposure": exposure, "false_positive": None, "false_negative": cost}
    return contract(**keys | {"pricing__scenarios": 40_000} | changes)


def test_a_paid_reinstatement():
    events = [{"rate": 0.5, **fixed(1e6)}]
    layers = [{"limit": 1e6, "reinstatements": [1.0]}]
    keys = {"events": events, "layers": layers, "pricing": {"cost_of_capital": 0, "scenarios": 400_000}}
    quote = algoins.quote(misses(cost=None, **keys), offered=347_100)
    assert quote.insured.mean == pytest.approx(483_670, rel=0.006)
    assert quote.technical_premium == pytest.approx(347_100, rel=0.006)
    assert quote.gross_premium + quote.reinstatement_premium == pytest.approx(quote.insured.mean)
    assert quote.offered.loss_ratio == pytest.approx(1, rel=0.006)
    assert quote.layers[0].chance_of_attachment == pytest.approx(1 - math.exp(-0.5), abs=0.003)
    assert quote.layers[0].chance_of_exhaustion == pytest.approx(stats.poisson.sf(1, 0.5), abs=0.002)


def test_layers_that_join_sum_to_the_whole():
    layers = [{"limit": 2e5}, {"attachment": 2e5, "limit": 8e5}, {"attachment": 1e6}]
    quote = algoins.quote(misses(decisions=3000, layers=layers))
    assert sum(layer.mean for layer in quote.layers) == pytest.approx(quote.ground_up.mean, rel=1e-3)
    assert quote.gross_premium == pytest.approx(sum(layer.gross_premium for layer in quote.layers))


def test_an_excess_layer_defends_only_what_reaches_it():
    small, cover = fixed(100_000, defence=0.3), {"limit": 5e6, "defence": "pro_rata", "deductible": 5e6}
    layers = [{"attachment": 5e6, "limit": 5e6}]
    assert algoins.quote(misses(cost=small, layers=layers, terms={"defence": "outside"})).insured.mean == 0
    assert algoins.quote(misses(cost=small, terms=cover)).insured.mean == 0
    large = algoins.quote(misses(cost=fixed(8e6, defence=0.3), terms=cover))
    assert large.insured.mean == pytest.approx(large.funnel.lines[1].claims * 3e6 * 1.3)


def customers(**changes):
    segments = [{"name": f"Customer {number}", "decisions": 200, **changes} for number in range(30)]
    warranty = {"metric": "miss_rate", "guaranteed": 0.12, "per": "segment"}
    return misses(cost=fixed(1000), segments=segments, warranty=warranty, pricing__scenarios=10_000)


def test_each_customer_has_a_guarantee_and_a_cap():
    counts = np.arange(201)
    chances, paid = stats.binom.pmf(counts, 200, 0.1), 1000 * np.maximum(counts - 24, 0)
    assert 30 * chances @ paid == pytest.approx(12_608, abs=1)
    quote = algoins.quote(customers())
    assert quote.insured.mean == pytest.approx(12_608, rel=0.02)
    assert quote.segments[7].chance_of_breach == pytest.approx(chances[25:].sum(), abs=0.012)
    capped = customers(aggregate_limit=2000)
    assert algoins.quote(capped).insured.mean == pytest.approx(30 * chances @ np.minimum(paid, 2000), rel=0.02)
    losses = algoins.simulate(capped.with_changes({"terms.aggregate_limit": 9000})).insured
    assert (losses.max(), losses.sum(axis=1).max()) == pytest.approx((2000, 9000))
    assert "USD 2,000 for each of the 30" in algoins.client_sheet(algoins.quote(capped)).cover["Limit for each part"]


@pytest.mark.parametrize(
    ("keys", "factor"), [({}, 0.3679), ({"retroactive": date(2026, 1, 1)}, 0.7675), ({"extended_months": 6}, 0.6166)]
)
def test_the_methods_factors(keys, factor):
    assert Timing(**CLAIMS_MADE | keys).claims_met(YEAR) == pytest.approx(factor, abs=5e-5)
    quote = algoins.quote(misses(decisions=1, cost=fixed(1), timing=CLAIMS_MADE | keys, pricing__scenarios=400_000))
    assert quote.insured.mean == pytest.approx(0.1 * factor, rel=0.03)


@settings(max_examples=25)
@given(st.floats(1, 60), st.integers(2020, 2028), st.floats(0, 36), st.floats(0, 24), st.floats(0, 0.2))
def test_timing_agrees_with_its_integral(months, year, extended, pay, rate):
    keys = {"report_months": months, "retroactive": date(year, 1, 1), "extended_months": extended}
    timing = Timing(basis="claims_made", pay_months=pay, discount_rate=rate, **keys)
    term, lag, force = Term(YEAR.start, date(2028, 12, 31)), months / 12, math.log1p(rate)

    def made(force):
        def of_error(time):
            first, last, speed = max(-time, 0), 2 + extended / 12 - time, force + 1 / lag
            return math.exp(-force * time) * (math.exp(-speed * first) - math.exp(-speed * last)) / (lag * speed)

        return integrate.quad(of_error, year - 2027, 2, points=[0] if year < 2027 else None)[0] / 2

    assert timing.claims_met(term) == pytest.approx(made(0), rel=1e-6)
    assert timing.discount_factor(term) == pytest.approx(made(force) / made(0) / (1 + force * pay / 12), rel=1e-6)


def test_a_discount_moves_the_expected_loss_alone():
    plain, quote = algoins.quote(misses()), algoins.quote(misses(timing={"discount_rate": 0.05}))
    assert quote.build_up.discount_factor == pytest.approx(0.9760, abs=5e-5)
    assert (quote.insured, quote.shortfall.cvar) == (plain.insured, pytest.approx(plain.shortfall.cvar))
    expected = quote.build_up.discount_factor * quote.insured.mean + 0.1 * quote.shortfall.cvar
    assert quote.technical_premium == pytest.approx(expected)
    floor = misses(timing={"discount_rate": 0.05}, pricing__min_premium=5e7, layers=TOWER[:1])
    assert algoins.quote(floor).technical_premium == pytest.approx(5e7)


def test_the_lag_gives_experience_its_reported_share():
    past = {"decisions": 300, "claims": 9, "start": date(2026, 1, 1), "end": date(2026, 12, 31)}

    def share(**keys):
        return misses(timing={"report_months": 12}, experience=[past | keys]).risk.experience[0].reported_share

    assert share() == pytest.approx(math.exp(-1))
    assert share(valued=date(2028, 1, 1)) == pytest.approx(1 - math.exp(-1) + math.exp(-2))
    assert share(reported_share=0.9) == 0.9


@pytest.mark.parametrize("seed", range(6))
def test_random_towers_agree_with_dated_claims(seed):
    random, size = np.random.default_rng(seed), 60_000
    edges = np.sort(random.uniform(1e4, 1.5e6, 4).cumsum()).round(-4)
    layers = [
        {"attachment": low, "limit": high - low, "share": random.choice([0.4, 1]), "aggregate_deductible": extra}
        | ({"reinstatements": random.random(random.integers(1, 4)).tolist()} if random.random() < 0.7 else {})
        for low, high, extra in zip(edges, edges[1:], random.choice([0, 3e5], 3), strict=False)
    ]
    before, lag, after, decisions = random.integers(0, 3), random.uniform(0.3, 2), random.uniform(0, 1), 3000
    timing = {"report_months": 12 * lag, "retroactive": date(2027 - before, 1, 1), "extended_months": 12 * after}
    keys = {"layers": layers, "timing": CLAIMS_MADE | timing | {"discount_rate": 0.06, "pay_months": 9}}
    quote = algoins.quote(misses(0.004, decisions, terms={"defence": "outside"}, pricing__cost_of_capital=0, **keys))

    years = np.repeat(np.arange(size), random.binomial(decisions * (1 + before), 0.004, size))
    made = random.uniform(-before, 1, len(years)) + random.exponential(lag, len(years))
    years, made = (each[(made >= 0) & (made <= 1 + after)] for each in (years, made))
    costs = random.lognormal(math.log(1e6) - math.log(5) / 2, math.sqrt(math.log(5)), len(years))
    discount = np.mean(1.06 ** -(made + random.exponential(0.75, len(made))))
    for keys, line in zip(layers, quote.layers, strict=True):
        limit, prices = keys["limit"], keys.get("reinstatements")
        total = np.bincount(years, np.clip(costs - keys["attachment"], 0, limit), size) - keys["aggregate_deductible"]
        paid = 1.3 * keys["share"] * np.clip(total, 0, limit * (1 + len(prices)) if prices else None)
        extra = sum(price * np.clip(total / limit - at, 0, 1).mean() for at, price in enumerate(prices or ()))
        allowed = 4 * paid.std() / paid.mean() * math.sqrt(1 / size + 1 / 40_000)
        assert line.mean == pytest.approx(paid.mean(), rel=allowed)
        assert line.technical_premium == pytest.approx(discount * paid.mean() / (1 + extra), rel=allowed)
        assert line.chance_of_attachment == pytest.approx(np.mean(paid > 0), abs=0.013)


@settings(max_examples=15)
@given(st.sampled_from([0, 3e5]), st.sampled_from([1e6, math.inf]), st.floats(0.1, 1), st.booleans(), st.booleans())
def test_one_layer_is_the_same_terms(deductible, limit, share, is_outside, is_related):
    both = {"limit": limit, "share": share, "aggregate_deductible": 1e5, "aggregate_limit": 9e6}
    others = {"defence": "pro_rata" if is_outside else "inside", "related_claims": "one" if is_related else "separate"}
    keys = {"expenses": {"fixed": 100, "variable": 0.2}, "pricing__scenarios": 2000}
    terms = algoins.quote(misses(terms=both | others | {"deductible": deductible}, **keys)).to_dict()
    layers = [both | {"attachment": deductible, "name": "Cover"}]
    tower = algoins.quote(misses(terms=others, layers=layers, **keys)).to_dict()
    assert {key for key in terms if terms[key] != tower[key]} == {"contract", "defaults", "inputs_sha256"}


def test_expenses_are_shared_and_minimums_come_last():
    layers = [{"limit": 1e6}, {"attachment": 5e7, "limit": 5e7, "share": 0.5}]
    expenses = {"fixed": 1e5, "variable": 0.2, "minimum_rate_on_line": 0.02}
    adjustments = [{"reason": "Audit", "factor": 0.9}, {"reason": "New client", "factor": 1.05}]
    quote = algoins.quote(misses(layers=layers, expenses=expenses, adjustments=adjustments))
    low, high = quote.layers
    fixed_part = 1e5 * low.technical_premium / quote.technical_premium
    assert low.gross_premium == pytest.approx((low.technical_premium + fixed_part) / 0.8 * 0.945)
    assert (high.gross_premium, high.rate_on_line) == pytest.approx((5e5, 0.02))
    assert quote.insured == algoins.quote(misses(layers=layers)).insured


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"layers": TOWER, "terms": {"limit": 5}}, r"terms.limit stands beside \[\[layers"),
        ({"layers": [{"limit": 5, "share": 0.6}, {"attachment": 4, "share": 0.5}]}, "overlap above 4.* 110%"),
        ({"layers": [{"aggregate_limit": 5}, {"aggregate_deductible": 4}]}, "overlap"),
        ({"layers": [{"reinstatements": [1]}]}, "restore a limit, and this layer has none"),
        ({"layers": [{"limit": 1, "reinstatements": [1], "aggregate_limit": 3}]}, "Keep one"),
        ({"layers": [{"limit": 1, "reinstatements": [1] * 11}]}, "at most 10"),
        ({"layers": [{"attachment": number, "limit": 1} for number in range(21)]}, "limit of 20"),
        ({"layers": TOWER, "pricing__min_premium": 5}, "min_premium bounds one premium"),
        ({"timing": CLAIMS_MADE | {"retroactive": date(2028, 1, 1)}}, "after the term's end, 2027-12-31"),
        ({"timing": CLAIMS_MADE, "exposure__start": None}, "Set exposure.start"),
        ({"timing": {"retroactive": YEAR.start}}, "goes with claims-made"),
        ({"timing": {"basis": "claims_made", "extended_months": 6}}, "Set timing.report_months"),
        ({"timing": CLAIMS_MADE, "warranty": {"metric": "miss_rate", "guaranteed": 0.1}}, "cannot be claims-made"),
        ({"expenses": {"minimum_rate_on_line": 0.01}}, "Add a limit"),
        ({"sources": {"terms.limti": "A note"}}, r'\[sources\]: unknown key "limti"'),
    ],
)
def test_bad_cover_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        misses(**keys)


def test_a_tower_may_erode_by_the_total():
    layers = [{"aggregate_limit": 2e6}, {"aggregate_deductible": 2e6}]
    quote = algoins.quote(misses(layers=layers))
    assert quote.insured.mean == pytest.approx(quote.ground_up.mean)
    assert algoins.client_sheet(quote).layers[1].cover == "Unlimited in the aggregate in excess of 2,000,000."


def test_the_clients_words():
    options = [
        {"name": "Wider", "set": {"layers.Excess.limit": 9e6}},
        {"name": "No commission", "set": {"expenses.variable": 0, "layers.1.share": 1}},
    ]
    timing = CLAIMS_MADE | {"extended_months": 6}
    keys = {"layers": TOWER, "timing": timing, "options": options, "name": "Risky client"}
    sheet = algoins.client_sheet(algoins.quote(misses(**keys)))
    assert sheet.layers[0].cover == (
        "USD 1,000,000 each claim, USD 3,000,000 in the aggregate, with 2 reinstatements at 100% additional premium "
        "and at 50% additional premium, pro rata as to amount."
    )
    assert sheet.layers[1].cover.startswith("USD 4,000,000 each claim in excess of 1,000,000, unlimited in the")
    assert sheet.cover["Retroactive date"].startswith("1 January 2027")
    assert [(option.name, list(option.changes)) for option in sheet.options] == [("Wider", ["Excess"])]
    assert "Risky" not in str(sheet.to_dict())


def test_a_premium_above_the_cover_warns_in_an_option_too():
    options = [{"name": "Small", "set": {"terms.aggregate_limit": 1000}}]
    quote = algoins.quote(misses(expenses={"variable": 0.2}, options=options))
    assert "premium_above_cover" in {each.code for each in quote.options[0].quote.warnings}
    assert "premium_above_cover" not in {each.code for each in quote.warnings}


def test_every_study_takes_a_tower(tmp_path):
    keys = {"layers": TOWER, "timing": CLAIMS_MADE | {"discount_rate": 0.04}, "pricing__scenarios": 2000}
    scored = misses(model={"scores": binormal(1200), "threshold": 1, "drift": 0.1}, exposure__prevalence=0.3, **keys)
    quote = algoins.quote(scored)
    solved = algoins.solve_for(scored, "layers.Excess.limit", gross_premium=0.97 * quote.gross_premium)
    assert solved.value < 4e6
    rows = algoins.sweep(scored, {"layers.1.share": [0.25, 0.5]}).rows
    assert rows[1].quote.layers[1].gross_premium == pytest.approx(2 * quote.layers[1].gross_premium)
    change = algoins.compare(scored, scored.with_changes({"layers.1.share": 0.5, "timing.discount_rate": 0.0}))
    assert [step.name for step in change.steps if step.change] == ["terms", "pricing"]
    assert algoins.backtest(scored, 300, 10).mean_ratio == pytest.approx(1, abs=0.3)
    book = algoins.price_book(scored, table={"layers.1.share": [0.25, 0.5]}, changes={"pricing.scenarios": 20_000})
    expected = [row.quote.gross_premium for row in rows]
    assert [each.gross_premium for each in book.contracts] == pytest.approx(expected, rel=0.1)
    algoins.save(quote, tmp_path / "quote.html")
    assert "Attachments and limits" in (tmp_path / "quote.html").read_text()
    algoins.save(algoins.quote(misses(**keys)), tmp_path / "quote.json")
    assert algoins.quote(tmp_path / "quote.json").repricing.figures_match
    dated = scored.replace(model={"scores": history([0.1] * 4), "threshold": 0.5})
    assert "timing_not_tested" in {each.code for each in algoins.backtest(dated, out_of_time=True).warnings}


def test_the_build_up_sums_to_each_premium():
    keys = {"layers": TOWER, "timing": {"discount_rate": 0.04}, "adjustments": [{"reason": "Audit", "factor": 0.9}]}
    expenses = {"fixed": 1e5, "variable": 0.2, "minimum_rate_on_line": 0.9}
    table = build_up_table(algoins.quote(misses(model__drift=0.3, expenses=expenses, **keys)))
    steps = np.array([row[-1].value for row in table.rows])
    sums = np.cumsum(np.where(np.isin(range(len(steps)), table.strong), 0, steps))
    assert steps[table.strong] == pytest.approx(sums[table.strong])
    assert "Floors and caps" not in [row[0] for row in table.rows]
