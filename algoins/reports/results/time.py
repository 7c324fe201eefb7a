"""Time on the quote sheet: each fitted series, and the burning cost."""

import math
from collections.abc import Iterator
from dataclasses import replace

from algoins.drift.calendar import Timeline
from algoins.pricing.drift_figures import FAN, MoneyPath, RatePath
from algoins.pricing.quote import Quote
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Chart,
    LineChart,
    ReportTable,
    Series,
    level,
    money,
    plain_number,
    share,
    span,
)


def drift_blocks(quote: Quote) -> Iterator[ReportTable | Chart]:
    line = quote.drift
    timeline = quote.contract.risk.timeline
    if not (line.paths and timeline):
        return
    rows: list[list[Cell]] = [
        [
            path.name[0].upper() + path.name[1:],
            *map(share, (path.pooled, path.latest, path.term)),
            plain_number(path.size, 2),
            span(*(plain_number(end, 2) for end in path.size_interval)),
        ]
        for path in line.paths
    ]
    note = (
        f"The history has {line.periods:,} {line.period}s, for a term from {line.start} to {line.end}. The drift is "
        f"the standard deviation of one {line.period}'s change in the log-odds."
    )
    if sum(segment.own_rows for segment in quote.contract.risk.segments) > 1:
        note += " Each segment is fitted to its own rows, and these are the rates of the one with the most decisions."
    if any(segment.prevalence is not None for segment in quote.contract.risk.segments):
        note += " The stated prevalence takes the place of the history's, and moves as that does."
    yield ReportTable(
        "Rates through time", ["Rate", "History", "Latest", "Term", "Drift", "90% interval"], rows, note, name="rates"
    )
    for path in line.paths[:9]:
        yield _fan_chart(path.name[0].upper() + path.name[1:], Axis("Rate", "share"), path, timeline)
    if line.money:
        axis = Axis(f"{quote.currency} for each decision", "money")
        chart = _fan_chart("The cost of errors", axis, line.money, timeline)
        yield replace(
            chart, name="money", note="These are the covered errors whose costs are in the rows, before any terms."
        )


def _fan_chart(title: str, axis: Axis, path: RatePath | MoneyPath, timeline: Timeline) -> LineChart:
    places = path.places.tolist()
    fan = path.fan.tolist()
    if len(places) == 1:  # a band needs some width
        places = [places[0] - 0.4, places[0] + 0.4]
        fan = [2 * values for values in fan]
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
    versions = [("New version", timeline.place(timeline.years(day))) for day in timeline.changes if day <= timeline.end]
    return LineChart(title, Axis(timeline.calendar.length.capitalize(), names=names), axis, series, versions)


def burning_cost_blocks(quote: Quote) -> Iterator[ReportTable | Chart]:
    past = quote.burning_cost
    if past is None:
        return
    names = [f"{'Part of the year' if year.is_partial else 'Year'} to {year.end}" for year in past.years]
    losses = [year.loss for year in past.years]
    modelled = {
        "Modelled mean": quote.insured.mean,
        f"Modelled {level(quote.confidence)} VaR": quote.insured.value_at_risk,
    }
    rows: list[list[Cell]] = [[name, money(loss)] for name, loss in zip(names, losses, strict=True)]
    rows.append(["Burning cost", money(past.mean, key="burning_cost.mean")])
    errors = quote.standard_error.mean, quote.standard_error.cvar
    rows += [[name, money(amount, error)] for (name, amount), error in zip(modelled.items(), errors, strict=True)]
    note = "Each year's errors are scaled to the term's decisions, and meet its claim rates and terms."
    if quote.contract.events or quote.contract.discrimination:
        note += " Events are in the modelled figures alone."
    yield ReportTable(
        "What past years would have cost", ["", "Insured loss"], rows, note, strong=[len(names)], name="burning_cost"
    )
    starts = [0.0] * (len(names) + len(modelled))
    bars = [
        Bars("Past", starts, [*losses, *[math.nan] * len(modelled)]),
        Bars("Modelled", starts, [*[math.nan] * len(names), *modelled.values()]),
    ]
    yield BarChart(
        "The past beside the model",
        Axis(quote.currency, "money"),
        [*names, *modelled],
        bars,
        shows_lengths=True,
        name="burning_cost",
    )


def drift_notes(quote: Quote) -> Iterator[str]:
    line = quote.drift
    drift = quote.contract.risk.drift
    if line.without and not drift.needs_history and math.isfinite(line.without.technical_premium):
        for_site = quote.gross_premium - quote.deployment.premium_at_home if quote.deployment else 0
        least = money(line.without.gross_premium + for_site, quote.standard_error.gross_premium)
        source = "" if quote.contract.model.drift is None else f"The drift is {drift.description}. "
        yield f"{source}Dated records would measure drift. A stable history would cost about {least}."
