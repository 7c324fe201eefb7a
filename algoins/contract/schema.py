"""Every key of a contract, with its default and its bounds. docs/contract.md explains them."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from algoins.contract.costs import AmountsLaw, Discrimination, ErrorCost, ErrorKind, Event, ExcessLaw, Where
from algoins.contract.deal import Option, Review
from algoins.errors import quoted, suggestion
from algoins.evaluation.counts import Counts
from algoins.evaluation.history import TYPICAL_CORRELATION, TYPICAL_ERRORS, TYPICAL_PREVALENCE
from algoins.evaluation.outcomes import kind_key
from algoins.evaluation.periods import Length
from algoins.evaluation.tree import Cut
from algoins.files import limits
from algoins.files.documents import FORMAT
from algoins.files.sections import (
    AS_LIST,
    Amount,
    Count,
    Day,
    Level,
    Limit,
    Name,
    Number,
    Positive,
    Section,
    Share,
    about,
)
from algoins.files.table import Table
from algoins.optimization.problem import PricingSettings

#: A classifier's kinds of error: each one's section, and what reports and messages call it.
KINDS = {"false_positive": "false alarms", "false_negative": "misses"}
COUNTS = ("tp", "fp", "tn", "fn")


def within_limit(decisions: int) -> int:
    if decisions > limits.DECISIONS:
        raise ValueError(f"{decisions:,} is over the limit of {limits.DECISIONS:,} decisions. Shorten the period.")
    return decisions


def check_classes(counts: Counts) -> None:
    if not (counts.positives and counts.negatives):
        raise ValueError("the counts hold only one class. Both tp + fn and tn + fp must be above 0.")


Decisions = Annotated[Count, Field(ge=1), AfterValidator(within_limit)]


class Dated(Section):
    """A section with a first and a last day."""

    start: Day | None = about("First day", default=None)
    end: Day | None = about("Last day", default=None)

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}). Correct one.")
        return self


class HumanCounts(Section):
    tp: Count = about("True positives", "Positive cases that people flagged.")
    fp: Count = about("False alarms", "Negative cases that people flagged.")
    tn: Count = about("True negatives", "Negative cases that people passed.")
    fn: Count = about("Misses", "Positive cases that people passed.")

    @model_validator(mode="after")
    def _has_both_classes(self) -> Self:
        check_classes(Counts(self.tp, self.fp, self.tn, self.fn))
        return self


class Interpretability(Section):
    theta: Share = about("How interpretable", "From 0, a black box, to 1, a model that people can check in full.")
    human_cost: Positive | None = about(
        "People's CVaR", "The ground-up CVaR of people in the same job.", default=None, unit="money"
    )
    human: HumanCounts | None = about(
        "People's results", "Their four counts in the same job, in place of their CVaR.", default=None
    )
    shape: Literal["linear", "convex", "concave"] = about(
        "Shape of the credit", "How the credit grows with interpretability.", default="linear"
    )
    max_credit: Share = about("Largest credit", "The most that costs may be lowered by.", default=0.25, unit="share")

    @model_validator(mode="after")
    def _has_one_comparison(self) -> Self:
        if (self.human_cost is None) == (self.human is None):
            raise ValueError("the credit compares the model with people. Give one of human_cost and human.")
        return self


class Warranty(Section):
    metric: Literal["miss_rate", "false_alarm_rate", "error_rate"] = about(
        "Guaranteed measure", "The rate of errors that the vendor guarantees."
    )
    guaranteed: Share = about(
        "Guaranteed rate", "The warranty pays only when the period's rate passes this.", unit="share"
    )
    form: Literal["excess", "franchise"] = about(
        "Form", "Excess covers the claims beyond the guarantee, and franchise covers them all.", default="excess"
    )
    basis: Literal["count", "amount"] = about(
        "Basis", "Whether rates are by the number of errors or by their amounts.", default="count"
    )
    errors: Annotated[list[Name], Field(min_length=1), AS_LIST] | None = about(
        "Kinds counted", "The names of the kinds of error that count. By default all do.", default=None
    )


class Experience(Dated):
    decisions: Decisions = about("Decisions made", "In that past period, at the same threshold.")
    claims: Count = about("Claims reported", "Of the covered kinds, those under the deductible too.")
    reported_share: Annotated[Share, Field(gt=0)] = about(
        "Share reported", "Of that period's claims, the share expected to be known by now.", default=1.0, unit="share"
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.claims > self.decisions:
            raise ValueError("there are more claims than decisions. Check both.")
        if (self.start is None) != (self.end is None):
            raise ValueError("start and end say when the claims arose. Give both, or neither.")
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


def _as_given(scores: Any) -> Any:
    if isinstance(scores, list):
        return list(map(_as_given, scores))
    return scores.data if isinstance(scores, Snapshot) else scores


class EvidenceKeys(Section):
    """Validation results: scores with a threshold, or the four counts."""

    scores: Annotated[Any, AfterValidator(_as_given)] = about(
        "Validation file", "A table with a row for each validation case.", default=None, unit="file"
    )
    threshold: Threshold | None = about(
        "Threshold",
        "A case is flagged when its score is above this. Optimal finds the cheapest.",
        default=None,
        first=True,
    )
    tp: Count | None = about(
        "True positives", "Positive cases that the model flagged. The four counts stand in for a file.", default=None
    )
    fp: Count | None = about("False alarms", "Negative cases that the model flagged.", default=None)
    tn: Count | None = about("True negatives", "Negative cases that the model passed.", default=None)
    fn: Count | None = about("Misses", "Positive cases that the model passed.", default=None)
    cases: Annotated[Count, Field(ge=1)] | None = about(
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
        if len(absent) < 4 and self.scores is not None:
            raise ValueError("scores and counts are both given. Keep scores, or tp, fp, tn and fn.")
        if self.cases is not None and self.scores is not None:
            raise ValueError("scores and cases are both given. Keep scores, or cases with seen in each [[errors]].")
        if 0 < len(absent) < 4:
            raise ValueError(f"the four counts go together. Add {' and '.join(absent)}.")
        if self.counts:
            check_classes(self.counts)
        return self


DriftSize = Annotated[Amount, Field(le=10)]


class DriftSizes(Section):
    """The standard deviations of the term's shocks to the log-odds. Each left out is the typical one."""

    prevalence: DriftSize = about(
        "Drift in prevalence", "The standard deviation of the shock to its log-odds.", default=TYPICAL_PREVALENCE
    )
    errors: DriftSize = about(
        "Drift in errors", "The standard deviation of the shock to their log-odds.", default=TYPICAL_ERRORS
    )
    correlation: Annotated[Number, Field(ge=-1, le=1)] = about(
        "Correlation of the two", "From −1 to 1.", default=TYPICAL_CORRELATION
    )


