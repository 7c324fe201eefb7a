"""Drift on the quote sheet, and the report of `algoins compare`."""

import math
from collections.abc import Iterator, Sequence

from algoins.pricing.drift_figures import FAN
from algoins.pricing.quote import Quote
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Chart,
    Figure,
    LineChart,
    Report,
    Series,
    Table,
    level,
    money,
    plain_number,
    share,
)
from algoins.studies.renewal import PremiumChange


def drift_blocks(quote: Quote) -> Iterator[Table | Chart]:
    line, timeline = quote.drift, quote.contract.risk.timeline
    if not (line.paths and timeline):
        return
    rows: list[list[Cell]] = [
        [
            path.name[0].upper() + path.name[1:],
            *map(share, (path.pooled, path.latest, path.term)),
            plain_number(path.size, 2),
            " to ".join(str(plain_number(end, 2)) for end in path.size_interval),
        ]
        for path in line.paths
    ]
    note = (
        f"Fitted to {line.periods:,} {line.period}s, for a term from {line.start} to {line.end}. The drift is the "
        f"standard deviation of one {line.period}'s change in the log-odds."
    )
    if sum(segment.own_rows for segment in quote.contract.risk.segments) > 1:
        note += " Each segment is fitted to its own rows, and these are the rates of the one with the most decisions."
    if any(segment.prevalence is not None for segment in quote.contract.risk.segments):
        note += " The stated prevalence takes the place of the history's, and moves as that does."
    yield Table("Rates through time", ["Rate", "History", "Latest", "Term", "Drift", "90% interval"], rows, note)
    for path in line.paths[:9]:
        places, fan = path.places.tolist(), path.fan.tolist()
        if len(places) == 1:  # a band needs some width
            places, fan = [places[0] - 0.4, places[0] + 0.4], [2 * rates for rates in fan]
        series = [
            Series(
                f"Term: {level(round(FAN[-1 - edge] - FAN[edge], 2))}",
                places + places[::-1],
                fan[edge] + fan[-1 - edge][::-1],
                "band",
            )
            for edge in (0, 1)
        ]
        series += [
            Series("Measured", path.history_places.tolist(), path.measured.tolist(), "dots"),
            Series("Term: median", places, fan[2], "dashes"),
        ]
        names = [timeline.calendar.name(timeline.periods.start + place) for place in range(math.ceil(places[-1]) + 1)]
        yield LineChart(
            path.name[0].upper() + path.name[1:],
            Axis(timeline.calendar.length.capitalize(), names=names),
            Axis("Rate", "share"),
            series,
            [("New version", timeline.place(timeline.years(day))) for day in timeline.changes if day <= timeline.end],
        )


def drift_notes(quote: Quote) -> Iterator[str]:
    line = quote.drift
    drift = quote.contract.risk.drift
    if line.without and not drift.needs_history and math.isfinite(line.without.technical_premium):
        least = money(line.without.gross_premium, quote.standard_error.gross_premium)
        source = "" if quote.contract.model.drift is None else f"The drift is {drift.description}. "
        yield (
            f"{source}Dated records would measure the drift: a stable history would bring the "
            f"gross premium down towards {least}, and an unstable one would raise it."
        )


def change_report(change: PremiumChange) -> Report:
    rows: list[list[Cell]] = [["Old premium", "", money(change.old, key="old")]]
    rows += [[step.name.capitalize(), money(step.change), money(step.premium)] for step in change.steps]
    rows.append(["New premium", money(change.new - change.old), money(change.new, key="new")])
    note = (
        "Each step is priced after those above it, on the same random numbers. Evidence includes the threshold, the "
        "drift and the term's dates."
    )
    table = Table("From one premium to the other", ["Step", "Change", "Gross premium"], rows, note, [0, len(rows) - 1])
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
            Figure("The premium changes by", money(change.new - change.old), change.currency),
            Figure("Change in risk", share(round(change.rate_change, 6), "rate_change"), "after exposure and terms"),
            *(
                Figure("Risk-adjusted rate change", share(round(each, 6), "risk_adjusted_rate_change"), "as written")
                for each in [change.risk_adjusted_rate_change]
                if each is not None
            ),
        ],
        warnings=[warning.message for warning in change.warnings],
        blocks=[table, BarChart("The waterfall", Axis(change.currency, "money"), names, bars)],
        data=table,
    )
