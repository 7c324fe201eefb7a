"""The quote sheet."""

import math
from collections.abc import Iterator

from algoins.contract.keys.constraints import Constrained
from algoins.contract.keys.labels import stated_keys
from algoins.core.plain import leaves
from algoins.evaluation.counts import Counts
from algoins.pricing.quote import Offer, Quote
from algoins.reports.report import (
    Cell,
    Chart,
    Figure,
    Report,
    ReportTable,
    count,
    level,
    money,
    plain_number,
    setting,
    share,
)
from algoins.reports.results.build_up import build_up_chart, build_up_table, exceedance_chart, tornado_chart
from algoins.reports.results.claims import fit_blocks
from algoins.reports.results.deal import band_words, option_warnings, options_table, review_table
from algoins.reports.results.evaluation import columns_note, roc_chart
from algoins.reports.results.kinds import kind_blocks
from algoins.reports.results.premiums import margin_table
from algoins.reports.results.sites import place_of_use, site_table
from algoins.reports.results.time import burning_cost_blocks, drift_blocks, drift_notes
from algoins.reports.results.tower import timing_table, tower_blocks
from algoins.reports.results.transactions import transactions_table

#: At their defaults, these keys do nothing.
_IDLE = {*Constrained.model_fields, "max_review_rate", "jointly"}


def quote_report(quote: Quote) -> Report:
    contract = quote.contract
    errors = quote.standard_error
    classifier: list[ReportTable | Chart] = []
    subtitle = f"{len(quote.errors)} kinds of error" if len(quote.errors) > 1 else "one kind of error"
    at = "" if quote.threshold is None else f", threshold {plain_number(quote.threshold, 6)}"
    at = ", with review" if quote.review else at
    counts = quote.counts
    if counts:
        subtitle = f"sensitivity {share(counts.sensitivity)}, specificity {share(counts.specificity)}{at}"
        curve = roc_chart(contract.risk.scores, (counts.sensitivity, counts.specificity))
        classifier = [curve, _evidence(quote, counts)]
    blocks: list[ReportTable | Chart] = [
        build_up_table(quote),
        build_up_chart(quote),
        *site_table(quote),
        *tower_blocks(quote),
        *timing_table(quote),
        *margin_table(quote.robust, [segment.name for segment in quote.segments], quote.confidence),
        *options_table(quote),
        *review_table(quote),
        *_offer(quote),
        *transactions_table(quote),
        *_changes(quote),
        *([] if counts else kind_blocks(quote)),
        *burning_cost_blocks(quote),
        *drift_blocks(quote),
        *(block for fit in quote.costs.fits for block in fit_blocks(fit, f": {fit.name}", brief=0)),
        *_credit(quote),
        *_experience(quote),
        *_disparities(quote),
        *_warranty(quote),
        *_terms(quote),
        _losses(quote),
        _chances(quote),
        _funnel(quote),
        exceedance_chart(quote),
        *([tornado_chart(quote, quote.drivers)] if quote.drivers else []),
        *classifier,
        _segments(quote),
        _assumptions(quote),
    ]
    return Report(
        title=quote.name,
        subtitle=subtitle,
        headline=[
            *_loss_ratios(quote),
            Figure(
                "Gross premium",
                money(quote.gross_premium, errors.gross_premium, "gross_premium", "{gross}"),
                quote.currency + _plus_or_minus(errors.gross_premium),
            ),
            Figure(
                "Technical premium",
                money(quote.technical_premium, errors.technical_premium, "technical_premium", "{technical}"),
                f"{quote.currency}, before expenses",
            ),
            *([Figure("Term", f"{quote.drift.start} to {quote.drift.end}", name=None)] if quote.drift.start else []),
            *_rate_on_line(quote),
            *_repricing(quote),
        ],
        warnings=[*(warning.message for warning in quote.warnings), *option_warnings(quote)],
        blocks=blocks,
        figures={f"insured.{name}": getattr(quote.insured, name) for name in ("mean", "value_at_risk", "cvar")},
        notes=[
            *drift_notes(quote),
            place_of_use(contract),
            *([columns_note(contract.columns)] if contract.columns else []),
            *contract.notes,
            *(f"{fit.name}: {note}" for fit in quote.costs.fits for note in fit.notes),
            f"algoins {quote.version}, seed {quote.seed}, {contract.pricing.scenarios:,} scenarios, "
            f"inputs {quote.inputs_sha256[:12]}.",
        ],
    )


