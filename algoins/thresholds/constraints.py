"""What the decisions must meet: floors and caps on their rates, and parity between groups.

Each is a ratio of sums of five totals: the true flags, the false flags, the reviews, and the positive and the negative
cases. Those are sums over the segments, so every constraint is linear in the choice of candidates.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from algoins.contract.keys.constraints import Parity
from algoins.contract.risk import Risk, SegmentRisk
from algoins.core import limits
from algoins.core.arrays import Floats
from algoins.core.errors import InputError, quoted
from algoins.evaluation.counts import FALSE_ALARM, MISS, PREVALENCE
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import Band, Cut, Evidence
from algoins.planning.points import Points
from algoins.thresholds.candidates import Rates

#: Each rate's numerator and denominator, as weights on the five totals.
RATES = {
    "flag_rate": ((1, 1, 0, 0, 0), (0, 0, 0, 1, 1)),
    "pass_rate": ((-1, -1, 0, 1, 1), (0, 0, 0, 1, 1)),
    "review_rate": ((0, 0, 1, 0, 0), (0, 0, 0, 1, 1)),
    "precision": ((1, 0, 0, 0, 0), (1, 1, 0, 0, 0)),
    "sensitivity": ((1, 0, 0, 0, 0), (0, 0, 0, 1, 0)),
    "specificity": ((0, -1, 0, 0, 1), (0, 0, 0, 0, 1)),
}


@dataclass(frozen=True, eq=False)
class Part:
    """Some of one segment's decisions in the term, and the evidence on them."""

    segment: int
    evidence: Evidence
    positives: float
    negatives: float

    def totals(self, ends: Floats, known: Rates) -> Floats:
        """Return the five totals at some bands, in the first axis. `known` has rates that stand for the measured."""
        scores = self.evidence.scores
        reviews = np.zeros(len(ends))
        if scores is None:
            tree = self.evidence.tree(None)
            rates = {split: np.full(len(ends), tree[split].share) for split in (FALSE_ALARM, MISS)}
        else:
            rates = known.get(scores.fingerprint) or scores.error_rates(ends)
        cases = self.positives + self.negatives
        if scores and scores.sample.reviewer and cases:
            lower, upper = (scores.share_below(end, self.positives / cases) for end in ends.T)
            reviews = cases * (upper - lower)
        flags = self.positives * (1 - rates[MISS]), self.negatives * rates[FALSE_ALARM]
        return np.array(np.broadcast_arrays(*flags, reviews, self.positives, self.negatives))


@dataclass(frozen=True, eq=False)
class Constraint:
    """A floor or a cap on one rate. With several groups, it is a floor on the lowest rate over the highest."""

    #: The key that states it.
    name: str
    rate: str
    bound: float
    is_cap: bool
    groups: list[list[Part]]

    @property
    def segments(self) -> set[int]:
        return {part.segment for group in self.groups for part in group}

    def totals(self, segments: Sequence[int], ends: Floats, known: Rates) -> Floats:
        """Return the totals of some segments at some bands, as groups × 5 × bands."""
        nothing = np.zeros((5, 1))
        sums = [[part.totals(ends, known) for part in group if part.segment in segments] for group in self.groups]
        shape = np.broadcast_shapes((len(ends),), *(totals.shape[1:] for group in sums for totals in group))
        return np.array(
            [sum((_widened(totals, shape) for totals in group), _widened(nothing, shape)) for group in sums]
        )

    def totals_at(self, cuts: Mapping[int, Cut | None]) -> Floats:
        """Return the totals of some segments, each at its cut, as groups × 5."""
        return np.array(
            [
                sum(
                    (part.totals(_ends_of(cuts[part.segment]), {})[:, 0] for part in group if part.segment in cuts),
                    np.zeros(5),
                )
                for group in self.groups
            ]
        )

    def rows(self, totals: Floats) -> Floats:
        """Return what some totals add to each of the sums that must not be negative."""
        numerators, denominators = (np.tensordot(weights, totals, (0, 1)) for weights in RATES[self.rate])
        sizes = np.array([sum(part.positives + part.negatives for part in group) for group in self.groups])
        if len(self.groups) == 1:
            return (numerators - self.bound * denominators) / (-sizes[0] if self.is_cap else sizes[0])
        if self.rate == "sensitivity":
            sizes = np.array([sum(part.positives for part in group) for group in self.groups])
        rates = [numerator / size for numerator, size in zip(numerators, sizes, strict=True)]
        return np.array([lower - self.bound * higher for lower, higher in permutations(rates, 2)])

    def value(self, totals: Floats) -> Floats:
        """Return the figure that is bounded, given all its segments' totals. A rate is NaN where it is 0 over 0."""
        numerators, denominators = (np.tensordot(weights, totals, (0, 1)) for weights in RATES[self.rate])
        with np.errstate(invalid="ignore", divide="ignore"):
            rates = numerators / denominators
            return (
                rates[0] if len(rates) == 1 else np.where(rates.any(axis=0), rates.min(axis=0) / rates.max(axis=0), 1)
            )

    def value_at(self, points: Points) -> float:
        return float(self.value(self.totals_at(dict(enumerate(point.threshold for point in points)))))

    def is_met_at(self, points: Points) -> bool:
        return bool(self.is_met_by(np.array(self.value_at(points))))

    def is_met_by(self, value: Floats) -> Any:
        return ~(value > self.bound + 1e-9) if self.is_cap else ~(value < self.bound - 1e-9)


