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
from algoins.files.sections import AS_LIST, Amount, Count, Day, Level, Limit, Name, Number, Positive, Section, Share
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

    start: Day | None = None
    end: Day | None = None

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}). Correct one.")
        return self


class HumanCounts(Section):
    tp: Count
    fp: Count
    tn: Count
    fn: Count

    @model_validator(mode="after")
    def _has_both_classes(self) -> Self:
        check_classes(Counts(self.tp, self.fp, self.tn, self.fn))
        return self


class Interpretability(Section):
    theta: Share
    human_cost: Positive | None = None
    human: HumanCounts | None = None
    shape: Literal["linear", "convex", "concave"] = "linear"
    max_credit: Share = 0.25

    @model_validator(mode="after")
    def _has_one_comparison(self) -> Self:
        if (self.human_cost is None) == (self.human is None):
            raise ValueError("the credit compares the model with people. Give one of human_cost and human.")
        return self


class Warranty(Section):
    metric: Literal["miss_rate", "false_alarm_rate", "error_rate"]
    guaranteed: Share
    form: Literal["excess", "franchise"] = "excess"
    basis: Literal["count", "amount"] = "count"
    errors: Annotated[list[Name], Field(min_length=1), AS_LIST] | None = None


class Experience(Dated):
    decisions: Decisions
    claims: Count
    reported_share: Annotated[Share, Field(gt=0)] = 1.0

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

    scores: Annotated[Any, AfterValidator(_as_given)] = None
    threshold: Threshold | None = None
    tp: Count | None = None
    fp: Count | None = None
    tn: Count | None = None
    fn: Count | None = None
    cases: Annotated[Count, Field(ge=1)] | None = None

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

    prevalence: DriftSize = TYPICAL_PREVALENCE
    errors: DriftSize = TYPICAL_ERRORS
    correlation: Annotated[Number, Field(ge=-1, le=1)] = TYPICAL_CORRELATION


Drift = Annotated[
    Annotated[DriftSize, Tag("one")]
    | Annotated[Literal["typical", "fitted"], Tag("named")]
    | Annotated[DriftSizes, Tag("each")],
    Discriminator(
        lambda value: "named" if isinstance(value, str) else "each" if isinstance(value, dict | DriftSizes) else "one"
    ),
]


class Model(EvidenceKeys):
    name: Name | None = None
    label: str | None = None
    score: str | None = None
    prediction: str | None = None
    judge: str | None = None
    positive: Level | None = None
    weight: str | None = None
    min_sensitivity: Share = 0.0
    min_specificity: Share = 0.0
    family: Name | None = None
    rates: Literal["uncertain", "observed"] = "uncertain"
    drift: Drift = 0.0
    date: str | None = None
    period: Length | None = None
    cluster: str | None = None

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
    decisions: Decisions | None = None
    prevalence: Share | None = None


class Terms(Section):
    deductible: Amount = 0.0
    limit: Limit = math.inf
    aggregate_deductible: Amount = 0.0
    aggregate_limit: Limit = math.inf
    share: Share = 1.0
    defence: Literal["inside", "outside"] = "inside"
    related_claims: Literal["separate", "one"] = "separate"


class Expenses(Section):
    fixed: Amount = 0.0
    variable: Annotated[Amount, Field(lt=1)] = 0.0
    minimum_premium: Amount = 0.0

    def gross(self, technical: float) -> float:
        return max((technical + self.fixed) / (1 - self.variable), self.minimum_premium)


class SegmentKeys(EvidenceKeys):
    name: Name
    decisions: Decisions
    where: Where | None = None
    prevalence: Share | None = None
    min_premium: Amount | None = None
    max_premium: Limit | None = None
    false_positive: ErrorCost | None = None
    false_negative: ErrorCost | None = None
    errors: Annotated[list[ErrorKind], AS_LIST] = Field(default_factory=list)

    @model_validator(mode="after")
    def _selects_from_scores(self) -> Self:
        if self.where and (self.counts or self.cases):
            raise ValueError("where selects rows of a score file, but the segment gives counts. Keep one.")
        return self


class ContractKeys(Section):
    format: Count = FORMAT
    name: str = "Untitled contract"
    insured: Name | None = None
    currency: str = "USD"
    model: Model = Field(default_factory=Model)
    exposure: Exposure = Field(default_factory=Exposure)
    false_positive: ErrorCost | None = None
    false_negative: ErrorCost | None = None
    errors: Annotated[list[ErrorKind], AS_LIST] = Field(default_factory=list)
    terms: Terms = Field(default_factory=Terms)
    pricing: PricingSettings = Field(default_factory=PricingSettings)
    expenses: Expenses = Field(default_factory=Expenses)
    segments: Annotated[list[SegmentKeys], AS_LIST] = Field(default_factory=list)
    interpretability: Interpretability | None = None
    warranty: Warranty | None = None
    experience: Annotated[list[Experience], AS_LIST] = Field(default_factory=list)
    events: Annotated[list[Event], AS_LIST] = Field(default_factory=list)
    discrimination: Annotated[list[Discrimination], AS_LIST] = Field(default_factory=list)
    review: Review | None = None
    options: Annotated[list[Option], AS_LIST] = Field(default_factory=list)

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
