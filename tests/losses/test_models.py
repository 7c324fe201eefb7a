import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from algoins import InputError, quote, simulate
from tests.losses.reference import assert_same_law, sums
from tests.samples import KEYS, binormal, contract, fixed


def near(losses, mean):
    return abs(losses.mean() - mean) <= 4 * losses.std() / np.sqrt(len(losses))


def test_the_breast_cancer_contract():
    result = quote(contract())
    assert result.insured.mean == pytest.approx(338_945, abs=4 * 1200)
    assert simulate(contract()).insured.std() == pytest.approx(1200 * 100_000**0.5, rel=0.1)
    assert (result.insured.value_at_risk, result.insured.cvar) == pytest.approx((1.79e6, 2.25e6), rel=0.03)


@pytest.mark.parametrize("decisions", [1, 100, 10**9])
def test_exact_mean_and_variance_under_uncertain_rates(decisions):
    keys = {"claim_rate": {"mean": 0.4, "sd": 0.1}, "caught": 0.25}
    losses = simulate(
        contract(
            model__fn=9,
            exposure__decisions=decisions,
            false_negative=KEYS["false_negative"] | keys,
            pricing__scenarios=400_000,
        )
    ).insured[:, 0]
    # Given the rates, decisions are independent, each with the mean a·p + b·(1 − p).
    p, miss, alarm = stats.beta(75.5, 109.5), stats.beta(9.5, 66.5), stats.beta(3.5, 106.5)
    a1, a2 = miss.mean() * 0.3 * 5e5, miss.moment(2) * 0.17 * 0.75**2 * 5e5**2
    b1, b2 = alarm.mean() * 1e5, alarm.moment(2) * 1e10
    p1, p2 = p.mean(), p.moment(2)
    mean = a1 * p1 + b1 * (1 - p1)
    square_of_mean = a2 * p2 + 2 * a1 * b1 * (p1 - p2) + b2 * (1 - 2 * p1 + p2)
    mean_square = a1 * 5e5 * 1.09 * p1 + b1 * 1e5 * 1.0625 * (1 - p1)
    variance = decisions * (mean_square - square_of_mean) + decisions**2 * (square_of_mean - mean**2)
    assert near(losses, decisions * mean)
    assert near((losses - decisions * mean) ** 2, variance)


def test_drift_shifts_the_log_odds():
    losses = simulate(contract(model__rates="observed", model__drift=0.8, exposure__prevalence=0)).insured
    rate = integrate.quad(lambda z: special.expit(np.log(3 / 106) + 0.8 * z) * stats.norm.pdf(z), -9, 9)[0]
    assert near(losses, 100 * rate * 100_000)


def test_all_terms_together_match_a_plain_simulation():
    terms = {
        "deductible": 60_000,
        "limit": 400_000,
        "aggregate_deductible": 200_000,
        "aggregate_limit": 2_500_000,
        "share": 0.8,
    }
    result = simulate(contract(model__fn=5, terms=terms, false_positive__aggregate_limit=150_000))
    random, size = np.random.default_rng(3), 200_000
    positives = random.binomial(100, random.beta(71.5, 109.5, size))
    misses, alarms = (
        random.binomial(positives, random.beta(5.5, 66.5, size)),
        random.binomial(100 - positives, random.beta(3.5, 106.5, size)),
    )
    miss_cost, miss_paid = sums(misses, KEYS["false_negative"]["severity"], random, 60_000, 400_000)
    alarm_cost, alarm_paid = sums(alarms, KEYS["false_positive"]["severity"], random, 60_000, 400_000)
    total = miss_paid + np.minimum(alarm_paid, 150_000)
    assert_same_law(result.ground_up[:, 0], miss_cost + alarm_cost)
    assert_same_law(result.insured[:, 0], 0.8 * np.clip(total - 200_000, 0, 2_500_000), 0.9)
    assert result.chance_of_exhaustion == pytest.approx(
        np.mean((total >= 2_700_000) | (alarm_paid >= 150_000)), abs=0.008
    )


@pytest.mark.parametrize("decisions", [100, 10**6])
def test_each_claim_pays_its_layer(decisions):
    result = simulate(
        contract(
            false_positive=fixed(1000),
            false_negative=None,
            terms={"deductible": 200, "limit": 500},
            exposure__decisions=decisions,
        )
    )
    assert np.array_equal(result.insured, result.ground_up / 2)
    assert not (result.insured % 500).any()


