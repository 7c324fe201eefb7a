"""The thresholds open to a contract, and what its evidence shows at each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algoins.contract.risk import Classifier, Risk, SegmentRisk
from algoins.core.arrays import Flags, Floats
from algoins.core.errors import InputError
from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import Cut, Split, Tree
from algoins.losses.plan import Posterior, SegmentPlan
from algoins.planning.amounts import mean_erring_amounts
from algoins.planning.make_plan import make_plan
from algoins.planning.points import OperatingPoint, measured_point
from algoins.severity.keys import Amounts
from algoins.thresholds.approximation import Errors, approximate

RESAMPLES = 200
_MOST_RETUNED = 600


@dataclass(frozen=True, eq=False)
class Candidates:
    """One threshold for all the segments that have scores and follow the model's."""

    risk: Risk
    #: The other segments' points, and None for those that move.
    held: Sequence[OperatingPoint | None]
    posterior: Posterior | None = None

    @property
    def rules(self) -> Classifier:
        assert self.risk.classifier is not None, "only a classifier has scores"
        return self.risk.classifier

    @cached_property
    def evaluations(self) -> dict[str, Evaluation]:
        return {segment.scores.fingerprint: segment.scores for segment in self._moving if segment.scores}

    @cached_property
    def thresholds(self) -> Floats:
        """Return thresholds between neighbouring scores, after one that flags all and before one that flags none."""
        evaluations = self.evaluations.values()
        scores = np.unique(np.concatenate([evaluation.thresholds[1:] for evaluation in evaluations]))
        middles = scores[:-1] / 2 + scores[1:] / 2
        middles = np.where(middles < scores[1:], middles, scores[:-1])  # adjacent floats have no middle
        return np.concatenate([[min(evaluation.thresholds[0] for evaluation in evaluations)], middles, scores[-1:]])

    def points(self, threshold: Cut) -> list[OperatingPoint]:
        return [
            point or measured_point(segment, threshold)
            for segment, point in zip(self.risk.segments, self.held, strict=True)
        ]

    def cut(self, row: Floats) -> Cut:
        """Return one row of an array of candidates."""
        return self.shortened(float(row))

    def shortened(self, threshold: float) -> float:
        """Return a threshold in the fewest significant digits, from four, that give the same counts."""
        rounded = (float(f"{threshold:.{digits}g}") for digits in range(4, 18))
        evaluations = self.evaluations.values()
        return next(
            each
            for each in rounded
            if all(evaluation.row_of(each) == evaluation.row_of(threshold) for evaluation in evaluations)
        )

    def fees(self, cuts: Floats) -> Floats:
        """Return what each costs to run, beside its errors."""
        return np.zeros(len(cuts))

    def errors(self, cuts: Floats) -> Errors:
        return {key: evaluation.errors_at(cuts, self._trees[key]) for key, evaluation in self.evaluations.items()}

    def resampled(self, thresholds: Floats) -> Errors:
        """Return the errors at rising thresholds in random halves of each class, as resamples × thresholds.

        They are scaled to the whole sample. A half varies about the whole as the whole does about the truth.
        """
        random = np.random.default_rng(self.risk.seed)
        resampled: dict[str, dict[Split, Floats]] = {}
        for key, errors in sorted(self.errors(thresholds).items()):
            resampled[key] = {}
            for split in errors:
                cases = self._trees[key][split].trials
                below = errors[split] if split == MISS else cases - errors[split]
                running = running_halves(np.append(below, cases), random)
                shares = running[:, :-1] / np.maximum(running[:, -1:], 1e-300)
                resampled[key][split] = cases * (shares if split == MISS else 1 - shares)
        return resampled

    def error_rate(self, errors: Errors, split: Split) -> Floats:
        """Return the error rate over all the evidence that moves."""
        cases = sum(self._trees[key][split].trials for key in errors)
        return np.sum([counts[split] for counts in errors.values()], axis=0) / (cases or 1)

    def meet_floors(self, errors: Errors) -> Flags:
        return (self.error_rate(errors, MISS) <= 1 - self.rules.min_sensitivity + 1e-12) & (
            self.error_rate(errors, FALSE_ALARM) <= 1 - self.rules.min_specificity + 1e-12
        )

    def approximate(self, cuts: Floats, errors: Errors | None = None) -> tuple[Floats, Floats]:
        """Return the mean and the objective at these cuts, with the errors measured there unless others are given."""
        middle = np.array([self._middle])
        scales = {key: means(cuts) / (means(middle)[0] or 1) for key, means in self._mean_amounts.items()}
        mean, cvar = approximate(self.risk, self._plans, self._trees, errors or self.errors(cuts), scales)
        return mean, mean + self.rules.tail_weight * (cvar - mean)

    @cached_property
    def contenders(self) -> Floats:
        """Return the thresholds that meet the floors, and that no other beats on both rates."""
        self._check_costs()
        errors = self.errors(self.thresholds)
        misses = self.error_rate(errors, MISS)
        alarms = self.error_rate(errors, FALSE_ALARM)
        # Cases of weight 0 make runs of thresholds with equal rates. The first stands for each run.
        firsts = np.flatnonzero((np.diff(misses, prepend=-1) != 0) | (np.diff(alarms, prepend=-1) != 0))
        unbeaten = (np.diff(misses[firsts], append=np.inf) > 0) & (np.diff(alarms[firsts], prepend=np.inf) < 0)
        unbeaten |= bool(self._mean_amounts)  # one more error can lower the mean amount of all
        contenders = firsts[unbeaten & self.meet_floors(errors)[firsts]]
        if not len(contenders):
            best = 1 - alarms[misses <= 1 - self.rules.min_sensitivity + 1e-12].min()
            raise InputError.at(
                f"{self.risk.place}, [model]",
                f"no threshold meets both min_sensitivity = {self.rules.min_sensitivity:g} and min_specificity = "
                f"{self.rules.min_specificity:g}. At that sensitivity, specificity is at most {best:.4g}.",
                "Lower one.",
            )
        return self.thresholds[contenders]

    def retuned(self) -> Floats:
        """Return the cuts that a resample could favour: just below a positive's score, and not far from the best."""
        misses = self.error_rate(self.errors(self.thresholds), MISS)
        thresholds = self.thresholds[np.diff(misses, append=np.inf) > 0]
        if len(thresholds) <= _MOST_RETUNED:
            return thresholds
        errors = self.errors(thresholds)
        cvars = np.where(self.meet_floors(errors), self.approximate(thresholds, errors)[1], np.inf)
        return around(thresholds, int(cvars.argmin()), _MOST_RETUNED)

    def _check_costs(self) -> None:
        for kind, floor in ((FALSE_ALARM.name, "min_specificity"), (MISS.name, "min_sensitivity")):
            perils = [plan.perils[kind] for plan in self._plans if kind in plan.perils]
            if not any(peril.can_occur for peril in perils) and not getattr(self.rules, floor):
                raise InputError.at(
                    self.risk.place,
                    "choosing a threshold needs a cost for both errors, or the best one makes only the free error.",
                    f"Add [{kind}], even if it is not covered, or set `model.{floor}`.",
                )
            if any(peril.severity.tail_index <= 1 for peril in perils):
                raise InputError.at(
                    f"{self.risk.place}, [{kind}]",
                    "the cost has an infinite mean, so no threshold has a least CVaR.",
                    "Use an alpha above 1, or give the threshold.",
                )

    @property
    def _moving(self) -> list[SegmentRisk]:
        return [segment for segment, point in zip(self.risk.segments, self.held, strict=True) if point is None]

    @cached_property
    def _plans(self) -> list[SegmentPlan]:
        """Return the segments that move, at a middling threshold."""
        plans = make_plan(self.risk, self.points(self._middle)).segments
        return [plan for plan, point in zip(plans, self.held, strict=True) if point is None]

    @property
    def _middle(self) -> float:
        return float(self.thresholds[len(self.thresholds) // 2])

    @cached_property
    def _mean_amounts(self) -> dict[tuple[str, Split], Callable[[Floats], Floats]]:
        """Return the costs that move with the threshold, by segment and error."""
        return {
            (segment.name, split): mean_erring_amounts(
                cost.severity, self.evaluations[segment.evidence.fingerprint], split
            )
            for segment in self._moving
            for split in (FALSE_ALARM, MISS)
            if (cost := segment.costs.get(split.name)) and isinstance(cost.severity, Amounts)
        }

    @cached_property
    def _trees(self) -> dict[str, Tree]:
        return {key: evaluation.tree(self._middle) for key, evaluation in self.evaluations.items()}


def running_halves(running: Floats, random: np.random.Generator) -> Floats:
    """Return a running count of cases, as random halves of them would give it: resamples × its length."""
    between = np.maximum(np.diff(running, prepend=0), 0)
    whole = np.maximum(np.ceil(between - 1e-9), 1)  # weighted counts are fractions
    halves = random.binomial(whole.astype(int), 0.5, (RESAMPLES, len(whole))) * (between / whole)
    halves[~halves.any(axis=1)] = between
    return halves.cumsum(axis=1)


def around(values: Floats, centre: int, count: int) -> Floats:
    """Choose up to `count` of them: densely about a position, and ever more thinly away from it."""
    if len(values) <= count:
        return values
    steps = np.geomspace(1, len(values), count // 2).round().astype(int)
    return values[np.unique(np.clip(centre + np.r_[-steps, 0, steps], 0, len(values) - 1))]