def _plus_or_minus(error: float) -> str:
    return f" ± {money(error, error)} (simulation standard error)" if 0 < error < math.inf else ""


def _rate_on_line(quote: Quote) -> Iterator[Figure]:
    # With a limit on each claim alone, the most is that limit on every decision, which is no line to speak of.
    if quote.rate_on_line is not None and (
        quote.rate_on_line > 1e-3 or all(layer.aggregate_limit < math.inf for layer in quote.contract.tower.values())
    ):
        yield Figure("Rate on line", share(quote.rate_on_line, "rate_on_line"), "of the most that can be paid")


def _warranty(quote: Quote) -> Iterator[ReportTable]:
    line = quote.warranty
    if line:
        metric = f"{line.metric.replace('_', ' ')} by {line.basis}"
        rows: list[list[Cell]] = [
            [f"Guaranteed {metric}", share(line.guaranteed, "warranty.guaranteed")],
            [f"Measured {metric}", share(line.measured, "warranty.measured")],
        ]
        if line.unaffected:
            rows.append(["Paid whether or not it is breached", ", ".join(line.unaffected)])
        whose = "a segment's own" if quote.segments[0].chance_of_breach is not None else "a period's"
        covered = "all of its claims are" if line.form == "franchise" else "the share of its claims beyond it is"
        yield ReportTable("Warranty", (), rows, f"Once {whose} rate exceeds the guarantee, {covered} covered.")


def _terms(quote: Quote) -> Iterator[ReportTable]:
    terms = quote.contract.terms
    labels = {
        "deductible": "Deductible, each claim",
        "limit": "Limit, each claim",
        "aggregate_deductible": "Aggregate deductible",
        "aggregate_limit": "Aggregate limit",
    }
    if terms.model_fields_set and not quote.contract.layers:
        rows: list[list[Cell]] = [[label, money(getattr(terms, name))] for name, label in labels.items()]
        rows.append(["The insurer's share", share(terms.share)])
        rows += [[key.title, text] for key, text in stated_keys(terms, but=[*labels, "share", "related_claims"])]
        note = "A period's claims of one kind count as one." if terms.related_claims == "one" else ""
        yield ReportTable("Terms", (), rows, note, brief=0)


def _losses(quote: Quote) -> ReportTable:
    errors = quote.standard_error
    tail = level(quote.confidence)

    def row(label: str, name: str, mean_error: float | None, tail_error: float) -> list[Cell]:
        figures = getattr(quote, name)
        return [
            label,
            "" if mean_error is None else money(figures.mean, mean_error, f"{name}.mean"),
            money(
                figures.value_at_risk,
                tail_error if figures.cvar < math.inf else figures.value_at_risk / 100,
                f"{name}.value_at_risk",
            ),
            money(figures.cvar, tail_error, f"{name}.cvar"),
        ]

    return ReportTable(
        "Loss in a period",
        ["", "Mean", f"{tail} VaR", f"{tail} CVaR"],
        [
            row("Ground-up", "ground_up", errors.ground_up_mean, errors.ground_up_cvar),
            row("Insured", "insured", errors.mean, errors.cvar),
            row("Shortfall", "shortfall", None, max(errors.cvar, errors.technical_premium)),
        ],
        "Ground-up is before the terms. The shortfall is the insured loss that the technical premium leaves unpaid. "
        f"CVaR is the mean of the worst {level(round(1 - quote.confidence, 12))} of periods.",
        name="losses",
        columns=["loss", "mean", "value_at_risk", "cvar"],
    )