Drift = Annotated[
    Annotated[DriftSize, Tag("one")]
    | Annotated[Literal["typical", "fitted"], Tag("named")]
    | Annotated[DriftSizes, Tag("each")],
    Discriminator(
        lambda value: "named" if isinstance(value, str) else "each" if isinstance(value, dict | DriftSizes) else "one"
    ),
]


class Model(EvidenceKeys):
    name: Name | None = about("Model's name", "What the client's sheet calls the model.", default=None)
    label: str | None = about(
        "Truth", "The column with the true label, or with the graded outcome.", default=None, unit="column"
    )
    score: str | None = about("Score", "The column with the model's score.", default=None, unit="column")
    prediction: str | None = about(
        "Prediction", "The column with the predicted class or number.", default=None, unit="column"
    )
    judge: str | None = about(
        "Automatic grader", "The column with a grader's verdict on every row.", default=None, unit="column"
    )
    positive: Level | None = about(
        "Positive label", "Needed unless the labels are 0 and 1, true and false, or yes and no.", default=None
    )
    weight: str | None = about("Weight", "The column with sampling weights.", default=None, unit="column")
    min_sensitivity: Share = about("Least sensitivity", "A floor for the best threshold.", default=0.0, unit="share")
    min_specificity: Share = about("Least specificity", "A floor for the best threshold.", default=0.0, unit="share")
    family: Name | None = about("Family", "In a book, the contracts of one family share their shocks.", default=None)
    rates: Literal["uncertain", "observed"] = about(
        "Error rates",
        "Uncertain prices the size of the sample. Observed takes its rates as exact.",
        default="uncertain",
    )
    drift: Drift = about(
        "Drift",
        "How far rates may move in the term: typical, fitted to dates, or a standard deviation.",
        default=0.0,
        first=True,
    )
    date: str | None = about(
        "Date", "The column with each case's date, from which drift is fitted.", default=None, unit="column"
    )
    period: Length | None = about("Period", "By default, the finest whose median has 100 cases.", default=None)
    cluster: str | None = about(
        "Cluster", "The column whose rows with one value are one case, such as a patient.", default=None, unit="column"
    )

    @model_validator(mode="before")
    @classmethod
    def _fits_drift_to_dates(cls, keys: Any) -> Any:
        return {"drift": "fitted"} | keys if isinstance(keys, dict) and keys.get("date") is not None else keys

    @model_validator(mode="after")
    def _has_its_dates(self) -> Self:
        if self.date is None and (self.drift == "fitted" or self.period):
            key = "period" if self.period else 'drift = "fitted"'
            raise ValueError(f'{key} needs dated rows. Name their column with date, or use drift = "typical".')
        return self


