"""The four counts of a classifier at one threshold, and its tree."""

import math
from dataclasses import asdict, dataclass

from algoins.evaluation.tree import Cut, Evidence, Split, Tally, Tree

PREVALENCE = Split("prevalence", ("positives",))
FALSE_ALARM = Split("false_positive", ("false_positive", "errors"), ("prevalence", False), "false_positive")
MISS = Split("false_negative", ("false_negative", "errors"), ("prevalence", True), "false_negative")


@dataclass(frozen=True)
class Counts(Evidence):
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

    @property
    def fingerprint(self) -> str:
        return f"Counts(tp={self.tp}, fp={self.fp}, tn={self.tn}, fn={self.fn})"

    def tree(self, threshold: Cut | None = None) -> Tree:
        return {
            PREVALENCE: Tally(self.positives, self.positives + self.negatives),
            FALSE_ALARM: Tally(self.fp, self.negatives),
            MISS: Tally(self.fn, self.positives),
        }

    @classmethod
    def of(cls, tree: Tree) -> "Counts":
        alarms = tree[FALSE_ALARM]
        misses = tree[MISS]
        return cls(misses.trials - misses.events, alarms.events, alarms.trials - alarms.events, misses.events)

    def to_dict(self) -> dict[str, float]:
        return {**asdict(self), "sensitivity": self.sensitivity, "specificity": self.specificity}
