"""Cost and premium across thresholds, all on the same random numbers."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from algoins.contract.loading import Contract
from algoins.core.arrays import Floats
from algoins.core.errors import InputError, listing
from algoins.core.progress import track
from algoins.core.results import Result, ResultWarning
from algoins.core.tail import RiskFigures, mean_and_cvar_errors
from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.optimization.keys import each_segment
from algoins.planning.points import Points, measured_point
from algoins.pricing.pricer import Pricer
from algoins.pricing.warnings import evidence as cautions
from algoins.sampling.streams import drawn_once
from algoins.studies.capacity import CapacityRow, study_capacity
from algoins.studies.evidence import EvidenceRow, study_evidence
from algoins.thresholds.candidates import Candidates
from algoins.thresholds.tuning import best_of, model_candidates, search

#: Every row is priced in full, so a study has fewer rows where each has more scenarios.
ROWS = 100
FEWEST_THRESHOLDS = 24
_SCENARIOS_IN_ALL = 2_000_000
SEGMENT_ROWS = 30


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
    meets_floors: bool


@dataclass(frozen=True)
class Combined:
    mean: float
    cvar: float
    technical_premium: float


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
    #: The segments with rows of their own, each as if it were the whole contract.
    segments: list[Curve]
    #: The whole contract, with each of those at its own best threshold and any others at the common best.
    each_at_best: Combined | None
    more_evidence: list[EvidenceRow]
    #: With [review]: what each step of capacity buys. The other figures are then of the model by itself.
    review: list[CapacityRow]
    warnings: list[ResultWarning]


@drawn_once()
def study_thresholds(contract: Contract) -> ThresholdStudy:
    if not contract.risk.classifier:
        raise InputError.at(
            contract.source,
            "a threshold study is for a yes/no classifier.",
            "A model with [[errors]] has no threshold to move.",
        )
    has_scores = [segment.scores is not None for segment in contract.risk.segments]
    if not any(has_scores):
        raise InputError.at(
            contract.source, "a threshold study needs scores, as counts show one threshold only.", "Set `model.scores`."
        )
    contract = contract.without_benchmarks()
    pricer = Pricer.for_study(contract)
    capacities = []
    if contract.review:
        capacities = study_capacity(contract)
        # Claims that arose under review say nothing certain of the model by itself.
        threshold = "optimal" if contract.model.threshold is None else contract.model.threshold
        contract = contract.with_changes({"review": None, "experience": None, "model.threshold": threshold})
    candidates = replace(model_candidates(contract.risk), posterior=pricer.posterior(contract))
    if not candidates.evaluations:  # every segment has its own threshold, so show one common to them all
        held = [None if moves else point for moves, point in zip(has_scores, candidates.held, strict=True)]
        candidates = replace(candidates, held=held)
    rows = min(max(_SCENARIOS_IN_ALL // contract.pricing.scenarios, FEWEST_THRESHOLDS), ROWS)
    whole = _curve(pricer, contract, contract.name, candidates, rows)

    segments = []
    warnings = []
    for position, segment in enumerate(contract.risk.segments):
        if len(contract.risk.segments) > 1 and has_scores[position] and (segment.own_rows or segment.own_threshold):
            try:
                alone = _alone(contract, position)
                segments.append(
                    _curve(pricer, alone, segment.name, model_candidates(alone.risk), min(rows, SEGMENT_ROWS))
                )
            except InputError as error:
                warnings.append(
                    ResultWarning("segment_not_studied", f"{segment.name} has no threshold of its own: {error}")
                )

    states = zip(contract.risk.segments, has_scores, candidates.held, strict=True)
    fixed = [segment.name for segment, could_move, point in states if could_move and point]
    if fixed:
        message = f"The whole contract's rows leave these segments at their own thresholds: {listing(fixed)}."
        warnings.append(ResultWarning("thresholds_held", message))

    points = candidates.points(whole.alternatives.get("current", whole.best).threshold)
    more_evidence = []
    with suppress(InputError):  # a target that no premium meets, which the rows already show
        more_evidence = study_evidence(contract, points).rows
    tuned = ResultWarning(
        "tuned_threshold",
        "These rows are not corrected for choosing on the same data, so the best looks better than it is. "
        'Quote with threshold = "optimal" for the corrected price.',
    )
    best_points = candidates.points(whole.best.threshold)
    return ThresholdStudy(
        **vars(whole),
        currency=contract.currency,
        confidence=contract.pricing.confidence,
        minimize=contract.model.minimize,
        segments=segments,
        each_at_best=_each_at_best(pricer, contract, best_points, segments) if segments else None,
        more_evidence=more_evidence,
        review=capacities,
        warnings=[tuned, *warnings, *cautions.about_evidence(contract, best_points)],
    )


def _alone(contract: Contract, position: int) -> Contract:
    """Return one segment as a contract of its own, whose threshold is the model's. What spans segments is left out."""
    lower, upper = each_segment(contract.premium_settings(), len(contract.segments), contract.source)
    return contract.with_changes(
        {
            "segments": [contract.stated["segments"][position]],
            **dict.fromkeys(("segments.0.threshold", "experience", "events", "warranty", "discrimination")),
            "model.threshold": contract.risk.segments[position].threshold,
            "exposure.decisions": None,
            "pricing.min_premium": lower[position],
            "pricing.max_premium": upper[position],
        }
    )


def _each_at_best(pricer: Pricer, contract: Contract, common: Points, curves: list[Curve]) -> Combined:
    own = {curve.name: curve.best.threshold for curve in curves}
    pairs = zip(contract.risk.segments, common, strict=True)
    points = [measured_point(segment, own[segment.name]) if segment.name in own else point for segment, point in pairs]
    simulation = pricer.simulate(pricer.plan(contract, pricer.basis(contract, points)))
    figures = RiskFigures.of(simulation.ground_up.sum(axis=1), contract.pricing.confidence)
    return Combined(figures.mean, figures.cvar, pricer.main_figures(contract, simulation).technical_premium)