class Exposure(Dated):
    decisions: Decisions | None = about(
        "Decisions in the term", "How many decisions the model will make while it is covered.", default=None, first=True
    )
    prevalence: Share | None = about(
        "Prevalence in use",
        "The share of positive cases. By default it is the validation data's.",
        default=None,
        unit="share",
        first=True,
    )


class Terms(Section):
    deductible: Amount = about(
        "Deductible", "The insured pays this much of each claim.", default=0.0, unit="money", first=True
    )
    limit: Limit = about(
        "Limit for each claim",
        "The most that is paid on one claim, above the deductible.",
        default=math.inf,
        unit="money",
        first=True,
    )
    aggregate_deductible: Amount = about(
        "Aggregate deductible", "The insured pays this much of the term's total.", default=0.0, unit="money"
    )
    aggregate_limit: Limit = about(
        "Aggregate limit", "The most that is paid in the term.", default=math.inf, unit="money", first=True
    )
    share: Share = about("Insurer's share", "Of what the other terms leave.", default=1.0, unit="share")
    defence: Literal["inside", "outside"] = about(
        "Defence costs", "Whether they lie inside the limits or outside them.", default="inside"
    )
    related_claims: Literal["separate", "one"] = about(
        "Related claims", "As one, a term's claims of one kind bear one deductible and one limit.", default="separate"
    )


class Expenses(Section):
    fixed: Amount = about("Fixed expenses", "Added to the technical premium.", default=0.0, unit="money")
    variable: Annotated[Amount, Field(lt=1)] = about(
        "Commission and other expenses", "As a share of the gross premium.", default=0.0, unit="share", first=True
    )
    minimum_premium: Amount = about("Minimum premium", "The least gross premium.", default=0.0, unit="money")

    def gross(self, technical: float) -> float:
        return max((technical + self.fixed) / (1 - self.variable), self.minimum_premium)


class SegmentKeys(EvidenceKeys):
    name: Name = about("Name")
    decisions: Decisions = about("Decisions in the term")
    where: Where | None = about("Rows", 'Its rows of the validation file, as in { band = "young" }.', default=None)
    prevalence: Share | None = about("Prevalence in use", "In place of the contract's.", default=None, unit="share")
    min_premium: Amount | None = about("Least premium", "In place of the contract's.", default=None, unit="money")
    max_premium: Limit | None = about("Greatest premium", "In place of the contract's.", default=None, unit="money")
    false_positive: ErrorCost | None = about(
        "Cost of a false alarm", "Only what differs from the contract's.", default=None
    )
    false_negative: ErrorCost | None = about("Cost of a miss", "Only what differs from the contract's.", default=None)
    errors: Annotated[list[ErrorKind], AS_LIST] = about(
        "Kinds of error", "Only what differs from the contract's kind of the same name.", default_factory=list
    )

    @model_validator(mode="after")
    def _selects_from_scores(self) -> Self:
        if self.where and (self.counts or self.cases):
            raise ValueError("where selects rows of a score file, but the segment gives counts. Keep one.")
        return self