def _chances(quote: Quote) -> ReportTable:
    rows: list[list[Cell]] = [
        ["Chance of any payment", share(quote.chance_of_payment, "chance_of_payment")],
        ["Chance of exhausting an aggregate limit", share(quote.chance_of_exhaustion, "chance_of_exhaustion")],
    ]
    if any(layer.limit < math.inf for layer in quote.contract.tower.values()):
        rows.append(
            ["Chance of a claim at its limit", share(quote.chance_of_claim_at_limit, "chance_of_claim_at_limit")]
        )
    if quote.chance_of_breach is not None:
        rows.append(["Chance that the guarantee is breached", share(quote.chance_of_breach, "chance_of_breach")])
    return ReportTable("Chances in a period", (), rows, name="chances")


def _funnel(quote: Quote) -> ReportTable:
    errors = quote.standard_error
    funnel = quote.funnel
    rows: list[list[Cell]] = [
        [
            line.name,
            *(count(value) for value in (line.errors, line.uncaught, line.claims)),
            money(line.ground_up, errors.ground_up_mean),
            money(line.insured, errors.mean),
        ]
        for line in funnel.lines
    ]
    positives = "" if math.isnan(funnel.positives) else f", of which {count(funnel.positives)} are on positive cases"
    return ReportTable(
        "From decisions to money",
        [f"Of {funnel.decisions:,} decisions", "Errors", "Not caught", "Claims", "Ground-up", "Insured"],
        rows,
        f"Means for a period of {funnel.decisions:,} decisions{positives}.",
        name="funnel",
        columns=["kind", "errors", "uncaught", "claims", "ground_up", "insured"],
    )


def _evidence(quote: Quote, counts: Counts) -> ReportTable:
    return ReportTable(
        "Validation evidence",
        ["", "Flagged", "Not flagged", "Right"],
        [
            ["Positive cases", count(counts.tp), count(counts.fn), share(counts.sensitivity, "sensitivity")],
            ["Negative cases", count(counts.fp), count(counts.tn), share(counts.specificity, "specificity")],
        ],
        "Weighted or clustered counts, at their effective size."
        if quote.contract.model.weight or quote.contract.model.cluster
        else "",
        brief=0,
        name="evidence",
    )


def _segments(quote: Quote) -> ReportTable:
    own_thresholds = any(segment.own_threshold for segment in quote.contract.risk.segments)
    errors = quote.standard_error
    rows: list[list[Cell]] = [
        [
            segment.name,
            money(segment.technical_premium, errors.technical_premium, f"segments.{position}.technical_premium"),
            money(segment.gross_premium, errors.gross_premium, f"segments.{position}.gross_premium"),
            money(segment.mean, errors.mean, f"segments.{position}.mean"),
            count(segment.decisions),
            *(share(rate) for rate in (segment.sensitivity, segment.specificity) if rate is not None),
            *(
                [band_words(*segment.band) if segment.band else plain_number(segment.threshold, 6)]
                if own_thresholds
                else []
            ),
            *([] if segment.chance_of_breach is None else [share(segment.chance_of_breach)]),
        ]
        for position, segment in enumerate(quote.segments)
    ]
    header = [
        "Segment",
        "Technical",
        "Gross",
        "Mean",
        "Decisions",
        *(["Sensitivity", "Specificity"] if quote.counts else []),
    ]
    if own_thresholds:
        header.append("Band" if quote.review else "Threshold")
    if quote.segments[0].chance_of_breach is not None:
        header.append("Breach")
    columns = ["segment", "technical_premium", "gross_premium", *map(str.lower, header[3:])]
    brief = 4 if quote.contract.segments else 0
    return ReportTable("Segments", header, rows, "Mean is the expected insured loss.", brief=brief, columns=columns)


def _offers(quote: Quote) -> list[tuple[str, Offer]]:
    return [(key, offer) for key, offer in (("offered", quote.offered), ("written", quote.written)) if offer]


def _loss_ratios(quote: Quote) -> Iterator[Figure]:
    for key, offer in _offers(quote):
        note = f"at the {key} premium of {quote.currency} {money(offer.premium)}"
        yield Figure("Expected loss ratio", share(offer.loss_ratio), note, name=f"{key}.loss_ratio")


