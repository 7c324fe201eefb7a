"""The reports of `algoins fair audit` and `algoins fair compare`."""

import math
from collections.abc import Iterator
from dataclasses import replace

from algoins.core.errors import quoted
from algoins.fair.auditing import Audit
from algoins.fair.comparing import Comparison, MethodRow
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Chart,
    Figure,
    LineChart,
    Number,
    Report,
    ReportTable,
    Series,
    count,
    money,
    plain_number,
    share,
    span,
)

MEASURES = {
    "disparate_impact": "Disparate impact",
    "p_rule": "p-rule",
    "fair_quant": "FairQuant",
    "hgr_rdc": "HGR by RDC",
    "hgr_kde": "HGR by KDE",
    "false_positive_gap": "False-positive gap",
    "false_negative_gap": "False-negative gap",
}
_MEANINGS = {
    "disparate_impact": "The lowest group's mean price over the highest's. Under 0.8 is the usual alarm.",
    "p_rule": "The same ratio for the share of each group that is among the dearest policies.",
    "fair_quant": "How far the groups' mean prices lie from the mean of all.",
    "hgr_rdc": "The Hirschfeld-Gebelein-Rényi correlation, which sees any link, from random projections.",
    "hgr_kde": "The same correlation, by kernel density estimation.",
    "false_positive_gap": "Among policies with no loss, how far the groups differ in being among the dearest.",
    "false_negative_gap": "Among policies with a loss, how far the groups differ in not being among the dearest.",
}
LEGEND = "Disparate impact and the p-rule are 1 at parity, and the others are 0."


def _short(value: float | None) -> Number:
    return plain_number(value, 3)


def _who_pays_more(audit: Audit) -> Figure:
    low, *_, high = sorted(audit.groups, key=lambda row: row.mean_price)
    more = share(round(high.mean_price / low.mean_price - 1, 3) if low.mean_price > 0 else math.inf)
    return Figure(
        f"The group {quoted(high.group)} pays", more, f"more than {quoted(low.group)} on average.", name="price_gap"
    )


def audit_report(audit: Audit) -> Report:
    impact = audit.measures[0]
    groups: list[list[Cell]] = [
        [
            row.group,
            count(row.policies),
            money(row.mean_price),
            *([] if row.mean_loss is None else [money(row.mean_loss)]),
        ]
        for row in audit.groups
    ]
    header = ["Group", "Policies", "Mean price", "Mean loss"][: len(groups[0])]
    rows: list[list[Cell]] = [
        [MEASURES[measure.name], _short(measure.value), span(*map(_short, measure.interval)), _short(measure.shuffled)]
        for measure in audit.measures
    ]
    note = (
        f"{LEGEND} Shuffled is what chance alone shows. "
        f"The p-rule and the gaps flag the dearest {share(audit.flagged_share)}."
    )
    prices = Bars("Mean price", [0.0] * len(groups), [row.mean_price for row in audit.groups])
    blocks: list[ReportTable | Chart] = [
        ReportTable("Groups", header, groups, "Means are per unit of exposure."),
        BarChart(
            "Mean price by group",
            Axis("Mean price", "money"),
            [row.group for row in audit.groups],
            [prices],
            shows_lengths=True,
            name="groups",
        ),
        ReportTable("Measures", ["Measure", "Value", "95% interval", "Shuffled"], rows, note),
        ReportTable(
            "What the measures mean",
            (),
            [[MEASURES[each.name], _MEANINGS[each.name]] for each in audit.measures],
            brief=0,
            is_prose=True,
            name="meanings",
        ),
    ]
    if audit.proxies:
        proxies: list[list[Cell]] = [[proxy.feature, Number(round(proxy.cramers_v, 3))] for proxy in audit.proxies]
        blocks.append(
            ReportTable(
                "Features that reveal the attribute",
                ["Feature", "Cramér's V"],
                proxies,
                "Each feature is measured alone, from 0 to 1.",
                brief=5,
                name="proxies",
            )
        )
    return Report(
        title=audit.name,
        subtitle=f"prices audited by {', '.join(audit.protected)}",
        headline=[
            _who_pays_more(audit),
            Figure("Disparate impact", _short(impact.value), "(the lowest mean price over the highest)"),
            *([] if audit.gini is None else [Figure("Normalized Gini", _short(audit.gini))]),
        ],
        warnings=[warning.message for warning in audit.warnings],
        blocks=blocks,
    )


