"""The four counts of a classifier at one threshold."""

import math
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class Counts:
    """True and false positives and negatives. With weights, each is a sum of weights."""

    tp: float
    fp: float
    tn: float
    fn: float

    @property
    def positives(self) -> float:
        return self.tp + self.fn

    @property
    def negatives(self) -> float:
        return self.tn + self.fp

    @property
    def sensitivity(self) -> float:
        return self.tp / self.positives if self.positives else math.nan

    @property
    def specificity(self) -> float:
        return self.tn / self.negatives if self.negatives else math.nan

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(self.tp + other.tp, self.fp + other.fp, self.tn + other.tn, self.fn + other.fn)

    def to_dict(self) -> dict[str, float]:
        return {**asdict(self), "sensitivity": self.sensitivity, "specificity": self.specificity}


@dataclass(frozen=True)
class Evidence:
    """What validation shows, in cases' worth. Weighted counts are cut to their effective size."""

    counts: Counts
    prevalence: float
    cases: float

    @classmethod
    def of(cls, counts: Counts) -> "Evidence":
        cases = counts.positives + counts.negatives
        return cls(counts, counts.positives / cases, cases)

    def __add__(self, other: "Evidence") -> "Evidence":
        cases = self.cases + other.cases
        positives = self.prevalence * self.cases + other.prevalence * other.cases
        return Evidence(self.counts + other.counts, positives / cases, cases)
