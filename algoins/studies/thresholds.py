"""Cost and premium across thresholds, all on the same random numbers, and the best under the contract's constraints."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from algoins.contract.loading import Contract
from algoins.contract.risk import Risk
from algoins.core.errors import InputError, listing
from algoins.core.results import Result, ResultWarning
from algoins.evaluation.counts import Counts
from algoins.planning.points import OperatingPoint, Points, headline_point, measured_point
from algoins.pricing.pricer import Pricer
from algoins.pricing.warnings.evidence import about_evidence
from algoins.sampling.streams import drawn_once
from algoins.studies.capacity import CapacityRow, study_capacity
from algoins.studies.decisions import ConstraintRow, Figures, ParityRow, PricedSearch, SegmentChoice, choices_at
from algoins.studies.evidence import EvidenceRow, study_evidence
from algoins.thresholds.candidates import Decision, decisions_in
from algoins.thresholds.conflicts import conflict_in
from algoins.thresholds.constraints import Constraint
from algoins.thresholds.correction import resampled
from algoins.thresholds.search import Answer, usual_choices
from algoins.thresholds.surface import Surface
from algoins.thresholds.tuning import best_answer

_TUNED = ResultWarning(
    "tuned_threshold",
    "These rows are not corrected for choosing on the same data, so the best looks better than it is. "
    'Quote with threshold = "optimal" for the corrected price.',
)


@dataclass(frozen=True)
class ThresholdRow:
    """`mean` and `cvar` are of the ground-up loss. The premium is NaN where none meets the target."""

    threshold: float
    sensitivity: float
    specificity: float
    mean: float
    cvar: float
    technical_premium: float
    cvar_standard_error: float
    #: Whether it meets all the constraints.
    meets_floors: bool


@dataclass(frozen=True)
class Combined:
    mean: float
    cvar: float
    technical_premium: float
    segments: list[SegmentChoice]


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    best: ThresholdRow
    #: The lowest and the highest threshold that the evidence cannot tell from the best.
    near_best: tuple[float, float]
    #: By name: current, most_accurate, youden and least_expected_cost.
    alternatives: dict[str, ThresholdRow]
    rows: list[ThresholdRow]


@dataclass(frozen=True, eq=False)
class ThresholdStudy(Curve, Result):
    currency: str
    confidence: float
    #: What the best threshold has the least of: the contract's `model.minimize`.
    minimize: str
    #: The segments with rows or thresholds of their own, each by itself.
    segments: list[Curve]
    #: The whole contract at the one best threshold; and with each of those segments at its own, under the constraints.
    common: Combined
    each_at_best: Combined | None
    #: These are of the thresholds that a quote would choose, if the model's were "optimal".
    constraints: list[ConstraintRow]
    parity: list[ParityRow]
    more_evidence: list[EvidenceRow]
    #: With [review]: what each step of capacity buys. The other figures are then of the model by itself.
    review: list[CapacityRow]
    warnings: list[ResultWarning]


@drawn_once()
def study_thresholds(contract: Contract) -> ThresholdStudy:
    check_has_scores(contract)
    stated = contract.without_benchmarks()
    plain = _without_review(stated)
    risk = plain.risk
    pricer = Pricer.for_study(plain)

    @cache
    def searched(is_reviewed: bool, groups: tuple[tuple[tuple[int, ...], bool], ...]) -> PricedSearch:
        version = stated if is_reviewed else plain
        return PricedSearch(pricer, version, [Decision(version.risk, *group) for group in groups])

    def search_of(decisions: Sequence[Decision]) -> PricedSearch:
        groups = tuple((decision.members, decision.is_common) for decision in decisions)
        return searched(decisions[0].rules.review is not None, groups)

    # The contract's own decisions come first, so that constraints which they cannot meet are refused.
    own = search_of(open_decisions(stated.risk if stated.cut == "optimal" else risk) or [_one_for_all(risk)])
    constraints = own.search.constraints
    answer = best_answer(own.search)
    own.explore_around(constraints)
    answer = own.search.among_simulated(constraints) or answer

    one = search_of([_one_for_all(risk)])
    common = answer if one is own else one.search.best(one.search.constraints)
    warnings = [_TUNED, *_about_common(one, common)]
    whole = _whole_curve(one, plain, common or _unconstrained(one))
    best_points = _points_at(one, whole.best.threshold)

    segments: list[Curve] = []
    each_at_best = None
    apart = _each_for_itself(risk)
    if len(apart) > 1:
        try:
            each = search_of(apart)
            picks = (answer if each is own else best_answer(each.search)).picks
            each_at_best = _combined(each, plain, each.search.points(picks))
            segments = [
                _segment_curve(each, surface) for surface in each.search.surfaces if not surface.decision.is_common
            ]
        except InputError as error:
            warnings.append(ResultWarning("segment_not_studied", f"The segments have no best of their own: {error}"))
    return ThresholdStudy(
        **vars(whole),
        currency=contract.currency,
        confidence=contract.pricing.confidence,
        minimize=contract.model.minimize,
        segments=segments,
        common=_combined(one, plain, best_points),
        each_at_best=each_at_best,
        constraints=own.constraint_rows(constraints, answer) if constraints else [],
        parity=own.parity_rows(constraints),
        more_evidence=_more_evidence(one, _points_at(one, whole.alternatives.get("current", whole.best).threshold)),
        review=study_capacity(stated) if stated.review else [],
        warnings=[
            *warnings,
            *about_evidence(plain, own.search.points(answer.picks) if own.search.risk is risk else best_points),
        ],
    )


def check_has_scores(contract: Contract) -> None:
    if not contract.risk.classifier:
        cause = "a threshold study is for a yes/no classifier."
        raise InputError.at(contract.source, cause, "A model with [[errors]] has no threshold to move.")
    if not any(segment.scores for segment in contract.risk.segments):
        cause = "a threshold study needs scores, as counts show one threshold only."
        raise InputError.at(contract.source, cause, "Set `model.scores`.")


def open_decisions(risk: Risk) -> list[Decision]:
    """Return the decisions that a quote would make, if the model's threshold were "optimal"."""
    return decisions_in(risk, [segment.follows_model or segment.threshold == "optimal" for segment in risk.segments])


