"""The keys that describe the model: the evidence on it, its drift, and how well people can check it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from algoins.contract.keys.constraints import Constrained
from algoins.core.errors import InputError
from algoins.drift.calendar import Length
from algoins.drift.forms import DriftKey, drift_of
from algoins.evaluation.counts import Counts
from algoins.files.sections import AS_LIST, Also, Count, Day, Level, Name, Number, Positive, Section, Share, field
from algoins.tables.table import Table

COUNTS = ("tp", "fp", "tn", "fn")
#: The keys of [model] that say how its table is read.
ROLES = ("label", "score", "prediction", "positive", "weight", "date", "cluster", "judge")


def check_classes(counts: Counts) -> None:
    if not (counts.positives and counts.negatives):
        raise ValueError("the counts hold only one class. Both tp + fn and tn + fp must be above 0.")


class HumanCounts(Section):
    """People's four counts in the model's job."""

    tp: Count = field("True positives", "Positive cases that people flagged.")
    fp: Count = field("False alarms", "Negative cases that people flagged.")
    tn: Count = field("True negatives", "Negative cases that people passed.")
    fn: Count = field("Misses", "Positive cases that people passed.")

    @model_validator(mode="after")
    def _has_both_classes(self) -> Self:
        check_classes(Counts(self.tp, self.fp, self.tn, self.fn))
        return self


Theta = Annotated[
    Annotated[Share, Tag("given")] | Annotated[Literal["measured"], Tag("chosen")],
    Discriminator(lambda value: "chosen" if isinstance(value, str) and value[:1].isalpha() else "given"),
]


class Interpretability(Section):
    """A credit on the costs of a model that people can check. With `inputs` alone, there is none."""

    theta: Theta | None = field(
        "How interpretable", "From 0, a black box, to 1, a model that people can follow; or measured.", default=None
    )
    inputs: Also[Annotated[list[str], Field(min_length=1), AS_LIST] | None, Sequence[str]] = field(
        "The model's inputs", "By default, the validation file's columns that have no other role.", default=None
    )
    human_cost: Positive | None = field(
        "People's CVaR", "The mean cost of the worst years, with people in the same job.", default=None, unit="money"
    )
    human: HumanCounts | None = field(
        "People's results", "Their four counts in the same job, in place of their CVaR.", default=None
    )
    shape: Literal["linear", "convex", "concave"] = field(
        "Shape of the credit", "How the credit grows with interpretability.", default="linear"
    )
    max_credit: Share = field("Largest credit", "The most that costs may be lowered by.", default=0.25, unit="share")

    @model_validator(mode="after")
    def _has_one_comparison(self) -> Self:
        if self.theta is None and (self.inputs is None or self.human or self.human_cost):
            raise ValueError('the credit rests on theta. Give a share, or "measured".')
        if self.theta is not None and (self.human_cost is None) == (self.human is None):
            raise ValueError("the credit compares the model with people. Give one of human_cost and human.")
        return self


Threshold = Annotated[
    Annotated[Number, Tag("given")] | Annotated[Literal["optimal"], Tag("chosen")],
    Discriminator(lambda value: "chosen" if isinstance(value, str) and value[:1].isalpha() else "given"),
]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Data given in memory, with a copy of it as it then stood."""

    data: Any
    table: Table


def as_given(scores: Any) -> Any:
    if isinstance(scores, list):
        return list(map(as_given, scores))
    return scores.data if isinstance(scores, Snapshot) else scores


class EvidenceKeys(Constrained):
    """Validation results, as scores with a threshold or as counts, and what binds that threshold."""

    scores: Annotated[Any, AfterValidator(as_given)] = field(
        "Validation file", "A table with a row for each validation case.", default=None, unit="file"
    )
    threshold: Threshold | None = field(
        "Threshold",
        "A case is flagged when its score is above this. Optimal makes the worst years cost least.",
        default=None,
        first=True,
    )
    tuned: bool | None = field(
        "Threshold tuned on these rows",
        "If so, the errors that tuning hides are added. By default it is judged from the threshold.",
        default=None,
    )
    tp: Count | None = field(
        "True positives", "Positive cases that the model flagged. The four counts stand in for a file.", default=None
    )
    fp: Count | None = field("False alarms", "Negative cases that the model flagged.", default=None)
    tn: Count | None = field("True negatives", "Negative cases that the model passed.", default=None)
    fn: Count | None = field("Misses", "Positive cases that the model passed.", default=None)
    cases: Annotated[Count, Field(ge=1)] | None = field(
        "Cases checked", "In place of a file, with the number seen of each kind of error.", default=None
    )

    @property
    def counts(self) -> Counts | None:
        return None if self.tp is None else Counts(*(getattr(self, name) for name in COUNTS))

    @model_validator(mode="before")
    @classmethod
    def _is_more_than_an_auc(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and (found := sorted({"auc", "accuracy"} & {str(key).lower() for key in keys})):
            raise ValueError(
                f"{found[0]} cannot be priced, as it does not say how often each error occurs. "
                "A price needs scores, or the four counts tp, fp, tn and fn."
            )
        return keys

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        absent = [name for name in COUNTS if getattr(self, name) is None]
        sources = {"scores": self.scores is not None, "counts": len(absent) < 4, "cases": self.cases is not None}
        given = [name for name, is_given in sources.items() if is_given]
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} are both given, and each is the whole evidence. Keep one.")
        if 0 < len(absent) < 4:
            raise ValueError(f"the four counts go together. Add {' and '.join(absent)}.")
        if self.counts:
            check_classes(self.counts)
        return self


