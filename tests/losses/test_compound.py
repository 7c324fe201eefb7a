import numpy as np
import pytest
from scipy import special, stats

from algoins import simulate
from algoins.losses.rate import Rate
from algoins.sampling.inversion import binomial
from tests.losses.reference import assert_same_law, sums
from tests.samples import contract

LAWS = {
    "lognormal": {"law": "lognormal", "mean": 100, "sd": 150},
    "by median": {"law": "lognormal", "mean": 100, "median": 70},
    "gamma": {"law": "gamma", "mean": 100, "sd": 200},
    "normal": {"law": "normal", "mean": 100, "sd": 80},
    "pareto": {"law": "pareto", "minimum": 50, "alpha": 2.5},
    "heavy pareto": {"law": "pareto", "minimum": 50, "alpha": 1.5},
    "empirical": {"law": "empirical", "tail": "none", "values": [0, 13, 13, 47, 95, 131, 260, 977]},
}


def simulated(law, claims, scenarios, **terms):
    """A Poisson-like number of claims: a tenth of a per cent of the decisions err."""
    decisions = round(claims * 1000)
    result = simulate(
        contract(
            model={"tp": 999, "fn": 1, "fp": 0, "tn": 1, "rates": "observed"},
            exposure={"decisions": decisions, "prevalence": 1},
            false_negative={"severity": law},
            terms=terms,
            pricing__scenarios=scenarios,
        )
    )
    return decisions, result.ground_up[:, 0], result.insured[:, 0]


@pytest.mark.parametrize("claims", [0.01, 0.5, 12, 40, 300, 10_000])
@pytest.mark.parametrize("name", LAWS)
def test_sums_match_a_claim_by_claim_simulation(name, claims):
    random = np.random.default_rng(1)
    decisions, cost, paid = simulated(LAWS[name], claims, 50_000, deductible=80, limit=400)
    counts = random.binomial(decisions, 0.001, int(np.clip(6e6 / claims, 2000, 100_000)))
    true_cost, true_paid = sums(counts, LAWS[name], random, 80, 400)
    confidence = 0.99 if claims < 1000 else 0.95
    assert_same_law(cost, true_cost, confidence)
    assert_same_law(paid, true_paid, confidence)
    assert (paid <= cost).all()
    assert stats.spearmanr(cost, paid)[0] == pytest.approx(stats.spearmanr(true_cost, true_paid)[0], abs=0.04)


@pytest.mark.parametrize(("deductible", "limit"), [(1500, np.inf), (0, 10), (1000, 300)])
def test_terms_that_few_claims_or_all_of_them_reach(deductible, limit):
    random = np.random.default_rng(2)
    decisions, _, paid = simulated(LAWS["lognormal"], 2000, 50_000, deductible=deductible, limit=limit)
    _, truth = sums(random.binomial(decisions, 0.001, 10_000), LAWS["lognormal"], random, deductible, limit)
    assert_same_law(paid, truth)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("lognormal", stats.lognorm(np.sqrt(np.log(3.25)), scale=100 / np.sqrt(3.25))),
        ("gamma", stats.gamma(0.25, scale=400)),
        ("pareto", stats.pareto(2.5, scale=50)),
    ],
)
def test_a_billion_decisions_have_the_exact_mean_and_variance(name, law):
    decisions, cost, paid = simulated(LAWS[name], 10**6, 100_000, deductible=80, limit=400)
    layer = [law.expect(lambda x, k=k: (x - 80) ** k, lb=80, ub=480) + 400**k * law.sf(480) for k in (1, 2)]
    for losses, (first, second) in ((cost, (law.moment(1), law.moment(2))), (paid, layer)):
        variance = decisions * (0.001 * second - (0.001 * first) ** 2)
        assert losses.mean() == pytest.approx(decisions * 0.001 * first, abs=4 * np.sqrt(variance / 100_000))
        assert losses.var() == pytest.approx(variance, rel=0.03)


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (1, 0.5),
        (30, 0.5),
        (65, 0.5),
        (100, 0.09),
        (100, 0.21),
        (10**6, 1.61e-5),
        (100, 0.97),
        (10**12, 3e-12),
        (10**6, 0.2),
        (5, 0),
        (5, 1),
        (0, 0.3),
    ],
)
def test_binomial_draws_are_its_quantiles(trials, chance):
    uniforms = (np.arange(20_000) + 0.5) / 20_000
    counts = binomial(np.full(20_000, float(trials)), np.full(20_000, float(chance)), lambda: special.ndtri(uniforms))
    gaps = counts - stats.binom.ppf(uniforms, trials, chance)
    assert np.abs(gaps).max() <= 1
    assert np.mean(gaps != 0) < 0.002