def _one_for_all(risk: Risk) -> Decision:
    """Return one threshold for all the segments that do not state their own or, if all do, for them all."""
    members = [member for decision in open_decisions(risk) for member in decision.members]
    members = members or [position for position, segment in enumerate(risk.segments) if segment.scores]
    return Decision(risk, tuple(sorted(members)), is_common=True)


def _each_for_itself(risk: Risk) -> list[Decision]:
    scored = [position for position, segment in enumerate(risk.segments) if segment.scores]
    apart = [
        position for position in scored if risk.segments[position].own_rows or risk.segments[position].own_threshold
    ]
    rest = tuple(position for position in scored if position not in apart)
    own = [Decision(risk, (position,), is_common=False) for position in apart]
    return [Decision(risk, rest, is_common=True), *own] if rest else own


def _without_review(contract: Contract) -> Contract:
    """Return the model by itself. Claims that arose under review say nothing certain of that."""
    if not contract.review:
        return contract
    own = [
        f"segments.{position}.{key}"
        for position in range(len(contract.segments))
        for key in ("band", "max_review_rate")
    ]
    threshold = "optimal" if contract.model.threshold is None else contract.model.threshold
    return contract.with_changes(dict.fromkeys(["review", "experience", *own]) | {"model.threshold": threshold})


def _about_common(one: PricedSearch, common: Answer | None) -> list[ResultWarning]:
    search = one.search
    warnings = []
    (decision,) = search.decisions
    held = [
        segment.name
        for position, segment in enumerate(search.risk.segments)
        if segment.scores and position not in decision.members
    ]
    if held:
        message = f"The whole contract's rows leave these segments at their own thresholds: {listing(held)}."
        warnings.append(ResultWarning("thresholds_held", message))
    if common is None:
        cause = conflict_in(search, search.constraints).cause
        message = f"With one threshold for all and no review, {cause} The best one shown leaves the constraints out."
        warnings.append(ResultWarning("common_threshold_unconstrained", message))
    return warnings


def _unconstrained(one: PricedSearch) -> Answer:
    answer = one.search.best([])
    assert answer is not None
    return answer


def _points_at(one: PricedSearch, threshold: float) -> Points:
    """Return every segment's point, with the common threshold written as it is given."""
    (decision,) = one.search.decisions
    points = one.search.points(np.full((1, 2), decision.position_of(threshold)))
    return [
        replace(point, threshold=threshold) if position in decision.members else point
        for position, point in enumerate(points)
    ]


def _combined(priced: PricedSearch, contract: Contract, points: Points) -> Combined:
    figures = priced.price_in_full(points)
    return Combined(figures.mean, figures.cvar, figures.technical_premium, choices_at(contract, points))


def _whole_curve(one: PricedSearch, contract: Contract, answer: Answer) -> Curve:
    search = one.search
    current = contract.risk.threshold if isinstance(contract.risk.threshold, float) else None
    one.price_in_full(search.points(answer.picks))
    if current is not None:
        one.price_in_full(_points_at(one, current))

    def row_at(threshold: float) -> ThresholdRow:
        points = _points_at(one, threshold)
        is_allowed = all(rule.is_met_at(points) for rule in search.constraints)
        return _row(threshold, headline_point(contract.risk, points), one.figures(points), is_allowed)

    return _curve(contract.name, search.surfaces[0], search.constraints, row_at, current, one)


def _segment_curve(each: PricedSearch, surface: Surface) -> Curve:
    """One segment by itself is bound by its own constraints alone."""
    (member,) = surface.decision.members
    (segment,) = surface.decision.segments
    constraints = [rule for rule in each.search.constraints if rule.segments == {member}]

    def row_at(threshold: float) -> ThresholdRow:
        is_allowed = all(rule.is_met_by(rule.value(rule.totals_at({member: threshold}))) for rule in constraints)
        return _row(threshold, measured_point(segment, threshold), each.of_segments[member, threshold], is_allowed)

    current = segment.threshold if isinstance(segment.threshold, float) else None
    if current is not None:
        points = each.search.points(np.array([own.known[0] for own in each.search.surfaces]))
        points[member] = measured_point(segment, current)
        each.figures(points)
    return _curve(segment.name, surface, constraints, row_at, current, each)


