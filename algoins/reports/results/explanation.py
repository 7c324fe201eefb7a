"""The report of `algoins explain`."""

from collections.abc import Iterator

from algoins.core.errors import listing
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Chart,
    Figure,
    Report,
    ReportTable,
    money,
    plain_number,
    share,
)
from algoins.studies.explanation import Explanation


def explanation_report(result: Explanation) -> Report:
    worst = result.slices[0] if result.slices else None
    headline = [Figure("No slice of the cases", "costs more than chance would have it", name=None)]
    if worst:
        note = f"of the loss comes from {share(worst.share_of_decisions)} of the decisions, where {worst.rule}"
        headline = [Figure("Costliest slice", share(worst.share_of_loss), note, name="share_of_loss")]
    if result.theta is not None and result.interval:
        low, high = result.interval
        note = f"(90% interval {low:.2f} to {high:.2f}), by {'rules' if result.stand_in == 'rules' else 'a scorecard'}"
        headline.insert(0, Figure("Interpretability θ", plain_number(result.theta, 2), note, name="theta"))
    left_out = f"These are not: {listing(result.left_out, 100)}. To choose for yourself, state interpretability.inputs."
    return Report(
        title=result.name,
        subtitle="how readable the model is, and where its errors cost most",
        headline=headline,
        warnings=[warning.message for warning in result.warnings],
        blocks=[*_slices(result), *_stand_in(result)],
        figures={"gross_premium": result.gross_premium},
        notes=[f"The inputs are {listing(result.inputs, 100)}.", *[left_out] * bool(result.left_out)],
        data=ReportTable(
            "Slices",
            ["rule", "share_of_decisions", "share_of_loss", "from", "to", "premium_if_doubled"],
            [
                [
                    own.rule,
                    *map(share, (own.share_of_decisions, own.share_of_loss, *own.interval)),
                    money(own.premium_if_doubled),
                ]
                for own in result.slices
            ],
        ),
    )


def _slices(result: Explanation) -> Iterator[ReportTable | Chart]:
    if not result.slices:
        return
    error = result.gross_premium / 500
    rows: list[list[Cell]] = [
        [
            str(number),
            *map(share, (own.share_of_decisions, own.share_of_loss)),
            f"{own.interval[0]:.0%} to {own.interval[1]:.0%}",
            money(own.premium_if_doubled, error),
            own.rule,
        ]
        for number, own in enumerate(result.slices, start=1)
    ]
    note = (
        "The slices are found on half of the rows and measured on the others. The loss is that before any terms. "
        f"The gross premium is now {money(result.gross_premium, error)}, and the table has it with each slice's share "
        "of the decisions doubled."
    )
    header = ["Slice", "Decisions", "Loss", "90% interval", "If doubled", "Cases where"]
    yield ReportTable("Where the errors cost most", header, rows, note, is_prose=True, name="costliest")
    labels = [f"{number}: {what}" for number in range(1, len(rows) + 1) for what in ("decisions", "loss")]
    nothing = float("nan")
    bars = [
        Bars(
            "Decisions",
            [0.0] * len(labels),
            [end for own in result.slices for end in (own.share_of_decisions, nothing)],
        ),
        Bars("Loss", [0.0] * len(labels), [end for own in result.slices for end in (nothing, own.share_of_loss)]),
    ]
    yield BarChart(
        "Each slice's share of the decisions and of the loss", Axis("Share", "share"), labels, bars, name="slices"
    )


def _stand_in(result: Explanation) -> Iterator[ReportTable]:
    if result.theta is None:
        return
    rows: list[list[Cell]] = [[name.capitalize(), plain_number(kappa, 2)] for name, kappa in result.agreements.items()]
    note = (
        "Cohen's κ on held-out rows: 1 is the model's decision every time, and 0 is chance. "
        "θ is the scorecard's, or the mean of the others if that is greater."
    )
    yield ReportTable(
        "How closely each stand-in follows the model", ["Stand-in", "κ"], rows, note, brief=0, name="agreements"
    )
    title = "The rules" if result.stand_in == "rules" else "The scorecard"
    lines: list[list[Cell]] = [[str(number), line] for number, line in enumerate(result.rules, start=1)]
    yield ReportTable(title, ["Line", title], lines, is_prose=True, name="rules", columns=["line", "rule"])