class ContractKeys(Section):
    format: Count = about("Format number", "Of the file. It needs no change.", default=FORMAT)
    name: str = about("Name of the contract", default="Untitled contract", first=True)
    insured: Name | None = about("Insured", "Who the client's sheet is for.", default=None, first=True)
    currency: str = about("Currency", "Of every amount in the contract.", default="USD", first=True)
    model: Model = about("The model", "The evidence on how often it errs.", default_factory=Model)
    exposure: Exposure = about("Exposure", "How much the model will be used.", default_factory=Exposure)
    false_positive: ErrorCost | None = about(
        "Cost of a false alarm", "Left out, a false alarm costs nothing.", default=None, first=True
    )
    false_negative: ErrorCost | None = about(
        "Cost of a miss", "Left out, a miss costs nothing.", default=None, first=True
    )
    errors: Annotated[list[ErrorKind], AS_LIST] = about(
        "Kinds of error", "For a model that is no yes/no classifier.", default_factory=list, first=True
    )
    terms: Terms = about("Terms", "What the insurer pays of the claims.", default_factory=Terms)
    pricing: PricingSettings = about(
        "Pricing", "How losses are simulated and turned into a premium.", default_factory=PricingSettings
    )
    expenses: Expenses = about("Expenses", "From the technical premium to the gross.", default_factory=Expenses)
    segments: Annotated[list[SegmentKeys], AS_LIST] = about(
        "Segments", "Parts of the exposure, each with a premium of its own.", default_factory=list
    )
    interpretability: Interpretability | None = about(
        "Credit for interpretability", "Lower costs for a model that people can check.", default=None
    )
    warranty: Warranty | None = about("Warranty", "Pay only when a guaranteed rate of errors is passed.", default=None)
    experience: Annotated[list[Experience], AS_LIST] = about(
        "Claims experience", "Past periods of the same model.", default_factory=list
    )
    events: Annotated[list[Event], AS_LIST] = about(
        "Events", "Losses tied to no single decision, such as an outage.", default_factory=list
    )
    discrimination: Annotated[list[Discrimination], AS_LIST] = about(
        "Discrimination claims", "Claims that follow when groups are treated unequally.", default_factory=list
    )
    review: Review | None = about(
        "A person in the loop", "A person decides the cases in a band of scores.", default=None
    )
    options: Annotated[list[Option], AS_LIST] = about(
        "Options", "Alternatives to offer beside the contract.", default_factory=list
    )

    @property
    def cut(self) -> Cut | Literal["optimal"] | None:
        """How the model's scores become decisions."""
        return self.review.cut if self.review else self.model.threshold

    @property
    def decisions(self) -> int:
        return sum(segment.decisions for segment in self.segments) or self.exposure.decisions or 0

    @property
    def costs(self) -> dict[str, ErrorCost]:
        """By kind of error."""
        return costs_in(self)

    @property
    def kinds(self) -> dict[str, str]:
        """What each kind of error is called, by its key."""
        return {kind_key(entry.name): entry.name for entry in self.errors} or KINDS

    @property
    def warranted(self) -> tuple[str, ...]:
        """The kinds of error that a warranty's metric counts."""
        if self.warranty is None:
            return ()
        if self.warranty.metric == "error_rate":
            return tuple(map(kind_key, self.warranty.errors) if self.warranty.errors else self.kinds)
        return ("false_negative",) if self.warranty.metric == "miss_rate" else ("false_positive",)

    @model_validator(mode="before")
    @classmethod
    def _inherits_costs(cls, keys: Any) -> Any:
        """A segment's error section changes only the keys that it names."""
        if not isinstance(keys, dict) or not isinstance(keys.get("segments"), list):
            return keys

        def inheriting(segment: dict[str, Any]) -> dict[str, Any]:
            kinds = [kind for kind in KINDS if isinstance(segment.get(kind), dict) and isinstance(keys.get(kind), dict)]
            segment = segment | {kind: keys[kind] | segment[kind] for kind in kinds}
            if isinstance(entries := segment.get("errors"), list):
                segment["errors"] = [
                    inherited_entry(keys, each) | each if isinstance(each, dict) else each for each in entries
                ]
            return segment

        return keys | {"segments": [inheriting(each) if isinstance(each, dict) else each for each in keys["segments"]]}

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not self.decisions:
            raise ValueError('[exposure] lacks the key "decisions". Add the number in the contract period.')
        within_limit(self.decisions)
        if len(self.segments) > limits.SEGMENTS:
            raise ValueError(f"{len(self.segments):,} segments, over the limit of {limits.SEGMENTS:,}. Merge some.")
        if len(self.options) > limits.OPTIONS:
            raise ValueError(f"{len(self.options):,} options, over the limit of {limits.OPTIONS}. Use algoins sweep.")
        for section in ("segments", "options"):
            for name, count in Counter(entry.name for entry in getattr(self, section)).items():
                if count > 1:
                    raise ValueError(f"{count} {section} are named {quoted(name)}. Give each its own name.")
        return self

    @model_validator(mode="after")
    def _is_a_classifier_or_names_its_errors(self) -> Self:
        if self.errors:
            return self
        if self.model.scores is not None and self.cut is None:
            raise ValueError(
                '[model] lacks the key "threshold". Add the score above which a case is positive, or "optimal". '
                "For a model with no scores, add [[errors]]."
            )
        in_use = {
            "model.judge": self.model.judge,
            "cases": any(keys.cases for keys in (self.model, *self.segments)),
            "a segment's errors": any(segment.errors for segment in self.segments),
            "warranty.errors": self.warranty and self.warranty.errors,
            "the excess law": any(
                isinstance(cost.severity, ExcessLaw)
                for keys in (self, *self.segments)
                for cost in costs_in(keys).values()
            ),
        }
        for key in (key for key, used in in_use.items() if used):
            raise ValueError(f"{key} goes with named kinds of error. Add [[errors]], or remove it.")
        return self

    @model_validator(mode="after")
    def _suits_its_loss_model(self) -> Self:
        if self.pricing.loss_model == "claims":
            return self
        in_use = {
            "terms.deductible": self.terms.deductible > 0,
            "terms.limit": self.terms.limit < math.inf,
            "exposure.prevalence": self.exposure.prevalence is not None,
            "a segment's prevalence": any(segment.prevalence is not None for segment in self.segments),
            "model.drift": self.model.drift != 0,
            "terms.related_claims": self.terms.related_claims == "one",
            "[warranty]": self.warranty is not None,
            "[[experience]]": bool(self.experience),
        }
        for key in (key for key, used in in_use.items() if used):
            raise ValueError(
                f"{key} has no meaning in the averaged loss model, which has no single claims or classes. "
                'Remove it, or use loss_model = "claims".'
            )
        return self

    @model_validator(mode="after")
    def _supports_its_warranty(self) -> Self:
        if self.warranty is None:
            return self
        if "drift" not in self.model.model_fields_set:
            raise ValueError("with many decisions a warranty's whole price is drift. State model.drift, or model.date.")
        holders: list[Any] = [*self.segments] or [self]
        costs = [(self.costs | costs_in(keys)).get(kind) for keys in holders for kind in self.warranted]
        sections = (
            "[[errors]] that are covered" if self.errors else " and ".join(f"[{kind}]" for kind in self.warranted)
        )
        if self.warranty.basis == "amount" and not all(
            cost and isinstance(cost.severity, AmountsLaw) for cost in costs
        ):
            raise ValueError(f'a warranty by amount reads the amounts of its errors. Give {sections} law = "amounts".')
        if not any(cost and cost.covered for cost in costs):
            raise ValueError(f"the warranty's {self.warranty.metric} concerns no covered error. Add {sections}.")
        return self

    @model_validator(mode="after")
    def _knows_its_past_threshold(self) -> Self:
        if self.experience and "optimal" in (self.cut, *(segment.threshold for segment in self.segments)):
            raise ValueError(
                '[[experience]] was earned at one threshold, which "optimal" does not name. Give that number, '
                "or that band."
            )
        return self

    @model_validator(mode="after")
    def _has_scores_to_review(self) -> Self:
        if self.review is None or self.errors:
            return self
        if any(keys.counts for keys in (self.model, *self.segments)):
            raise ValueError("[review] sends a band of scores to a person, and counts hold no scores. Give scores.")
        for segment in (segment for segment in self.segments if segment.threshold is not None):
            raise ValueError(f"[review] has one band for all segments. Remove the threshold of {quoted(segment.name)}.")
        return self

    @model_validator(mode="after")
    def _has_rows_to_group(self) -> Self:
        if self.discrimination and self.model.scores is None:
            raise ValueError("[[discrimination]] reads a column of the score file. Set model.scores.")
        return self


def costs_in(keys: Any) -> dict[str, ErrorCost]:
    """Of a contract or a segment, by kind of error."""
    costs = {kind: cost for kind in KINDS if (cost := getattr(keys, kind))}
    return costs | {kind_key(entry.name): entry for entry in keys.errors}


def inherited_entry(keys: Mapping[str, Any], entry: Mapping[str, Any]) -> dict[str, Any]:
    """What a segment's [[errors]] entry takes from the contract's of the same name. A count is never inherited."""
    entries = keys["errors"] if isinstance(keys.get("errors"), list) else []
    for each in (each for each in entries if isinstance(each, dict) and each.get("name") == entry.get("name")):
        return {key: value for key, value in each.items() if key != "seen"}
    names = [each["name"] for each in entries if isinstance(each, dict) and isinstance(each.get("name"), str)]
    raise ValueError(
        f"a segment's errors name {quoted(entry.get('name'))}, which [[errors]] lacks. "
        f"{suggestion(str(entry.get('name')), names)}"
    )
