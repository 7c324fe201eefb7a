"""The thresholds open to a contract, and what its evidence shows at each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algoins.arrays import Flags, Floats, Indices
from algoins.contract.basics import KINDS, Kind
from algoins.contract.laws import AmountsLaw
from algoins.contract.loading import Contract
from algoins.contract.segments import fingerprint
from algoins.errors import InputError
from algoins.evaluation.curve import Evaluation
from algoins.losses.amounts import mean_erring_amounts
from algoins.losses.cover import SegmentCover, segment_covers
from algoins.losses.points import OperatingPoint, measured_point
from algoins.pricing.approximation import Errors, approximate

RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class Candidates:
    """One threshold for all the segments that have scores and follow the model's."""

    contract: Contract
    #: The other segments' points, and None for those that move.
    held: Sequence[OperatingPoint | None]

    @cached_property
    def evaluations(self) -> dict[str, Evaluation]:
        moving = [
            segment.validation
            for segment, point in zip(self.contract.loaded_segments, self.held, strict=True)
            if point is None
        ]
        return {fingerprint(item): item for item in moving if isinstance(item, Evaluation)}

    @cached_property
    def thresholds(self) -> Floats:
        """Midway between neighbouring scores, after one that flags every case and before one that flags none."""
        evaluations = self.evaluations.values()
        scores = np.unique(np.concatenate([evaluation.thresholds[1:] for evaluation in evaluations]))
        middles = scores[:-1] / 2 + scores[1:] / 2
        middles = np.where(middles < scores[1:], middles, scores[:-1])  # adjacent floats have no middle
        return np.concatenate([[min(evaluation.thresholds[0] for evaluation in evaluations)], middles, scores[-1:]])

    def points(self, threshold: float) -> list[OperatingPoint]:
        return [
            point or measured_point(segment, threshold)
            for segment, point in zip(self.contract.loaded_segments, self.held, strict=True)
        ]

    def errors(self, thresholds: Floats) -> Errors:
        errors: dict[str, dict[Kind, Floats]] = {}
        for key, evaluation in self.evaluations.items():
            rows = np.searchsorted(evaluation.thresholds[1:], thresholds, side="right")
            positive, negative = evaluation.cases_per_weight
            errors[key] = {
                "false_positive": evaluation.fp[rows] * negative,
                "false_negative": evaluation.fn[rows] * positive,
            }
        return errors

    def resampled(self, thresholds: Floats) -> Errors:
        """The errors at rising thresholds in random halves of each class, as resamples × thresholds.

        They are scaled to the whole sample. A half varies about the whole as the whole does about the truth.
        """
        random = np.random.default_rng(self.contract.pricing.seed)
        resampled: dict[str, dict[Kind, Floats]] = {}
        for key, errors in sorted(self.errors(thresholds).items()):
            resampled[key] = {}
            for kind in KINDS:
                cases = self._trials[key][kind]
                below = errors[kind] if kind == "false_negative" else cases - errors[kind]
                between = np.maximum(np.diff(below, prepend=0, append=cases), 0)
                whole = np.maximum(np.ceil(between - 1e-9), 1)  # weighted counts are fractions
                halves = random.binomial(whole.astype(int), 0.5, (RESAMPLES, len(whole))) * (between / whole)
                halves[~halves.any(axis=1)] = between
                running = halves.cumsum(axis=1)
                shares = running[:, :-1] / np.maximum(running[:, -1:], 1e-300)
                resampled[key][kind] = cases * (shares if kind == "false_negative" else 1 - shares)
        return resampled

    def error_rate(self, errors: Errors, kind: Kind) -> Floats:
        """Over all the evidence that moves."""
        cases = sum(self._trials[key][kind] for key in errors)
        return np.sum([counts[kind] for counts in errors.values()], axis=0) / (cases or 1)

    def meet_floors(self, errors: Errors) -> Flags:
        model = self.contract.model
        return (self.error_rate(errors, "false_negative") <= 1 - model.min_sensitivity + 1e-12) & (
            self.error_rate(errors, "false_positive") <= 1 - model.min_specificity + 1e-12
        )

    def approximate(self, thresholds: Floats, errors: Errors | None = None) -> tuple[Floats, Floats]:
        """The mean and the CVaR at these thresholds: with the errors measured there, unless others are given."""
        scales = {}
        for (name, kind), (law, evaluation) in self._amounts_laws.items():
            means = mean_erring_amounts(law, evaluation, kind, np.append(thresholds, self._middle))
            scales[name, kind] = means[:-1] / (means[-1] or 1)
        return approximate(self.contract, self._covers, errors or self.errors(thresholds), scales)

    @cached_property
    def contenders(self) -> Indices:
        """The positions of the thresholds that meet the floors, and that no other beats on both rates."""
        self._check_costs()
        errors = self.errors(self.thresholds)
        misses, alarms = self.error_rate(errors, "false_negative"), self.error_rate(errors, "false_positive")
        # Cases of weight 0 make runs of thresholds with equal rates. The first stands for each run.
        firsts = np.flatnonzero((np.diff(misses, prepend=-1) != 0) | (np.diff(alarms, prepend=-1) != 0))
        unbeaten = (np.diff(misses[firsts], append=np.inf) > 0) & (np.diff(alarms[firsts], prepend=np.inf) < 0)
        unbeaten |= bool(self._amounts_laws)  # one more error can lower the mean amount of all
        contenders = firsts[unbeaten & self.meet_floors(errors)[firsts]]
        if not len(contenders):
            model = self.contract.model
            best = 1 - alarms[misses <= 1 - model.min_sensitivity + 1e-12].min()
            raise InputError(
                f"{self.contract.source}, [model]: "
                f"no threshold meets both min_sensitivity = {model.min_sensitivity:g} and "
                f"min_specificity = {model.min_specificity:g}. At that sensitivity, "
                f"specificity is at most {best:.4g}. Lower one."
            )
        return contenders

    def _check_costs(self) -> None:
        model = self.contract.model
        for kind, floor in zip(KINDS, ("min_specificity", "min_sensitivity"), strict=True):
            perils = [cover.perils[kind] for cover in self._covers if kind in cover.perils]
            if not any(peril.can_occur for peril in perils) and not getattr(model, floor):
                raise InputError(
                    f"{self.contract.source}: choosing a threshold needs a cost for both errors, or the best one "
                    f"makes only the free error. Add [{kind}] (with covered = false if it is not insured), "
                    f"or set model.{floor}."
                )
            if any(peril.claim.severity.tail_index <= 1 for peril in perils):
                raise InputError(
                    f"{self.contract.source}, [{kind}]: the cost has an infinite mean, so no threshold has a least "
                    "CVaR. Use an alpha above 1, or give the threshold."
                )

    @cached_property
    def _covers(self) -> list[SegmentCover]:
        """The segments that move, at a middling threshold."""
        covers = segment_covers(self.contract, self.points(self._middle))
        return [cover for cover, point in zip(covers, self.held, strict=True) if point is None]

    @property
    def _middle(self) -> float:
        return float(self.thresholds[len(self.thresholds) // 2])

    @cached_property
    def _amounts_laws(self) -> dict[tuple[str, Kind], tuple[AmountsLaw, Evaluation]]:
        """The costs that move with the threshold, by segment and kind."""
        return {
            (segment.name, kind): (cost.severity, segment.validation)
            for segment, point in zip(self.contract.loaded_segments, self.held, strict=True)
            for kind, cost in segment.costs.items()
            if point is None and isinstance(cost.severity, AmountsLaw) and isinstance(segment.validation, Evaluation)
        }

    @cached_property
    def _trials(self) -> dict[str, dict[Kind, float]]:
        return {cover.evidence_key: cover.trials for cover in self._covers}
