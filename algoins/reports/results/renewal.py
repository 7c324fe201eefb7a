"""The report on a change in premium."""

import math
from collections.abc import Iterator, Sequence

from algoins.reports.report import Axis, BarChart, Bars, Cell, Figure, Report, ReportTable, money, share
from algoins.studies.renewal import PremiumChange


def change_report(change: PremiumChange) -> Report:
    rows: list[list[Cell]] = [["Old premium", "", money(change.old, key="old")]]
    rows += [[step.name.capitalize(), money(step.change), money(step.premium)] for step in change.steps]
    rows.append(["New premium", money(change.new - change.old), money(change.new, key="new")])
    note = (
        "Each step is priced after those above it, on the same random numbers. Evidence includes the threshold, the "
        "drift and the term's dates."
    )
    table = ReportTable(
        "From one premium to the other",
        ["Step", "Change", "Gross premium"],
        rows,
        note,
        [0, len(rows) - 1],
        name="steps",
    )
    steps = [step for step in change.steps if step.change]
    starts = [0.0, *(step.premium - step.change for step in steps), 0.0]

    def ends(values: Sequence[float], old: float = math.nan, new: float = math.nan) -> list[float]:
        return [old, *values, new]

    bars = [
        Bars("Premium", starts, ends([math.nan] * len(steps), change.old, change.new)),
        Bars("Rise", starts, ends([step.premium if step.change > 0 else math.nan for step in steps])),
        Bars("Fall", starts, ends([step.premium if step.change < 0 else math.nan for step in steps])),
    ]
    names = ["Old premium", *(step.name.capitalize() for step in steps), "New premium"]
    return Report(
        title=change.name,
        subtitle=f"gross premiums in {change.currency}, from {money(change.old)} to {money(change.new)}",
        headline=[
            Figure("The premium changes by", money(change.new - change.old), change.currency, name="change"),
            Figure("Change in risk", share(round(change.rate_change, 6), "rate_change"), "after exposure and terms"),
            *(
                Figure("Risk-adjusted rate change", share(round(each, 6), "risk_adjusted_rate_change"), "as written")
                for each in [change.risk_adjusted_rate_change]
                if each is not None
            ),
        ],
        warnings=[warning.message for warning in change.warnings],
        blocks=[
            table,
            BarChart(
                "Why the premium changed", Axis(change.currency, "money"), names, bars, shows_lengths=True, name="steps"
            ),
            *_behind(change),
        ],
        data=table,
        figures={"old": change.old, "new": change.new},
    )


def _behind(change: PremiumChange) -> Iterator[ReportTable]:
    """Yield the parts of the evidence step, and how the old term went."""
    if change.evidence:
        rows: list[list[Cell]] = [
            [name.capitalize(), money(amount, key=f"evidence.{name}")] for name, amount in vars(change.evidence).items()
        ]
        note = "Frequency is the number of claims, severity is what each is paid, and capital is the rest."
        yield ReportTable("The evidence step", ["Part", "Change"], rows, note, name="evidence")
    if change.last_year:
        rows = [
            [name.capitalize(), money(amount, key=f"last_year.{name}")]
            for name, amount in vars(change.last_year).items()
        ]
        note = "The actual loss is that of the old term's rows, at the old contract's decisions, claim rates and terms."
        yield ReportTable("Last year's loss from errors", ["", "Insured loss"], rows, note, name="last_year")
