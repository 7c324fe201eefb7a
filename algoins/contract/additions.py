"""The optional sections of a contract."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from algoins.contract.basics import Decisions, Kind, Name, check_classes
from algoins.contract.laws import AmountsLaw, Law
from algoins.evaluation.counts import Counts
from algoins.files import limits
from algoins.files.sections import Amount, Count, Positive, Section, Share


def _needs_no_rows(law: Law) -> Law:
    if isinstance(law, AmountsLaw):
        raise ValueError("the amounts law is for the costs of errors alone. Choose another law.")
    return law


FreeLaw = Annotated[Law, AfterValidator(_needs_no_rows)]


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
    def kinds(self) -> tuple[Kind, ...]:
        """The errors that the metric counts."""
        if self.metric == "error_rate":
            return "false_positive", "false_negative"
        return ("false_negative",) if self.metric == "miss_rate" else ("false_positive",)


class Experience(Section):
    decisions: Decisions
    claims: Count
    reported_share: Annotated[Share, Field(gt=0)] = 1.0

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.claims > self.decisions:
            raise ValueError("there are more claims than decisions. Check both.")
        return self


class Event(Section):
    name: Name = "Event"
    rate: Annotated[Amount, Field(le=limits.DECISIONS)]
    severity: FreeLaw


class Discrimination(Section):
    group: str
    favourable: Literal["positive", "negative"]
    claim_probability: Share
    base_probability: Share = 0.0
    ratio: Share = 0.8
    min_group: Annotated[Count, Field(ge=1)] = 100
    severity: FreeLaw
