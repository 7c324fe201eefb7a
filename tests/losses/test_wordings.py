"""Warranties, events, defence costs, related claims and experience, against plain simulation and a grid."""

import numpy as np
import pytest
from scipy import special, stats

from algoins import InputError, quote, simulate, threshold_study
from tests.losses.reference import assert_same_law, sums
from tests.samples import KEYS, binormal, contract, fixed

PARETO = {"law": "pareto", "minimum": 250_000, "alpha": 2.5}
MODEL = {"tp": 60, "fn": 6, "fp": 9, "tn": 100, "drift": 0.3}


@pytest.mark.parametrize(
    ("warranty", "defence", "related"),
    [
        (None, "inside", "separate"),
        (None, "outside", "separate"),
        (None, "inside", "one"),
        ({"metric": "miss_rate", "guaranteed": 0.1}, "outside", "one"),
        ({"metric": "miss_rate", "guaranteed": 0.1, "form": "franchise"}, "inside", "separate"),
        ({"metric": "false_alarm_rate", "guaranteed": 0.08}, "inside", "separate"),
        ({"metric": "error_rate", "guaranteed": 0.1, "form": "franchise"}, "outside", "separate"),
    ],
)
def test_wordings_match_a_plain_simulation(warranty, defence, related):
    deductible, limit = 70_000, 600_000 if related == "separate" else 3_000_000
    terms = {
        "deductible": deductible,
        "limit": limit,
        "aggregate_deductible": 100_000,
        "share": 0.7,
        "defence": defence,
        "related_claims": related,
    }
    result = simulate(
        contract(
            model=MODEL,
            terms=terms,
            warranty=warranty,
            false_negative=KEYS["false_negative"] | {"defence": 0.25, "caught": 0.3, "aggregate_limit": 4e6},
            events=[{"name": "Fine", "rate": 0.3, "severity": PARETO}],
            segments=[{"name": "a", "decisions": 50}, {"name": "b", "decisions": 150}],
        )
    )
    random, size = np.random.default_rng(4), 150_000
    shock, positives = 0.3 * random.normal(size=size), random.binomial(200, random.beta(66.5, 109.5, size))
    misses = random.binomial(positives, special.expit(special.logit(random.beta(6.5, 60.5, size)) + shock))
    alarms = random.binomial(200 - positives, special.expit(special.logit(random.beta(9.5, 100.5, size)) + shock))

    def line(counts, law, factor=1):
        cost, paid = sums(counts, law, random, deductible, limit, factor)
        return cost, np.clip(cost - deductible, 0, limit) if related == "one" else paid

    miss_cost, miss_paid = line(
        random.binomial(misses, 0.7), KEYS["false_negative"]["severity"], 1.25 if defence == "inside" else 1
    )
    alarm_cost, alarm_paid = line(alarms, KEYS["false_positive"]["severity"])
    fine_cost, fine_paid = line(random.poisson(0.3, size), PARETO)
    outside = 0.25 * miss_cost * (defence == "outside")
    assert_same_law(result.ground_up.sum(axis=1), miss_cost + outside + alarm_cost + fine_cost)
    if warranty:
        rate = {
            "miss_rate": misses / positives,
            "false_alarm_rate": alarms / (200 - positives),
            "error_rate": (misses + alarms) / 200,
        }[warranty["metric"]]
        breached = rate > warranty["guaranteed"]
        covered = breached * (1 if "form" in warranty else 1 - warranty["guaranteed"] / np.maximum(rate, 1e-9))
        assert result.chance_of_breach == pytest.approx(breached.mean(), abs=0.008)
        if warranty["metric"] != "false_alarm_rate":
            miss_paid, outside = miss_paid * covered, outside * covered
        if warranty["metric"] != "miss_rate":
            alarm_paid = alarm_paid * covered
    total = np.minimum(miss_paid, 4e6) + alarm_paid + fine_paid
    assert_same_law(result.insured.sum(axis=1), 0.7 * (np.maximum(total - 100_000, 0) + outside))


def by_amount(frame, rates, **changes):
    law = {"severity": {"law": "amounts", "tail": "none", "column": "amount", "factor": 0.5}, "claim_rate": 0.6}
    model = {"scores": frame, "threshold": 1.2, "drift": 0, "rates": rates}
    return contract(
        model=model,
        false_negative=law,
        false_positive=None,
        warranty={"metric": "miss_rate", "guaranteed": 0.3, "basis": "amount"},
        **changes,
    )


@pytest.fixture(scope="module")
def loans():
    """Misses are twice as large as the defaults that are caught."""
    return binormal(3000).assign(amount=lambda frame: frame.amount * np.where(frame.score <= 1.2, 2, 1))