def _is_not_true(column: str | bool) -> str | bool:
    if column is True:
        raise ValueError("true is not the name of a column. Give the column's name, or false for none.")
    return column


ColumnOrNone = Annotated[str | bool, AfterValidator(_is_not_true)]


class Model(EvidenceKeys):
    """The evidence on a model: a table of validation cases, or counts."""

    name: Name | None = field("Model's name", "What the client's sheet calls the model.", default=None)
    label: str | None = field(
        "Truth", "The column with the true label, or with the graded outcome.", default=None, unit="column"
    )
    score: str | None = field("Score", "The column with the model's score.", default=None, unit="column")
    prediction: str | None = field(
        "Prediction", "The column with the predicted class or number.", default=None, unit="column"
    )
    judge: str | None = field(
        "Automatic grader", "The column with a grader's verdict on every row.", default=None, unit="column"
    )
    positive: Level | None = field(
        "Positive label", "Needed unless the labels are 0 and 1, true and false, or yes and no.", default=None
    )
    weight: str | None = field("Weight", "The column with sampling weights.", default=None, unit="column")
    minimize: Literal["cvar", "mean", "cost_of_risk"] = field(
        "Best threshold has the least",
        "Each is measured before any terms. The cost of risk is the mean plus the cost of capital.",
        default="cvar",
    )
    jointly: bool = field(
        "Choose thresholds jointly",
        "The segments' own best thresholds make the total's CVaR least, and not the sum of their own.",
        default=False,
    )
    family: Name | None = field("Family", "In a book, the contracts of one family share their shocks.", default=None)
    rates: Literal["uncertain", "observed"] = field(
        "Error rates",
        "Uncertain prices the size of the sample. Observed takes its rates as exact.",
        default="uncertain",
    )
    drift: DriftKey | None = field(
        "Drift",
        "How far rates may move in the term. By default it is fitted to any dates, and otherwise typical.",
        default=None,
        first=True,
    )
    date: ColumnOrNone | None = field(
        "Date", "The column with each case's date. By default it is found.", default=None, unit="column"
    )
    period: Length | None = field("Period", "By default, the shortest that usually holds 100 cases.", default=None)
    cluster: ColumnOrNone | None = field(
        "Cluster",
        "The column whose rows with one value are one case, such as a patient. By default it is found.",
        default=None,
        unit="column",
    )
    changed: Also[Annotated[list[Day], AS_LIST] | None, Sequence[Day | str]] = field(
        "New versions", "The days on which a new version of the model went live.", default=None
    )
    version: str | None = field("Version", "The column with the model's version.", default=None, unit="column")
    label_lag: Annotated[Count, Field(le=36_500)] | None = field(
        "Days until a label is final", "The rows within this time of the last date are left out.", default=None
    )

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        threshold: float | Literal["optimal"] | None = None,
        *,
        positive: Level | None = None,
        groups: Any = None,
        sample_weight: Any = None,
        dates: Any = None,
    ) -> Self:
        """Run a fitted model on rows that it has not seen, and keep the results beside X's columns.

        Args:
            estimator: A scikit-learn estimator, a function of X or a PyTorch module, whose logits become
                probabilities. A regressor, or a classifier of over two classes, gives predictions for `ErrorKind`s.
            X: The test rows, as the model takes them. A contract may name their columns. An array's are x0, x1, ….
            y: The truth.
            threshold: A case is flagged when its score is above this. By default it is that of `predict`.
            positive: The positive label, unless the labels are 0 and 1, true and false, or yes and no.
            groups: The case, such as a patient, that each row belongs to.
            sample_weight: Each row's sampling weight.
            dates: The day on which each row was decided.

        Returns:
            The model's section of a contract. Its `replace` sets any other key.
        """
        from algoins.evaluation.estimators import as_it_decides, decisions_of, evidence_keys
        from algoins.evaluation.networks import is_network

        decided = decisions_of(estimator, X, y, positive)
        if "score" not in decided and (threshold is not None or positive is not None):
            raise InputError("This model is no yes/no classifier.", "Leave out `threshold=` and `positive=`.")
        if is_network(estimator) and isinstance(threshold, int | float) and not 0 < threshold < 1:
            raise InputError("A module's score is a probability.", "Give a `threshold=` between 0 and 1.")
        if "score" in decided and threshold is None:
            decided["score"], threshold = as_it_decides(estimator, X, y, positive, decided["score"])
        keys = evidence_keys(X, {"label": y, **decided, "cluster": groups, "weight": sample_weight, "date": dates})
        # Every role is stated, so that as a change it leaves none of another table's. No input is the day of deciding.
        unused: dict[str, Any] = dict.fromkeys(ROLES) | {"date": False}
        return cls._called_with(unused | keys | {"threshold": threshold, "positive": positive})

    @property
    def dated_keys(self) -> list[str]:
        """Return the stated keys that have no meaning without dates."""
        is_fitted = self.drift is not None and drift_of(self.drift).needs_history
        return ["drift"] * is_fitted + [
            key for key in ("period", "changed", "version", "label_lag") if getattr(self, key)
        ]