def _curve(pricer: Pricer, contract: Contract, name: str, candidates: Candidates, most_rows: int) -> Curve:
    searched = search(candidates)
    usual = _usual_choices(candidates)
    # The best few show the floor of the valley, and the rest its sides. The best is the one that a quote chooses.
    leaders = sorted(searched, key=lambda cut: searched[cut].objective)[: most_rows // 10]
    chosen = {(best_cut := best_of(searched)), *leaders, *usual.values()}
    others = map(candidates.shortened, _spread(candidates, most_rows - len(chosen)).tolist())
    # Where a chance of 0 was given, only a threshold that is no chance flags every case.
    are_chances = all(
        evaluation.thresholds[1] >= 0 and evaluation.thresholds[-1] <= 1
        for evaluation in candidates.evaluations.values()
    )
    thresholds = sorted(chosen | {other for other in others if other >= 0 or not are_chances})
    rows = {at: _row(pricer, contract, candidates, at) for at in track(thresholds, "Pricing thresholds")}
    best = rows[best_cut]
    return Curve(
        name,
        best,
        _near(candidates, list(rows.values()), best),
        {key: rows[at] for key, at in usual.items()},
        list(rows.values()),
    )


def _usual_choices(candidates: Candidates) -> dict[str, float]:
    thresholds = candidates.thresholds
    errors = candidates.errors(thresholds)
    wrong = sum(
        (evaluation.fp + evaluation.fn)[np.searchsorted(evaluation.thresholds[1:], thresholds, side="right")]
        for evaluation in candidates.evaluations.values()
    )
    losses = {
        "most_accurate": wrong,
        "youden": candidates.error_rate(errors, MISS) + candidates.error_rate(errors, FALSE_ALARM),
        "least_expected_cost": candidates.approximate(thresholds, errors)[0],
    }
    current = candidates.risk.threshold
    choices = {"current": current} if isinstance(current, float) else {}
    return choices | {name: candidates.shortened(thresholds[np.argmin(values)]) for name, values in losses.items()}


def _spread(candidates: Candidates, count: int) -> Floats:
    """Choose thresholds: half evenly along the ROC curve, and half where the cost is near its least."""
    thresholds = candidates.thresholds
    if len(thresholds) <= count:
        return thresholds
    errors = candidates.errors(thresholds)
    along = candidates.error_rate(errors, MISS) - candidates.error_rate(errors, FALSE_ALARM)
    cvars = candidates.approximate(thresholds, errors)[1]
    valley = along[cvars <= 1.15 * cvars[np.searchsorted(thresholds, candidates.contenders)].min()]
    places = np.r_[np.linspace(-1, 1, count // 2), np.linspace(valley[0], valley[-1], count - count // 2)]
    return thresholds[np.searchsorted(along, places).clip(max=len(along) - 1)]


def _row(pricer: Pricer, contract: Contract, candidates: Candidates, threshold: float) -> ThresholdRow:
    errors = candidates.errors(np.array([threshold]))
    simulation = pricer.simulate(pricer.plan(contract, pricer.basis(contract, candidates.points(threshold))))
    losses = simulation.ground_up.sum(axis=1)
    confidence = contract.pricing.confidence
    figures = RiskFigures.of(losses, confidence)
    return ThresholdRow(
        threshold=threshold,
        sensitivity=1 - float(candidates.error_rate(errors, MISS)[0]),
        specificity=1 - float(candidates.error_rate(errors, FALSE_ALARM)[0]),
        mean=figures.mean,
        cvar=figures.cvar,
        technical_premium=pricer.main_figures(contract, simulation).technical_premium,
        cvar_standard_error=mean_and_cvar_errors(losses, confidence)[1],
        meets_floors=bool(candidates.meet_floors(errors)[0]),
    )


def _near(candidates: Candidates, rows: list[ThresholdRow], best: ThresholdRow) -> tuple[float, float]:
    """Find the span of the rows within two standard errors of the best: the sample's and the simulation's."""
    thresholds = np.array([row.threshold for row in rows])
    cvars = candidates.approximate(thresholds, candidates.resampled(thresholds))[1]
    sampling = (cvars - cvars[:, [rows.index(best)]]).std(axis=0)
    if candidates.risk.drift.needs_history:
        sampling = np.hypot(sampling, math.sqrt(2) * _roughness(candidates, rows, best) * best.cvar)
    weight = candidates.rules.tail_weight
    is_near = [
        row.meets_floors
        and weight * (row.cvar - best.cvar) + (1 - weight) * (row.mean - best.mean)
        <= 2 * math.hypot(error, weight * best.cvar_standard_error)
        for row, error in zip(rows, sampling, strict=True)
    ]
    near = np.flatnonzero(is_near)
    return rows[near[0]].threshold, rows[near[-1]].threshold


def _roughness(candidates: Candidates, rows: list[ThresholdRow], best: ThresholdRow) -> float:
    """Return how far the CVaRs near the best stray from a smooth curve, as a share.

    A fitted path rests on the few errors of the latest periods, whose noise resampling the whole file does not show.
    """
    near = [row for row in rows if 0 < row.cvar <= 1.5 * best.cvar]
    if len(near) < 6:
        return 0.0
    smooth = candidates.approximate(np.array([row.threshold for row in near]))[1]
    logs = np.log([row.cvar for row in near] / smooth)
    places = np.linspace(-1, 1, len(near))
    return float((logs - np.polyval(np.polyfit(places, logs, 2), places)).std(ddof=3))