@pytest.mark.parametrize(("a", "b"), [(0.5, 66.5), (0.02, 12), (3.5, 106.5), (900.5, 0.5), (2e8, 3e9)])
def test_rates_are_beta_quantiles(a, b):
    normal = np.linspace(-4, 4, 1001)
    expected = stats.beta.ppf(special.ndtr(normal), a, b)
    assert Rate(a / (a + b), a + b).at(normal) == pytest.approx(expected, rel=1e-3, abs=1e-12)


@pytest.mark.parametrize("rates", ["uncertain", "observed"])
def test_amounts_read_off_few_rows_err_alike_for_every_claim(rates):
    """Against the Bayesian bootstrap, claim by claim: each period has its own weights on the 40 amounts."""
    random = np.random.default_rng(0)
    amounts = random.lognormal(7, 0.8, 40)
    rows = {"label": [1] * 40 + [0], "score": [0] * 40 + [1], "amount": [*amounts, 1]}
    keys = contract(
        model={"scores": rows, "threshold": 0.5, "rates": rates},
        exposure={"decisions": 2000, "prevalence": 1},
        false_negative={"severity": {"law": "amounts", "column": "amount", "tail": "none"}},
        terms={"limit": 3000},
    )
    is_uncertain = rates == "uncertain"
    claims = random.binomial(2000, random.beta(40.5, 0.5, 40_000) if is_uncertain else np.ones(40_000))
    counts = random.multinomial(claims, random.dirichlet(np.ones(40), 40_000) if is_uncertain else np.full(40, 1 / 40))
    ours = simulate(keys)
    for losses, costs in ((ours.ground_up, amounts), (ours.insured, amounts.clip(max=3000))):
        assert np.quantile(losses, [0.01, 0.5, 0.99]) == pytest.approx(
            np.quantile(counts @ costs, [0.01, 0.5, 0.99]), rel=0.03
        )
        assert losses.std() == pytest.approx((counts @ costs).std(), rel=0.03)


AMOUNTS = np.random.default_rng(0).lognormal(7, 0.8, 40)


def read_off_amounts(**changes):
    """A model that missed all of 40 positives."""
    rows = {"label": [1] * 40 + [0], "score": [0] * 40 + [1], "amount": [*AMOUNTS, 1]}
    law = {"severity": {"law": "amounts", "column": "amount", "tail": "none"}}
    return simulate(contract(model={"scores": rows, "threshold": 0.5}, false_negative=law, **changes))


@pytest.mark.parametrize("decisions", [5, 25, 200])
@pytest.mark.parametrize("deductible", [0, 2000])
def test_the_largest_claims_share_the_error_of_the_amounts(decisions, deductible):
    random = np.random.default_rng(1)
    claims = random.binomial(decisions, random.beta(40.5, 0.5, 100_000))
    paid = random.multinomial(claims, random.dirichlet(np.ones(40), 100_000)) @ (AMOUNTS - deductible).clip(0)
    ours = read_off_amounts(exposure={"decisions": decisions, "prevalence": 1}, terms={"deductible": deductible})
    assert ours.insured.mean() == pytest.approx(paid.mean(), rel=0.02)
    assert ours.insured.std() == pytest.approx(paid.std(), rel=0.04)
    assert np.quantile(ours.insured, 0.99) == pytest.approx(np.quantile(paid, 0.99), rel=0.05)


def test_splitting_a_contract_does_not_diversify_the_error_of_its_amounts():
    def spread(parts):
        segments = [{"name": f"part {part}", "decisions": 2000 // parts} for part in range(parts)]
        return read_off_amounts(exposure={"prevalence": 1}, segments=segments).ground_up.sum(axis=1).std()

    assert [spread(2), spread(10)] == pytest.approx([spread(1)] * 2, rel=0.02)
