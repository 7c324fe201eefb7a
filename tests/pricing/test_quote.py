import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import algoins
from algoins import Contract, InputError, quote, simulate
from tests.samples import binormal, contract, fixed

TWO = [{"name": "a", "decisions": 60}, {"name": "b", "decisions": 300, "prevalence": 0.02}]
QUICK = st.fixed_dictionaries(
    {
        "pricing__scenarios": st.just(2000),
        "pricing__seed": st.integers(0, 999),
        "pricing__pooled": st.booleans(),
        "model__fn": st.integers(0, 40),
        "segments": st.sampled_from([None, TWO]),
    }
)


def premium(**changes):
    return quote(contract(**changes)).technical_premium


@given(QUICK, st.sampled_from([1e-9, 0.37, 1e9]))
def test_premium_scales_with_money(keys, unit):
    def money(unit):
        laws = {
            "false_positive": fixed(9 * unit),
            "false_negative": {"severity": {"law": "gamma", "mean": 50 * unit, "sd": 40 * unit}},
        }
        return laws | {"terms": {"deductible": 5 * unit, "limit": 90 * unit, "aggregate_limit": 900 * unit}}

    assert premium(**keys, **money(unit)) == pytest.approx(unit * premium(**keys, **money(1)), rel=1e-6)


@given(QUICK, st.integers(0, 400_000), st.integers(1000, 100_000))
def test_premium_falls_with_a_deductible(keys, deductible, more):
    assert premium(**keys, terms__deductible=deductible + more) < premium(**keys, terms__deductible=deductible)


@given(QUICK)
def test_premium_rises_from_nominal_to_polyhedral_to_box(keys):
    nominal, polyhedral, box = (premium(**keys, pricing__formulation=name) for name in ("nominal", "polyhedral", "box"))
    assert nominal < polyhedral < box


def test_closed_form_and_expenses():
    result = quote(contract(expenses={"fixed": 1000, "variable": 0.2}))
    assert result.technical_premium == pytest.approx((result.insured.mean + 0.1 * result.insured.cvar) / 1.1)
    assert result.gross_premium == pytest.approx((result.technical_premium + 1000) / 0.8)
    assert sum(line.insured for line in result.funnel.lines) == pytest.approx(result.insured.mean)


def test_stress_stops_at_the_most_that_can_be_paid():
    nominal, box = (
        quote(contract(terms__aggregate_limit=500_000, pricing__formulation=name)) for name in ("nominal", "box")
    )
    assert box.technical_premium == pytest.approx(nominal.technical_premium)
    assert box.shortfall.cvar + box.technical_premium == pytest.approx(500_000)


@pytest.mark.parametrize(
    "keys", [{}, {"terms__aggregate_limit": 300_000}, {"segments": TWO, "pricing__formulation": "polyhedral"}]
)
def test_the_pyomo_engine_gives_the_same_quote(keys):
    keys = keys | {"pricing__scenarios": 20_000}
    assert premium(**keys, pricing__engine="lp") == pytest.approx(premium(**keys), rel=1e-8)


def test_one_seed_gives_one_quote():
    assert quote(contract()).to_dict() == quote(contract()).to_dict()
    assert premium(pricing__seed=1) != premium()


@pytest.mark.parametrize(
    "pricing",
    [
        {},
        {"pooled": False, "formulation": "polyhedral"},
        {"objective": "target_cvar", "target_cvar": 1e6},
        {"objective": "target_cvar", "target_cvar": 1e6, "pooled": True, "formulation": "box"},
    ],
)
def test_standard_errors_match_the_spread_over_seeds(pricing):
    quotes = [
        quote(contract(segments=TWO, pricing=pricing | {"scenarios": 10_000, "seed": seed})) for seed in range(50)
    ]
    figures = np.array([(each.insured.mean, each.insured.cvar, each.technical_premium) for each in quotes])
    errors = np.array(
        [(each.standard_error.mean, each.standard_error.cvar, each.standard_error.technical_premium) for each in quotes]
    )
    assert np.abs(np.log(errors.mean(axis=0) / figures.std(axis=0, ddof=1))).max() < np.log(1.5)


