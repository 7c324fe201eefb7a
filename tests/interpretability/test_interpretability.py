import pytest

from algoins import quote
from algoins.reports import report_of
from tests.samples import contract

QUICK = {"pricing__scenarios": 10_000}


@pytest.mark.parametrize("theta", [0, 0.5, 1])
@pytest.mark.parametrize(("shape", "power"), [("linear", 1), ("convex", 0.5), ("concave", 2)])
def test_the_credited_cvar_is_the_papers(theta, shape, power):
    model = quote(contract(**QUICK)).ground_up.cvar
    credited = quote(
        contract(**QUICK, interpretability={"theta": theta, "human_cost": 3e6, "max_credit": 1, "shape": shape})
    )
    assert credited.ground_up.cvar == pytest.approx(model - theta**power * model**2 / 3e6)


def test_people_are_priced_like_the_model():
    human = {"tp": 56, "fp": 10, "tn": 99, "fn": 10}
    line = quote(contract(**QUICK, interpretability={"theta": 0.1, "human": human})).interpretability
    assert line.human_cvar == pytest.approx(quote(contract(**QUICK, model=human)).ground_up.cvar)


def test_the_credit_comes_off_each_claim_before_the_terms_and_has_its_own_line():
    terms = {"deductible": 50_000, "limit": 300_000}
    credited = quote(contract(**QUICK, terms=terms, interpretability={"theta": 1, "human_cost": 3e6}))
    cheaper = {
        f"{kind}__severity__{key}": 0.75 * value
        for kind, law in (("false_positive", (1e5, 25e3)), ("false_negative", (5e5, 15e4)))
        for key, value in zip(("mean", "sd"), law, strict=True)
    }
    assert credited.technical_premium == pytest.approx(
        quote(contract(**QUICK, terms=terms, **cheaper)).technical_premium
    )
    assert (
        credited.interpretability.technical_premium_without == quote(contract(**QUICK, terms=terms)).technical_premium
    )
    steps = {row[0]: row[-1].value for row in report_of(credited).tables[0].rows}
    assert steps["Expected insured loss"] + steps["Interpretability credit"] == pytest.approx(credited.insured.mean)


def test_its_three_warnings():
    doubtful = contract(
        **QUICK, false_negative__caught=0.1, interpretability={"theta": 0.2, "human_cost": 1, "max_credit": 0.6}
    )
    assert {"large_credit", "people_do_better", "credit_counted_twice"} <= {
        warning.code for warning in quote(doubtful).warnings
    }