def test_a_warranty_by_amount_matches_drawing_rows(loans):
    result = simulate(by_amount(loans, "observed", exposure__decisions=200))
    random = np.random.default_rng(5)
    rows = random.integers(len(loans), size=(30_000, 200))
    at_stake = (loans.amount * loans.label).to_numpy()[rows]
    missed = at_stake * (loans.score <= 1.2).to_numpy()[rows]
    rate = missed.sum(axis=1) / at_stake.sum(axis=1)
    claimed = 0.5 * (missed * (random.random(rows.shape) < 0.6)).sum(axis=1)
    assert_same_law(result.insured[:, 0], claimed * np.maximum(0, 1 - 0.3 / np.maximum(rate, 1e-9)))
    assert result.chance_of_breach == pytest.approx(np.mean(rate > 0.3), abs=0.013)


def test_at_a_billion_decisions_the_breach_follows_the_evidence_by_amount(loans):
    amounts, missed = loans.amount[loans.label == 1], loans.score[loans.label == 1] <= 1.2
    size, rate = amounts.sum() ** 2 / (amounts**2).sum(), amounts[missed].sum() / amounts.sum()
    result = simulate(by_amount(loans, "uncertain", exposure__decisions=10**9, warranty__guaranteed=rate + 0.02))
    assert result.chance_of_breach == pytest.approx(
        stats.beta.sf(rate + 0.02, size * rate + 0.5, size * (1 - rate) + 0.5), abs=0.006
    )


def test_an_event_is_a_line_of_its_own_spread_by_decisions():
    events = [{"name": "Fine", "rate": 2, **fixed(1000)}]
    segments = [{"name": "a", "decisions": 1}, {"name": "b", "decisions": 3}]
    result = quote(contract(false_positive=None, false_negative=None, events=events, segments=segments))
    line = result.funnel.lines[-1]
    assert (line.name, line.claims, line.insured) == ("Fine", pytest.approx(2, rel=0.01), pytest.approx(2000, rel=0.01))
    assert result.insured.value_at_risk == 1000 * stats.poisson.ppf(0.99, 2)
    assert result.segments[1].mean == pytest.approx(3 * result.segments[0].mean)


def renewal(experience, **changes):
    miss = fixed(1, claim_rate={"mean": 0.1, "sd": 0.04})
    keys = {"model__fn": 6, "exposure": {"decisions": 200_000, "prevalence": 0.01}, "false_positive__covered": False}
    return contract(**keys, false_negative=miss, experience=experience, **changes)


@pytest.mark.parametrize("drift", [0, 0.4])
@pytest.mark.parametrize("periods", [[(200_000, 3, 1)], [(200_000, 40, 0.8), (100_000, 14, 0.5)], [(10**8, 5000, 1)]])
def test_experience_matches_a_posterior_on_a_grid(periods, drift):
    result = quote(
        renewal(
            [{"decisions": n, "claims": claims, "reported_share": share} for n, claims, share in periods],
            model__drift=drift,
        )
    )
    levels, nodes = (np.arange(100) + 0.5) / 100, special.ndtri((np.arange(25) + 0.5) / 25)
    miss, claim = stats.beta.ppf(levels, 6.5, 66.5), stats.beta.ppf(levels, 5.525, 49.725)
    # The axes are the miss rate, the claim rate, the shock that all periods share, and a period's own.
    shocks = drift * (0.7**0.5 * nodes[:, None] + 0.3**0.5 * nodes) / nodes.std() if drift else np.zeros((1, 1))
    chance = 0.01 * special.expit(special.logit(miss)[:, None, None, None] + shocks) * claim[:, None, None]
    likelihoods = [stats.poisson.pmf(claims, n * share * chance) for n, claims, share in periods]
    weights = np.prod([each.mean(axis=3) for each in likelihoods], axis=0)
    mean, square = (np.average(((200_000 * chance) ** power).mean(axis=3), weights=weights) for power in (1, 2))
    assert result.experience.expected_claims_before == pytest.approx(200_000 * chance.mean(), rel=0.015)
    assert (result.experience.expected_claims_after, result.insured.mean) == pytest.approx((mean, mean), rel=0.015)
    assert simulate(result.contract).insured.std() == pytest.approx(np.sqrt(mean + square - mean**2), rel=0.04)


def test_experience_is_learnt_at_the_threshold_in_use():
    keys = {"model": {"scores": binormal(400), "threshold": 0.5}, "pricing__scenarios": 2000}
    learnt, plain = (
        threshold_study(contract(**keys, experience=past)) for past in ([{"decisions": 1000, "claims": 180}], None)
    )
    assert learnt.alternatives["current"].mean < plain.alternatives["current"].mean
    assert learnt.rows[-1].mean == pytest.approx(
        plain.rows[-1].mean, rel=0.15
    )  # flagging none is not pulled to 180 claims


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: contract(model=MODEL, warranty={"metric": "miss_rate", "guaranteed": 0.1, "basis": "amount"}),
            'law = "amounts"',
        ),
        (lambda: contract(events=[{"rate": 1, "severity": PARETO | {"alpha": 1}}]), "infinite mean"),
        (
            lambda: contract(
                false_negative={"severity": PARETO | {"alpha": 1}, "defence": 0.1},
                terms={"limit": 1, "defence": "outside"},
            ),
            "infinite mean",
        ),
    ],
)
def test_what_cannot_be_priced_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        quote(make())