CALM = {
    "model": {"tp": 900, "fn": 100, "fp": 100, "tn": 900},
    "exposure__prevalence": 0.5,
    "false_positive__claim_rate": 1,
    "false_negative__claim_rate": 1,
    "pricing__scenarios": 10_000,
}


@pytest.mark.parametrize(
    ("changes", "codes"),
    [
        ({}, []),
        ({"model__tp": 50, "model__fn": 49, "exposure__prevalence": 0.1}, ["few_positives"]),
        ({"model__fn": 0}, ["no_errors_seen"]),
        ({"exposure__prevalence": 0.01}, ["prevalence_differs"]),
        ({"exposure__prevalence": None}, ["prevalence_assumed"]),
        ({"false_negative__claim_rate": None}, ["claim_rate_assumed"]),
        ({"exposure__decisions": 20_001, "model__drift": 0.1}, []),
        ({"terms__aggregate_limit": 10**6}, ["limit_exhausted"]),
        ({"pricing__objective": "min_cvar", "pricing__max_premium": 10}, ["cap_binds"]),
        ({"pricing__max_premium": 10}, ["inadequate_premium"]),
        ({"false_negative__severity": {"law": "pareto", "minimum": 1, "alpha": 2}}, ["heavy_tail"]),
        ({"pricing__scenarios": 9999}, ["thin_tail_sample"]),
        ({"pricing__loss_model": "averaged", "exposure__prevalence": None}, ["averaged_model"]),
        ({"terms__share": 0}, ["nothing_paid"]),
        ({"segments": [{"name": "a", "decisions": 7}]}, ["decisions_replaced"]),
    ],
)
def test_each_warning_has_its_cause(changes, codes):
    assert [warning.code for warning in quote(contract(**CALM | changes)).warnings] == codes


@settings(max_examples=10)
@given(QUICK)
def test_the_quoted_premium_earns_the_cost_of_capital(keys):
    priced = contract(**keys, expenses={"fixed": 5000, "variable": 0.15})
    result = quote(priced)
    offer = quote(priced, offered=result.gross_premium).offered
    losses = simulate(priced).insured.sum(axis=1)
    assert offer.return_on_capital == pytest.approx(0.1)
    assert offer.loss_ratio == pytest.approx(losses.mean() / result.gross_premium)
    assert offer.chance_of_loss == np.mean(losses > result.technical_premium)


def test_a_saved_quote_is_priced_again(folder):
    (folder / "saved").mkdir()
    first = quote("contract.toml", offered=2e6, changes={"segments": TWO, "terms.limit": 9e5})
    algoins.save(first, "saved/quote.json")
    assert json.loads((folder / "saved/quote.json").read_text())["contract"]["model"]["scores"] == "../scores.csv"
    again = quote("saved/quote.json")
    assert again.repricing.inputs_match and again.repricing.figures_match
    assert again.to_dict() | {"repricing": None} == first.to_dict()

    binormal(400, seed=1).to_csv("scores.csv", index=False)
    changed = quote("saved/quote.json").repricing
    assert not changed.inputs_match
    assert changed.differences["technical_premium"][0] == first.technical_premium


def test_an_edited_figure_is_noticed(folder):
    document = quote("contract.toml").to_dict()
    (folder / "quote.json").write_text(json.dumps(document | {"gross_premium": 1}))
    check = quote("quote.json").repricing
    assert check.inputs_match
    assert list(check.differences) == ["gross_premium"]


def test_scores_in_memory_are_saved_as_a_hash(folder):
    algoins.save(quote(contract(model={"scores": binormal(400), "threshold": 0.5})), "quote.json")
    with pytest.raises(InputError, match="given in memory"):
        quote("quote.json")
    assert quote("quote.json", changes={"model.scores": "scores.csv"}).repricing.inputs_match


def test_the_filled_in_contract_loads_as_it_is():
    result = quote(contract(segments=TWO, pricing__max_premium=[np.inf, 1e9]))
    assert quote(Contract.from_dict(result.to_dict()["contract"])).inputs_sha256 == result.inputs_sha256
    assert result.defaults["pricing.confidence"] == 0.99
    assert "exposure.decisions" not in result.defaults


