"""The keys that say what the insurer pays of the claims, and what it adds to their price."""

import math
from typing import Annotated, Literal

from pydantic import Field

from algoins.files.sections import AS_LIST, Amount, Limit, Name, Section, Share, field


class Warranty(Section):
    metric: Literal["miss_rate", "false_alarm_rate", "error_rate"] = field(
        "Guaranteed measure", "The rate of errors that the vendor guarantees."
    )
    guaranteed: Share = field(
        "Guaranteed rate", "The warranty pays only when the period's rate exceeds this.", unit="share"
    )
    form: Literal["excess", "franchise"] = field(
        "Form", "Excess covers the claims beyond the guarantee, and franchise covers them all.", default="excess"
    )
    basis: Literal["count", "amount"] = field(
        "Basis", "Whether rates are by the number of errors or by their amounts.", default="count"
    )
    errors: Annotated[list[Name], Field(min_length=1), AS_LIST] | None = field(
        "Kinds counted", "The names of the kinds of error that count. By default all do.", default=None
    )


class Terms(Section):
    deductible: Amount = field(
        "Deductible", "The insured pays this much of each claim.", default=0.0, unit="money", first=True
    )
    limit: Limit = field(
        "Limit", "The most that is paid on one claim, above the deductible.", default=math.inf, unit="money", first=True
    )
    aggregate_deductible: Amount = field(
        "Aggregate deductible", "The insured pays this much of the term's total.", default=0.0, unit="money"
    )
    aggregate_limit: Limit = field(
        "Aggregate limit", "The most that is paid in the term.", default=math.inf, unit="money", first=True
    )
    share: Share = field("Insurer's share", "Of what the other terms leave.", default=1.0, unit="share")
    defence: Literal["inside", "outside"] = field(
        "Defence costs", "Whether they lie inside the limits or outside them.", default="inside"
    )
    related_claims: Literal["separate", "one"] = field(
        "Related claims", "As one, a term's claims of one kind bear one deductible and one limit.", default="separate"
    )


class Expenses(Section):
    fixed: Amount = field("Fixed expenses", "Added to the technical premium.", default=0.0, unit="money")
    variable: Annotated[Amount, Field(lt=1)] = field(
        "Commission and other expenses", "As a share of the gross premium.", default=0.0, unit="share", first=True
    )
    minimum_premium: Amount = field("Minimum premium", "The least gross premium.", default=0.0, unit="money")

    def gross(self, technical: float) -> float:
        return max((technical + self.fixed) / (1 - self.variable), self.minimum_premium)