def _offer(quote: Quote) -> Iterator[ReportTable]:
    for key, offer in _offers(quote):
        rows: list[list[Cell]] = [
            [f"{key.capitalize()} premium", money(offer.premium, key=f"{key}.premium")],
            ["Expected loss ratio", share(offer.loss_ratio, f"{key}.loss_ratio")],
            ["Chance of a loss", share(offer.chance_of_loss, f"{key}.chance_of_loss")],
            ["Return on capital", share(offer.return_on_capital, f"{key}.return_on_capital")],
        ]
        note = (
            "The chance of a loss and the return are after expenses. Capital is the shortfall's CVaR at this premium."
        )
        yield ReportTable(f"At the {key} premium", (), rows, note, strong=[0], name=key)


def _credit(quote: Quote) -> Iterator[ReportTable]:
    line = quote.interpretability
    if line:
        errors = quote.standard_error
        rows: list[list[Cell]] = [
            ["Interpretability credit on each claim", share(line.credit, "interpretability.credit")],
            ["Technical premium without it", money(line.technical_premium_without, errors.technical_premium)],
        ]
        keys = quote.contract.interpretability
        is_measured = keys is not None and keys.theta == "measured"
        note = (
            f"The credit is a judgement. θ is {'measured as ' * is_measured}{line.theta:g}, "
            f"and the ground-up CVaR is {money(line.model_cvar, errors.ground_up_cvar)} "
            f"for the model and {money(line.human_cvar, errors.ground_up_cvar)} for people. "
            "All losses shown are after it."
        )
        yield ReportTable("Interpretability", (), rows, note)


def _experience(quote: Quote) -> Iterator[ReportTable]:
    summary = quote.experience
    if summary:
        rows: list[list[Cell]] = [
            [
                "Expected claims before experience",
                count(summary.expected_claims_before, "experience.expected_claims_before"),
            ],
            [
                f"After {summary.reported_claims:,} reported",
                count(summary.expected_claims_after, "experience.expected_claims_after"),
            ],
        ]
        yield ReportTable("Experience", (), rows, "These are claims of the covered kinds, in the term.")


def _disparities(quote: Quote) -> Iterator[ReportTable]:
    if quote.discrimination:
        rows: list[list[Cell]] = [
            [line.group, plain_number(line.ratio, 3), share(line.chance_of_breach)] for line in quote.discrimination
        ]
        note = "The ratio is the lowest group's rate of favourable decisions over the highest's."
        yield ReportTable("Discrimination", ["Disparity by", "Ratio", "Chance of a breach"], rows, note)


def _repricing(quote: Quote) -> Iterator[Figure]:
    check = quote.repricing
    if check:
        inputs = "match" if check.inputs_match else "have changed"
        figures = "match" if check.figures_match else "differ"
        figures += (
            ", but only within their standard errors" if check.within_standard_errors and check.differences else ""
        )
        yield Figure("Against the saved quote,", f"the inputs {inputs} and the figures {figures}", name=None)


def _changes(quote: Quote) -> Iterator[ReportTable]:
    if quote.repricing and quote.repricing.differences:
        rows = [
            [key, *(setting(value, digits=7) for value in pair)] for key, pair in quote.repricing.differences.items()
        ]
        yield ReportTable(
            "Changed figures",
            ["Figure", "Saved", "Now"],
            rows,
            f"Saved by algoins {quote.repricing.saved_version}.",
            brief=2,
            name="changes",
        )


def _assumptions(quote: Quote) -> ReportTable:
    defaults = quote.defaults
    sources = quote.contract.source_of_each()
    rows = [
        [key, setting(value), sources.get(key) or ("default" if key in defaults else "")]
        for key, value in leaves(quote.contract.without_folders() | {"sources": None}, whole_lists=True)
        if value not in (None, []) and key != "format" and not (key in defaults and key.rpartition(".")[2] in _IDLE)
    ]
    return ReportTable(
        "Assumptions", ["Key", "Value", "Source"], rows, f"Inputs SHA-256: {quote.inputs_sha256}", brief=0, is_list=True
    )