def test_a_change_to_a_saved_quote_reaches_what_its_segments_inherit(folder):
    segments = {
        "segments": [{"name": "1", "decisions": 9}, {"name": "a", "decisions": 50, "false_negative": {"caught": 0.2}}]
    }
    algoins.save(quote("contract.toml", changes=segments), "quote.json")
    dearer = {"false_negative.severity.mean": 5e6}
    assert (
        quote("quote.json", changes=dearer).gross_premium
        == quote("contract.toml", changes=segments | dearer).gross_premium
    )


def test_the_scale_of_a_segments_own_scores_does_not_matter():
    def priced(scale):
        own = {
            "name": "a",
            "decisions": 100,
            "threshold": 0.5 * scale,
            "scores": binormal(99, 1).assign(score=lambda rows: rows.score * scale),
        }
        return quote(
            contract(model={"scores": binormal(400), "threshold": 0.5}, segments=[own], pricing__scenarios=2000)
        )

    assert priced(100).technical_premium == priced(1).technical_premium


def test_the_headline_rates_are_those_that_are_priced():
    result = quote(
        contract(
            model={"scores": binormal(400), "threshold": 0.5}, segments=[{"name": "a", "decisions": 9, "threshold": 3}]
        )
    )
    assert (result.threshold, result.sensitivity) == (3, result.segments[0].sensitivity)


def test_disparity_is_a_line_of_the_premium():
    frame = binormal(900).assign(band=lambda rows: rows.band.where(rows.index > 4, "rare"))
    entry = {
        "group": "band",
        "favourable": "positive",
        "claim_probability": 0.3,
        "base_probability": 0.05,
        "ratio": 0.9,
        **fixed(1000),
    }
    result = quote(contract(model={"scores": frame, "threshold": 0.5}, discrimination=[entry]))
    tallies = (frame.score > 0.5).groupby(frame.band).agg(["sum", "size"]).drop("rare")
    rates = np.random.default_rng(0).beta(tallies["sum"] + 0.5, tallies["size"] - tallies["sum"] + 0.5, (200_000, 3))
    breach = np.mean(rates.min(axis=1) / rates.max(axis=1) < 0.9)
    assert 0.1 < breach < 0.95
    assert result.discrimination[0].chance_of_breach == pytest.approx(breach, abs=0.008)
    assert result.funnel.lines[-1].insured == pytest.approx(1000 * (0.05 + 0.25 * breach), abs=6)
    assert "small_groups" in [warning.code for warning in result.warnings]


def test_warnings_on_evidence_that_is_misused():
    rows = binormal(3000)
    rows["band"] = np.where(rows.score > 1, "high", "low")
    bands = [{"name": band, "decisions": 50, "where": {"band": band}} for band in ("high", "low")]

    def warnings(threshold=1, **changes):
        keys = contract(model={"scores": rows, "threshold": threshold}, pricing__scenarios=100, **changes)
        return {warning.code: warning.message for warning in quote(keys).warnings}

    amounts = {"false_negative__severity": {"law": "amounts", "column": "amount"}}
    assert not {"no_better_than_chance", "few_amounts", "prevalence_shared"} & set(warnings(**amounts))
    assert "no_better_than_chance" in warnings(30)
    assert "no_better_than_chance" in warnings(model__positive=0)
    assert "few_amounts" in warnings(-0.5, **amounts)
    assert "each segment's" in warnings(segments=bands)["prevalence_assumed"]
    assert "prevalence_shared" in warnings(segments=bands, exposure__prevalence=0.3)
    assert "prevalence_shared" not in warnings(segments=[band | {"prevalence": 0.3} for band in bands])

    mistyped = {"name": "small", "decisions": 5, "where": {"band": "high"}, "threshold": 30}
    assert '"small"' in warnings(segments=[{"name": "all", "decisions": 50}, mistyped])["no_better_than_chance"]

    rows["band"] = np.arange(3000) % 60
    alike = [{"name": f"band {band}", "decisions": 5, "where": {"band": band}} for band in range(60)]
    assert "prevalence_shared" not in warnings(segments=alike, exposure__prevalence=0.3)

    rows["weight"] = np.where(np.arange(3000) % 200, 1, 1000)  # many rows err, though few in effect
    assert "few_amounts" not in warnings(model__weight="weight", **amounts)
