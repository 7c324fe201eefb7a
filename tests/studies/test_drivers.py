"""The tornado's bars, against quoting again."""

import pytest

import algoins
from algoins.pricing import drivers
from algoins.reports.results.build_up import tornado_chart
from tests.samples import contract, fixed


@pytest.mark.parametrize("credit", [None, {"theta": 1, "human_cost": 3e6}], ids=["plain", "credited"])
def test_each_bar_ends_at_the_quote_that_its_label_names(credit):
    base = contract(terms__deductible=50_000, interpretability=credit, pricing__scenarios=2000)
    quote = algoins.quote(base)
    chart = tornado_chart(quote, drivers.premium_drivers(quote))
    ends = {bars.label: bars.ends[chart.names.index("Deductible")] for bars in chart.bars}
    assert ends == pytest.approx(
        {
            label: algoins.quote(base, changes={"terms.deductible": deductible}).gross_premium
            for label, deductible in (("20% lower", 40_000), ("20% higher", 60_000))
        }
    )


def test_bars_on_fewer_scenarios_still_start_at_the_quote(monkeypatch):
    """A limit above every claim moves nothing, and so has no bar."""
    monkeypatch.setattr(drivers, "_MOST_CELLS", 10_000)
    base = contract(false_positive=fixed(10), false_negative=fixed(50), terms__limit=1000, pricing__scenarios=20_000)
    names = [driver.name for driver in drivers.premium_drivers(algoins.quote(base))]
    assert "Decisions" in names
    assert "Limit" not in names
