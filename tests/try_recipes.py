"""What each recipe promises. test_recipes.py runs this on the package with the recipes applied."""

import math
from pathlib import Path

import pytest
from algoins.reports.results.margin import Margin

import algoins
from algoins.pricing.drivers import premium_drivers
from algoins.web.folder import Folder
from algoins.web.forms import Form

Path("wording.txt").write_text("The insurer will pay.")
Path("new.toml").write_text("""\
wording = "wording.txt"
model = { published = { sensitivity = 0.9, specificity = 0.8, cases = 1000 }, drift = "mix", rates = "observed" }
exposure = { decisions = 1000 }
false_negative = { severity = { law = "weibull", shape = 2, scale = 100 } }
terms = { handling = 0.1, aggregate_limit = 4000 }
pricing = { scenarios = 20_000 }
""")
quote = algoins.quote("new.toml")
assert quote.ground_up.mean == pytest.approx(50 * 100 * math.gamma(1.5), rel=0.01)
paid = algoins.simulate(quote.contract).insured
assert paid == pytest.approx(1.1 * algoins.simulate(quote.contract).ground_up.clip(max=4000))
assert "Drift" in {driver.name for driver in premium_drivers(quote)}

with (folder := Folder(Path())).confinement():
    saved = Path(folder.save_quote("new.toml", folder.contract(folder.submission("new.toml")), ""))
    form = Form(folder.submission("new.toml").keys, [], [])
for sheet in ("internal.html", "client.html"):
    assert "Handling allowance" in saved.with_name(sheet).read_text()
assert "in the mix of cases alone" in saved.with_name("internal.html").read_text()
assert (form.field("terms.handling").text, "mix" in form.field("model.drift").choices) == ("10%", True)
assert [copy.name for copy in Path("quotes/_data").glob("*/*")] == ["wording.txt"]

with pytest.raises(algoins.InputError, match="counts and published are both given"):
    quote.contract.with_changes({f"model.{name}": 5 for name in ("tp", "fp", "tn", "fn")})
algoins.save(Margin(1234.0), "margin.html")
assert "1,234" in Path("margin.html").read_text()