def test_uncovered_errors_are_ground_up_only():
    result = simulate(contract(false_positive=fixed(1, covered=False), false_negative=fixed(1000)))
    assert np.array_equal(result.insured, result.ground_up - result.ground_up % 1000)


def test_weights_set_the_prevalence():
    frame = pd.DataFrame({"label": [1, 0] * 500, "score": [0.9, 0.1] * 500, "w": [1, 99] * 500})
    result = quote(contract(model={"scores": frame, "threshold": 0.5, "weight": "w", "rates": "observed"}))
    assert result.funnel.positives == pytest.approx(1, rel=0.02)


def test_twenty_identical_segments_cost_the_same():
    whole, cut = quote(contract()), quote(contract(segments=[{"name": f"s{n}", "decisions": 5} for n in range(20)]))
    assert cut.technical_premium == pytest.approx(
        whole.technical_premium, abs=6 * whole.standard_error.technical_premium
    )


def test_a_segments_own_rows_lean_on_the_pool():
    frame = binormal(600)
    segments = [{"name": "NA", "where": {"band": "NA"}, "decisions": 1000, "prevalence": 1}]
    result = simulate(contract(model={"scores": frame, "threshold": -0.5}, false_negative=fixed(1), segments=segments))
    positives = frame[frame.label == 1]
    pooled = ((positives.score <= -0.5).sum() + 0.5) / (len(positives) + 1)
    own = positives[positives.band == "NA"]
    assert near(result.insured, 1000 * ((own.score <= -0.5).sum() + 0.5) / (len(own) + 0.5 / pooled))


def test_the_order_of_segments_changes_nothing():
    segments = [{"name": "a", "decisions": 30}, {"name": "b", "decisions": 70, "false_negative": {"caught": 0.5}}]
    assert np.array_equal(
        simulate(contract(segments=segments)).insured, simulate(contract(segments=segments[::-1])).insured[:, ::-1]
    )


@pytest.mark.parametrize("threshold", [2, 0.1])
def test_amounts_come_from_the_erring_rows_made_up_to_thirty(threshold):
    frame = binormal(600).assign(amount=lambda frame: frame.score.abs())
    law = {"law": "amounts", "tail": "none", "column": "amount", "factor": 0.5}
    model = {"scores": frame, "threshold": threshold, "rates": "observed"}
    result = simulate(contract(model=model, false_negative={"severity": law}, false_positive=None))
    missed, caught = (frame.query(f"label == 1 and score {side} {threshold}").amount for side in ("<=", ">"))
    own = min(len(missed) / 30, 1)
    assert near(result.insured, 100 * len(missed) / 600 * 0.5 * (own * missed.mean() + (1 - own) * caught.mean()))


def test_an_infinite_mean_needs_a_limit():
    pareto = {"severity": {"law": "pareto", "minimum": 1000, "alpha": 0.9}}
    with pytest.raises(InputError, match="infinite mean"):
        simulate(contract(false_negative=pareto))
    result = quote(contract(false_negative=pareto, terms__limit=10**6))
    assert result.to_dict()["ground_up"]["mean"] is None
    assert "heavy_tail" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize("premium", [10_000, 50_000])
@pytest.mark.parametrize(
    ("formulation", "published"),
    [
        ("nominal", (276_117, 278_071, 281_631)),
        ("polyhedral", (279_611, 282_084, 285_251)),
        ("box", (300_536, 302_959, 306_714)),
    ],
)
def test_table_2_of_the_paper(formulation, published, premium):
    pricing = {"loss_model": "averaged", "scenarios": 1000, "objective": "min_cvar", "deviation": 0.0287}
    pricing |= {"min_premium": premium, "max_premium": premium, "formulation": formulation}
    paper = contract(pricing=pricing, false_positive__severity__law="normal", false_negative__severity__law="normal")
    for confidence, cell in zip((0.9, 0.95, 0.99), published, strict=True):
        quotes = [quote(paper, changes={"pricing.confidence": confidence, "pricing.seed": seed}) for seed in range(10)]
        assert np.mean([each.shortfall.cvar for each in quotes]) == pytest.approx(cell + 10_000 - premium, rel=0.01)