def comparison_report(comparison: Comparison) -> Report:
    rows = comparison.rows

    def table(title: str, columns: dict[str, str], digits: int, note: str = "", brief: int = 20) -> ReportTable:
        cells: list[list[Cell]] = [
            [row.name, *(plain_number(getattr(row, name), digits) for name in columns)] for row in rows
        ]
        return ReportTable(title, ["Method", *columns.values()], cells, note, brief=brief)

    def trade_off(measure: str) -> LineChart:
        series = [
            Series(row.name, [getattr(row, measure)], [row.gini], "points")
            for row in rows
            if row.fairness_weight is None
        ]
        frontier = sorted(
            (row for row in rows if row.fairness_weight is not None), key=lambda row: row.fairness_weight or 0
        )
        if frontier:
            series.append(
                Series(
                    "adversarial, by weight",
                    [getattr(row, measure) for row in frontier],
                    [row.gini for row in frontier],
                )
            )
        return LineChart(
            f"Accuracy against {MEASURES[measure]}",
            Axis(MEASURES[measure]),
            Axis("Normalized Gini"),
            series,
            name=measure,
        )

    payers: list[list[Cell]] = [
        [
            row.name,
            group["group"],
            money(group["price"]),
            share(round(group["change"], 4)),
            share(round(group["pays_more"], 3)),
        ]
        for row in rows
        for group in row.groups
    ]
    main = {"gini": "Gini", "deviance": "Deviance", "disparate_impact": "Disparate impact", "hgr_rdc": "HGR by RDC"}
    others = {"rmse": "RMSE"} | {name: label for name, label in MEASURES.items() if name not in main}
    return Report(
        title=comparison.name,
        subtitle=f"fitted by {comparison.learner} on {comparison.training_rows:,} rows, "
        f"judged on {comparison.held_out_rows:,} others",
        headline=[
            *_choice(comparison),
            _leader("Most accurate", comparison.most_accurate, "by deviance"),
            _leader("Nearest to parity", comparison.nearest_to_parity, "by disparate impact"),
        ],
        warnings=[warning.message for warning in comparison.warnings],
        blocks=[
            _with_needs(
                table(
                    "Accuracy and fairness",
                    main,
                    4,
                    "These come from one split of the rows, so small differences may be chance.",
                ),
                rows,
            ),
            trade_off("disparate_impact"),
            trade_off("hgr_rdc"),
            table("Other measures", others, 4, LEGEND, brief=0),
            ReportTable(
                "Who pays, against the full model",
                ["Method", "Group", "Mean price", "Change", "Pay more"],
                payers,
                brief=12,
                name="who_pays",
            ),
            *_lifts(comparison),
        ],
        data=table("Methods", {name: name for name in main | others}, 15),
    )


def _with_needs(table: ReportTable, rows: list[MethodRow]) -> ReportTable:
    cells = [
        [*own, "needed" if row.needs_attribute else "not needed"] for own, row in zip(table.rows, rows, strict=True)
    ]
    return replace(table, header=[*table.header, "Attribute"], rows=cells)


def _choice(comparison: Comparison) -> Iterator[Figure]:
    if comparison.fairness:
        level = ", ".join(f"{name} {value:g}" for name, value in comparison.fairness.items())
        if comparison.chosen and (tied := comparison.tied_with_chosen):
            note = f"(its deviance cannot be told from that of {', '.join(tied)})"
            yield Figure(f"Chosen at {level}:", comparison.chosen.name, note, name="chosen")
        else:
            yield Figure(
                f"Most accurate at {level}:",
                comparison.chosen.name if comparison.chosen else "none meets it",
                name="chosen",
            )


def _leader(label: str, names: list[str], measure: str) -> Figure:
    if len(names) == 1:
        return Figure(label, names[0], measure)
    return Figure(label, "too close to call", f"({', '.join(names)} cannot be told apart {measure})")


def _lifts(comparison: Comparison) -> Iterator[Chart]:
    for row in (row for row in comparison.rows if row.name not in ("full", "unaware") and len(row.double_lift) > 1):
        bins = list(range(1, len(row.double_lift) + 1))
        labels = {"price": row.name, "benchmark": "unaware", "observed": "Observed"}
        series = [Series(label, bins, [entry[name] for entry in row.double_lift]) for name, label in labels.items()]
        note = "The method is dearest against the unaware model in the first bin, and tends to lose that business."
        yield LineChart(
            f"Double lift: {row.name}", Axis("Bin of equal exposure"), Axis("Per unit of exposure"), series, note=note
        )
