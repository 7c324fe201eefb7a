"""Every key of a contract, with its default and its bounds. docs/contract.md explains them."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from algoins.contract.costs import AmountsLaw, Discrimination, ErrorCost, Event
from algoins.errors import quoted
from algoins.evaluation.counts import Counts
from algoins.evaluation.history import TYPICAL_CORRELATION, TYPICAL_ERRORS, TYPICAL_PREVALENCE
from algoins.evaluation.periods import Length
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

    @property
    def kinds(self) -> tuple[str, ...]:
        """The errors that the metric counts."""
        if self.metric == "error_rate":
            return "false_positive", "false_negative"
        return ("false_negative",) if self.metric == "miss_rate" else ("false_positive",)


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
    label: str | None = None
    score: str | None = None
    prediction: str | None = None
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

    @model_validator(mode="after")
    def _has_its_threshold(self) -> Self:
        if self.scores is not None and self.threshold is None:
            raise ValueError(
                'the key "threshold" is missing. Add the score above which a case is positive, or "optimal".'
            )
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
    where: dict[str, Level | Annotated[list[Level], Field(min_length=1)]] | None = None
    prevalence: Share | None = None
    min_premium: Amount | None = None
    max_premium: Limit | None = None
    false_positive: ErrorCost | None = None
    false_negative: ErrorCost | None = None

    @model_validator(mode="after")
    def _selects_from_scores(self) -> Self:
        if self.where and self.counts:
            raise ValueError("where selects rows of a score file, but the segment gives counts. Keep one.")
        return self


class ContractKeys(Section):
    format: Count = FORMAT
    name: str = "Untitled contract"
    currency: str = "USD"
    model: Model = Field(default_factory=Model)
    exposure: Exposure = Field(default_factory=Exposure)
    false_positive: ErrorCost | None = None
    false_negative: ErrorCost | None = None
    terms: Terms = Field(default_factory=Terms)
    pricing: PricingSettings = Field(default_factory=PricingSettings)
    expenses: Expenses = Field(default_factory=Expenses)
    segments: Annotated[list[SegmentKeys], AS_LIST] = Field(default_factory=list)
    interpretability: Interpretability | None = None
    warranty: Warranty | None = None
    experience: Annotated[list[Experience], AS_LIST] = Field(default_factory=list)
    events: Annotated[list[Event], AS_LIST] = Field(default_factory=list)
    discrimination: Annotated[list[Discrimination], AS_LIST] = Field(default_factory=list)

    @property
    def decisions(self) -> int:
        return sum(segment.decisions for segment in self.segments) or self.exposure.decisions or 0

    @property
    def costs(self) -> dict[str, ErrorCost]:
        """By kind of error."""
        return {kind: cost for kind in KINDS if (cost := getattr(self, kind))}

    @model_validator(mode="before")
    @classmethod
    def _inherits_costs(cls, keys: Any) -> Any:
        """A segment's error section changes only the keys that it names."""
        if not isinstance(keys, dict) or not isinstance(keys.get("segments"), list):
            return keys

        def inheriting(segment: dict[str, Any]) -> dict[str, Any]:
            kinds = [kind for kind in KINDS if isinstance(segment.get(kind), dict) and isinstance(keys.get(kind), dict)]
            return segment | {kind: keys[kind] | segment[kind] for kind in kinds}

        return keys | {"segments": [inheriting(each) if isinstance(each, dict) else each for each in keys["segments"]]}

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not self.decisions:
            raise ValueError('[exposure] lacks the key "decisions". Add the number in the contract period.')
        within_limit(self.decisions)
        if len(self.segments) > limits.SEGMENTS:
            raise ValueError(f"{len(self.segments):,} segments, over the limit of {limits.SEGMENTS:,}. Merge some.")
        for name, count in Counter(segment.name for segment in self.segments).items():
            if count > 1:
                raise ValueError(f"{count} segments are named {quoted(name)}. Give each its own name.")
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
        kinds = self.warranty.kinds
        holders: list[Any] = [*self.segments] or [self]
        costs = [getattr(holder, kind) or getattr(self, kind) for holder in holders for kind in kinds]
        sections = " and ".join(f"[{kind}]" for kind in kinds)
        if self.warranty.basis == "amount" and not all(
            cost and isinstance(cost.severity, AmountsLaw) for cost in costs
        ):
            raise ValueError(f'a warranty by amount reads the amounts of its errors. Give {sections} law = "amounts".')
        if not any(cost and cost.covered for cost in costs):
            raise ValueError(f"the warranty's {self.warranty.metric} concerns no covered error. Add {sections}.")
        return self

    @model_validator(mode="after")
    def _knows_its_past_threshold(self) -> Self:
        if self.experience and any(keys.threshold == "optimal" for keys in (self.model, *self.segments)):
            raise ValueError(
                '[[experience]] was earned at one threshold, which "optimal" does not name. Give that number.'
            )
        return self

    @model_validator(mode="after")
    def _has_rows_to_group(self) -> Self:
        if self.discrimination and self.model.scores is None:
            raise ValueError("[[discrimination]] reads a column of the score file. Set model.scores.")
        return self