def constraints_of(risk: Risk) -> list[Constraint]:
    """Return the whole contract's constraints, and then each segment's."""
    assert risk.classifier is not None, "only a classifier has scores"
    everyone = range(len(risk.segments))
    found = list(_stated(risk, "model", risk.classifier.constraints, everyone))
    review = risk.classifier.review
    if review and review.capacity < 1:
        found.append(capacity_of(risk, review.capacity))
    for position, segment in enumerate(risk.segments):
        found += _stated(risk, f"segments.{segment.name}", segment.constraints, [position])
    return found


def capacity_of(risk: Risk, capacity: float) -> Constraint:
    parts = [whole_part(position, segment) for position, segment in enumerate(risk.segments)]
    return Constraint("review.capacity", "review_rate", capacity, True, [parts])


def whole_part(position: int, segment: SegmentRisk) -> Part:
    """Return all a segment's decisions, at the prevalence in use."""
    prevalence = segment.prevalence
    if prevalence is None:
        prevalence = segment.scores.prevalence if segment.scores else segment.evidence.tree(None)[PREVALENCE].share
    return Part(position, segment.evidence, segment.decisions * prevalence, segment.decisions * (1 - prevalence))


def share_flagged(segment: SegmentRisk, cut: Cut | None) -> float:
    """Return the share of a segment's decisions that are positive, at the prevalence in use."""
    true_flags, false_flags, *_ = whole_part(0, segment).totals(_ends_of(cut), {})
    return float((true_flags + false_flags).item() / segment.decisions)


def disparities_of(risk: Risk) -> Iterator[Constraint]:
    """Yield the parity that each [[discrimination]] claim asks for, which is measured on the rows as they are."""
    for position, keys in enumerate(risk.discrimination):
        groups = dict[str, list[Part]]()
        for member, segment in enumerate(risk.segments):
            for name, rows in _by_group(segment, keys.group).items() if segment.scores and segment.uses_model else ():
                groups.setdefault(name, []).append(Part(member, rows, rows.fn[-1], rows.tn[-1]))
        largest = sorted(groups.values(), key=_rows_in)[-limits.PARITY_GROUPS :]
        large = [parts for parts in largest if _rows_in(parts) >= keys.min_group]
        rate = "flag_rate" if keys.favourable == "positive" else "pass_rate"
        if len(large) > 1:
            yield Constraint(f"discrimination.{position}", rate, keys.ratio, False, large)


def _rows_in(parts: Sequence[Part]) -> int:
    return sum(
        rows.cases for rows in {part.evidence.fingerprint: part.evidence.scores for part in parts}.values() if rows
    )


def _stated(risk: Risk, section: str, keys: Mapping[str, Any], members: Sequence[int]) -> Iterator[Constraint]:
    for key, bound in keys.items():
        if isinstance(bound, Parity):
            yield Constraint(f"{section}.parity", bound.of, bound.ratio, False, _groups(risk, bound, members))
        else:
            parts = [whole_part(member, risk.segments[member]) for member in members]
            yield Constraint(f"{section}.{key}", key[4:], bound, key.startswith("max"), [parts])


def _groups(risk: Risk, parity: Parity, members: Sequence[int]) -> list[list[Part]]:
    """Share each segment's positive and negative decisions among the groups, as its rows do."""
    groups = dict[str, list[Part]]()
    for member in members:
        segment = risk.segments[member]
        whole = whole_part(member, segment)
        for name, rows in _by_group(segment, parity.group).items():
            assert segment.scores is not None
            positives = whole.positives * rows.fn[-1] / (segment.scores.fn[-1] or 1)
            negatives = whole.negatives * rows.tn[-1] / (segment.scores.tn[-1] or 1)
            groups.setdefault(name, []).append(Part(member, rows, positives, negatives))
    place = f"{risk.place}, parity"
    if not 2 <= len(groups) <= limits.PARITY_GROUPS:
        cause = f"it takes 2 to at most {limits.PARITY_GROUPS} groups, and {quoted(parity.group)} has {len(groups):,}."
        raise InputError.at(place, cause, "Name another column, or merge some.")
    for name, parts in groups.items():
        if not sum(part.positives + (parity.of == "flag_rate") * part.negatives for part in parts):
            cause = f"the group {quoted(name)} has no case that shows its {parity.of.replace('_', ' ')}."
            raise InputError.at(place, cause, "Merge it with another.")
    return list(groups.values())


def _by_group(segment: SegmentRisk, column: str) -> dict[str, Evaluation]:
    scores = segment.scores
    if scores is None:
        raise InputError.at(
            segment.place, "parity reads a column of the score file, and it has counts.", "Give scores."
        )
    cases = scores.sample
    levels = cases.table.levels(column)
    cases.table.refuse(levels.is_blank, column, "names no group. Fill it in.")
    codes = np.where(cases.weights_or_ones > 0, levels.codes[cases.rows], -1)
    present = np.unique(codes[codes >= 0])
    return {levels.names[code]: scores.take(np.flatnonzero(codes == code)) for code in present}


def _ends_of(cut: Cut | None) -> Floats:
    return np.array([[cut.lower, cut.upper] if isinstance(cut, Band) else [cut or 0.0] * 2])


def _widened(totals: Floats, shape: tuple[int, ...]) -> Floats:
    """Give totals the shape of those that have an axis of resamples."""
    return np.broadcast_to(totals.reshape(5, *[1] * (len(shape) + 1 - totals.ndim), *totals.shape[1:]), (5, *shape))
