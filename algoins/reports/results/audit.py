"""The report of `algoins fair audit`."""

from algoins.fair.auditing import Audit
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Chart,
    Figure,
    Number,
    Report,
    Table,
    count,
    money,
    plain_number,
    share,
)
from algoins.reports.results.measures import LEGEND, MEASURES


def _short(value: float | None) -> Number:
    return plain_number(value, 3)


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
        [
            MEASURES[each.name],
            _short(each.value),
            " to ".join(str(_short(end)) for end in each.interval),
            _short(each.shuffled),
        ]
        for each in audit.measures
    ]
    note = (
        f"{LEGEND} Shuffled is what chance alone shows. "
        f"The p-rule and the gaps flag the dearest {share(audit.flagged_share)}."
    )
    prices = Bars("Mean price", [0.0] * len(groups), [row.mean_price for row in audit.groups])
    blocks: list[Table | Chart] = [
        Table("Groups", header, groups, "Means are per unit of exposure."),
        BarChart("Mean price by group", Axis("Mean price", "money"), [row.group for row in audit.groups], [prices]),
        Table("Measures", ["Measure", "Value", "95% interval", "Shuffled"], rows, note),
    ]
    if audit.proxies:
        proxies: list[list[Cell]] = [[proxy.feature, Number(round(proxy.cramers_v, 3))] for proxy in audit.proxies]
        blocks.append(
            Table(
                "Features that reveal the attribute",
                ["Feature", "Cramér's V"],
                proxies,
                "Each alone, from 0 to 1.",
                brief=5,
            )
        )
    return Report(
        title=audit.name,
        subtitle=f"prices audited by {', '.join(audit.protected)}",
        headline=[
            Figure("Disparate impact", _short(impact.value), "(the lowest mean price over the highest)"),
            *([] if audit.gini is None else [Figure("Normalized Gini", _short(audit.gini))]),
        ],
        warnings=[warning.message for warning in audit.warnings],
        blocks=blocks,
    )
