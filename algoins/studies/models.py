"""Champion against challengers: models that decided the same rows, each at its best threshold or at the stated one."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from algoins.contract.inputs import input_names
from algoins.contract.loading import Contract
from algoins.core import limits
from algoins.core.arrays import Floats
from algoins.core.errors import InputError, listing
from algoins.core.progress import track
from algoins.core.results import Result, ResultWarning
from algoins.evaluation.tree import RowEvidence
from algoins.losses.plan import Plan
from algoins.pricing.explaining import whole_quote
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.severity.keys import Amounts, RowLaw
from algoins.studies.gate import highest_rises, rises_of
from algoins.tables.cells import header_key

_RESAMPLES = 2000
#: More clusters than this are merged at random, which leaves the spread of a sum as it is.
_MOST_CLUSTERS = 2000


@dataclass(frozen=True)
class ModelRow:
    """`mean` and `cvar` are of the ground-up loss."""

    name: str
    threshold: float | None
    mean: float
    cvar: float
    gross_premium: float
    #: Its mean less the first model's, that difference's 90% interval, and the chance that it is below 0.
    difference: float
    interval: tuple[float, float]
    chance_better: float | None
    #: The share by which its gross premium is above the first model's; and in a gate, the most that this could be.
    rise: float
    highest_rise: float | None
    #: How readable it is, where the rows have a classifier's inputs.
    theta: float | None


@dataclass(frozen=True, eq=False)
class ModelComparison(Result):
    name: str
    currency: str
    confidence: float
    cases: int
    rows: list[ModelRow]
    #: In a gate: the rise that is allowed, and whether every challenger is within it.
    max_rise: float | None
    passed: bool | None
    warnings: list[ResultWarning]


def check_names(names: Sequence[str]) -> None:
    if isinstance(names, str) or not 2 <= len(names) <= limits.MODELS:
        raise InputError(
            f"A comparison takes at least 2 models, and its limit is {limits.MODELS}.",
            "Name each one's column with `scores=`, or with `predictions=` for a model that is no yes/no classifier.",
        )
    if len({header_key(name) for name in names}) < len(names):
        raise InputError(f"The models {listing(names)} name one column twice.", "Name each once.")


def study_models(contract: Contract, names: Sequence[str], role: str, max_rise: float | None = None) -> ModelComparison:
    """Compare the models in some columns, whose `role` is "score" or "prediction"."""
    evidence = _checked(contract, role)
    is_gate = max_rise is not None
    if max_rise is not None and not -1 < max_rise < 1:
        raise InputError(f"`max_rise=` is {max_rise:g}, and must be a share under 100%.", "For 5%, give 0.05.")
    # Past claims, outside rates and a reviewer's band are those of the model in use, and would favour it or harm it.
    # But a gate tests a model in the champion's own place, with its band.
    dropped = ["experience", "options", "written", *([] if is_gate else ["review"])]
    dropped += ["deployment.scores"] * bool(contract.risk.pilot)
    plain = contract.without_benchmarks().with_changes(dict.fromkeys(dropped))
    pricer = Pricer.for_study(contract)
    inputs = []
    with suppress(InputError):  # There are none.
        inputs = input_names(contract, contract.risk, but=names)
    if inputs and plain.interpretability:
        plain = plain.with_changes({"interpretability.inputs": inputs})
    quotes = [
        whole_quote(pricer, plain.with_changes(_as_model(contract, name, role, is_gate)))
        for name in track(names, "Pricing the models")
    ]
    influences = np.array(
        [_influences(quote, pricer.plan(quote.contract, quote.basis), len(evidence.sample.table)) for quote in quotes]
    )
    noise = _resampled(influences - influences[0], evidence, contract.pricing.seed)

    def theta_of(quote: Quote) -> float | None:
        with suppress(InputError):  # It is no classifier, or flags too few.
            return pricer.readability(quote.contract, quote.basis.points, inputs).theta if inputs else None
        return None

    rows = []
    rises = np.expm1(rises_of([quote.gross_premium for quote in quotes])).tolist()
    bounds = highest_rises(quotes) if is_gate else []
    for name, quote, own_noise, rise, bound in zip_longest(names, quotes, noise, rises, bounds):
        difference = quote.ground_up.mean - quotes[0].ground_up.mean
        low, high = np.quantile(difference + own_noise, [0.05, 0.95]).tolist()
        better = None if quote is quotes[0] else float(np.mean(np.sign(-difference - own_noise)) + 1) / 2
        figures = quote.ground_up.mean, quote.ground_up.cvar, quote.gross_premium
        rows.append(
            ModelRow(name, quote.threshold, *figures, difference, (low, high), better, rise, bound, theta_of(quote))
        )
    warnings = []
    if (
        contract.experience
        or contract.risk.pilot
        or plain.review != contract.review
        or any(cost.benchmark for cost in contract.costs.values())
    ):
        message = "Past claims, a pilot, benchmarks and the band belong to one model, so all are priced without them."
        warnings.append(ResultWarning("models_by_themselves", message))
    is_uncovered = not all(cost.covered for segment in contract.risk.segments for cost in segment.costs.values())
    if is_gate and (is_uncovered or any(quote.top_up.technical or quote.top_up.gross for quote in quotes)):
        message = "Errors that are not covered, or a minimum premium, can hide a worse model from this gate."
        warnings.append(ResultWarning("gate_sees_premium_only", message))
    return ModelComparison(
        contract.name,
        contract.currency,
        contract.pricing.confidence,
        len(evidence.sample),
        rows,
        max_rise,
        None if max_rise is None else max(bounds[1:]) <= max_rise,
        warnings,
    )


def _checked(contract: Contract, role: str) -> RowEvidence:
    evidence = contract.risk.rows
    place = contract.source
    if evidence is None or not all(segment.uses_model for segment in contract.risk.segments):
        cause = "models are compared on the rows of one table."
        raise InputError.at(place, cause, "Set `model.scores`, and let segments choose its rows with where.")
    if (role == "score") != bool(contract.risk.classifier):
        kind, parameter = ("is", "scores") if contract.risk.classifier else ("is not", "predictions")
        raise InputError.at(place, f"its model {kind} a yes/no classifier.", f"Name the models with `{parameter}=`.")
    if contract.model.judge:
        cause = "under a judge, most rows' errors are only estimated, so the models cannot be paired row by row."
        raise InputError.at(place, cause, "Compare them on the rows that people graded, without `model.judge`.")
    return evidence


def _as_model(contract: Contract, name: str, role: str, keeps_threshold: bool) -> dict[str, Any]:
    """Return the changes that put another model's column in the place of the contract's own."""
    if role == "score" and keeps_threshold:
        # Judged for each model apart, the champion's threshold alone could count as tuned.
        untuned = {f"segments.{position}.tuned": False for position, _ in enumerate(contract.segments)}
        return {"model.score": name, "model.tuned": False} | untuned
    if role == "score":
        cuts = {
            f"segments.{at}.threshold": "optimal"
            for at, segment in enumerate(contract.segments)
            if segment.threshold is not None
        }
        return {"model.score": name, "model.threshold": "optimal"} | cuts
    read = {column for entry in contract.errors for column in entry.where or ()}
    old = contract.model.prediction
    if old is None and len(read) != 1:
        cause = f"its errors are read from {listing(sorted(read))}, and nothing shows which is the model's."
        raise InputError.at(
            contract.source, cause, "Let [[errors]] read one column of grades, or set `model.prediction`."
        )
    changes: dict[str, Any] = {"model.prediction": name} if old else {}
    key = header_key(old or read.pop())
    for position, entry in enumerate(contract.errors):
        where = {name if header_key(column) == key else column: value for column, value in (entry.where or {}).items()}
        changes[f"errors.{position}.where"] = where or None
        if isinstance(entry.severity, Amounts) and header_key(entry.severity.column) == key:
            changes[f"errors.{position}.severity.column"] = name
    return changes


def _influences(quote: Quote, plan: Plan, size: int) -> Floats:
    """Return how far each row of the table moves the mean loss, each time that a resample draws it."""
    influences = np.zeros(size)
    without_drift = 0.0
    for segment, planned, point in zip(quote.contract.risk.segments, plan.segments, quote.basis.points, strict=True):
        evidence = segment.rows
        assert evidence is not None
        sample = evidence.sample
        costs = np.zeros(len(evidence.sample))
        for kind, peril in planned.perils.items():
            law = segment.costs[kind].severity
            cost: Floats | float = peril.mean_cost
            without_drift += planned.expected_errors[kind] * peril.mean_cost
            if isinstance(law, RowLaw):
                cost = peril.claim_chance * peril.scale * (1 + peril.defence) * sample.amounts(law.column)
            costs += evidence.erring(kind, point.threshold)[0] * cost
        classes = [(np.ones(len(sample), dtype=bool), 1.0)]
        if evidence.scores and segment.prevalence is not None:
            labels = evidence.scores.sample.labels
            classes = [(labels, segment.prevalence), (~labels, 1 - segment.prevalence)]
        for members, share in classes:
            weights = sample.weights_or_ones * members
            weights /= weights.sum() or 1
            influences[sample.rows] += segment.decisions * share * weights * (costs - weights @ costs)
    from_errors = sum(of_kind.ground_up for of_kind in quote.funnel.lines if of_kind.key in plan.kinds)
    return influences * from_errors / (without_drift or 1)


def _resampled(influences: Floats, evidence: RowEvidence, seed: int) -> Floats:
    """Draw clusters with replacement, the same for every model. Return the changes, as models × resamples."""
    random = np.random.default_rng(seed)
    sample = evidence.sample
    clusters = np.arange(len(sample)) if sample.clusters is None else pd.factorize(sample.clusters)[0]
    groups = random.permutation(clusters.max() + 1)[clusters] % _MOST_CLUSTERS
    sums = np.array([np.bincount(groups, influence[sample.rows]) for influence in influences])
    count = sums.shape[1]
    return sums @ (random.multinomial(count, np.full(count, 1 / count), _RESAMPLES) - 1.0).T
