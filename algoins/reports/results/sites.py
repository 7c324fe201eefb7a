"""Where a quote takes its model to be used, and what a pilot there would save."""

from collections.abc import Iterator

from algoins.contract.loading import Contract
from algoins.core.errors import listing
from algoins.pricing.quote import Quote
from algoins.reports.report import Cell, ReportTable, money


def place_of_use(contract: Contract) -> str:
    """Say in a sentence where the model is taken to be used."""
    risk = contract.risk
    if not risk.has_new_site:
        return "The model is taken to be used where it was validated. If not, add [deployment]."
    known = ["the means of some inputs"] if contract.deployment and contract.deployment.means else []
    if risk.pilot:
        known.append(
            f"a pilot of {len(risk.pilot.labelled):,} cases, {risk.pilot.labelled.sum():,} of them with labels"
        )
    places = {
        "deployment": "at a new site, " + (f"known by {' and '.join(known)}" if known else "of which nothing is known"),
        "own": "at a new site for each segment",
        "home": "where it was validated",
    }
    users = {site: [segment.name for segment in risk.segments if segment.site == site] for site in places}
    parts = [(places[site], names) for site, names in users.items() if names]
    said = [f"{place} ({listing(names, 3)})" if len(parts) > 1 else place for place, names in parts]
    return f"The model is taken to be used {'; and '.join(said)}."


def site_table(quote: Quote) -> Iterator[ReportTable]:
    site = quote.deployment
    if site is None:
        return
    premium = quote.gross_premium
    error = quote.standard_error.gross_premium
    rows: list[list[Cell]] = [
        ["Where it was validated", money(site.premium_at_home, error), money(premium - site.premium_at_home, error)],
        ["As quoted", money(premium, error), ""],
    ]
    for pilot in site.pilots:
        rough = max(error, (premium - pilot.gross_premium) / 7)
        name = f"After {pilot.cases}{' more' * bool(site.labelled)} labelled cases"
        rows.append([name, money(pilot.gross_premium, rough), money(premium - pilot.gross_premium, rough)])
    note = "A pilot's premium is the mean over what it might show. The real one may be higher or lower."
    header = ["Place of use", "Gross premium", "Saving"]
    yield ReportTable("A new site", header, rows, note * bool(site.pilots), strong=[1], brief=5, name="deployment")