def _row(threshold: float, point: OperatingPoint, figures: Figures, is_allowed: bool) -> ThresholdRow:
    counts = Counts.of(point.tree)
    rates = counts.sensitivity, counts.specificity
    money = figures.mean, figures.cvar, figures.technical_premium, figures.cvar_standard_error
    return ThresholdRow(threshold, *rates, *money, is_allowed)


def _curve(
    name: str,
    surface: Surface,
    constraints: Sequence[Constraint],
    row_at: Callable[[float], ThresholdRow],
    current: float | None,
    priced: PricedSearch,
) -> Curve:
    """Make a row of each simulated threshold. The best is chosen from the rows themselves, so none can beat it."""
    decision = surface.decision
    weight = decision.rules.tail_weight
    thresholds = {position: decision.threshold(position) for position, _ in sorted(surface.known)}
    rows = {threshold: row_at(threshold) for threshold in thresholds.values()}
    usual = {key: rows[thresholds[candidate[0]]] for key, candidate in usual_choices(surface).items()}
    usual["least_expected_cost"] = min(usual["least_expected_cost"], *rows.values(), key=lambda row: row.mean)
    if current is not None:
        usual = {"current": rows.setdefault(current, row_at(current))} | usual
    allowed = [row for row in rows.values() if row.meets_floors] or rows.values()
    best = min(
        allowed,
        key=lambda row: (weight * row.cvar + (1 - weight) * row.mean, row.mean, -row.sensitivity - row.specificity),
    )
    # Where a chance of 0 was given, only a threshold that is no chance flags every case.
    are_chances = decision.thresholds[1] >= 0 and decision.thresholds[-1] <= 1
    shown = [
        row
        for threshold, row in sorted(rows.items())
        if threshold >= 0 or not are_chances or row in (best, *usual.values())
    ]
    return Curve(name, best, _near(priced, surface, constraints, shown, best), usual, shown)


def _near(
    priced: PricedSearch,
    surface: Surface,
    constraints: Sequence[Constraint],
    rows: list[ThresholdRow],
    best: ThresholdRow,
) -> tuple[float, float]:
    """Find the span of the thresholds within two standard errors of the best: the sample's and the simulation's."""
    decision = surface.decision
    weight = decision.rules.tail_weight
    at_best = np.full((1, 2), decision.position_of(best.threshold))
    candidates = np.concatenate([at_best, decision.along(400)])
    rates = resampled(decision, candidates, 200, np.random.default_rng(decision.risk.seed))
    in_halves = surface.estimates(surface.levels(candidates, rates), weight)
    noise = np.hypot((in_halves - in_halves[:, :1]).std(axis=0), weight * best.cvar_standard_error)
    if decision.risk.drift.needs_history:
        noise = np.hypot(noise, math.sqrt(2) * _roughness(rows, best) * weight * best.cvar)
    estimates = surface.estimates(surface.levels(candidates), weight)
    is_near = estimates - estimates[0] <= 2 * noise
    for rule in constraints if best.meets_floors else ():
        totals = rule.totals(decision.members, decision.thresholds[candidates], {})
        is_near &= np.all(priced.search.needs([rule]) - 1e-9 <= rule.rows(totals).T, axis=1)
    near = [decision.threshold(position) for position in candidates[1:][is_near[1:], 0]]
    return min([best.threshold, *near]), max([best.threshold, *near])


def _roughness(rows: list[ThresholdRow], best: ThresholdRow) -> float:
    """Return how far the CVaRs near the best stray from a smooth curve, as a share.

    A fitted path rests on the few errors of the latest periods, whose noise resampling the whole file does not show.
    """
    near = [row for row in rows if 0 < row.cvar <= 1.5 * best.cvar]
    places = np.array([row.specificity - row.sensitivity for row in near])
    if len(set(places)) < 6:
        return 0.0
    logs = np.log([row.cvar for row in near])
    return float((logs - np.polynomial.Polynomial.fit(places, logs, 3)(places)).std(ddof=4))


def _more_evidence(one: PricedSearch, points: Points) -> list[EvidenceRow]:
    """Price more evidence on the search's scenarios, scaled so that the first row is the quote's."""
    with suppress(InputError):  # a target that no premium meets, which the rows already show
        rows = study_evidence(one.rough, points).rows
        full = one.price_in_full(points)
        technical = full.technical_premium / (rows[0].technical_premium or 1)
        gross = full.gross_premium / (rows[0].gross_premium or 1)
        return [
            replace(
                row,
                technical_premium=technical * row.technical_premium,
                gross_premium=gross * row.gross_premium,
                saving=gross * row.saving,
            )
            for row in rows
        ]
    return []
