"""The keys that lead from the technical premium to the one that is offered, and then written."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from algoins.files.sections import Also, Amount, Day, Name, Positive, Section, Share, field


class Expenses(Section):
    """What leads from the technical premium to the gross one."""

    fixed: Amount = field("Fixed expenses", "Added to the technical premium.", default=0.0, unit="money")
    variable: Annotated[Amount, Field(lt=1)] = field(
        "Commission and other expenses", "As a share of the gross premium.", default=0.0, unit="share", first=True
    )
    minimum_premium: Amount = field("Minimum premium", "The least gross premium.", default=0.0, unit="money")
    minimum_rate_on_line: Share = field(
        "Minimum rate on line", "Each layer's least gross premium, as a share of its limit.", default=0.0, unit="share"
    )


class Adjustment(Section):
    """An underwriter's credit or debit, with its reason."""

    reason: Name = field("Reason", "Why the underwriter departs from the model.")
    factor: Positive = field("Factor", "It multiplies the gross premium: 0.9 is a credit of 10%.")


class Written(Section):
    """What was agreed with the client."""

    policy: Name | None = field("Policy number", default=None, first=True)
    premium: Positive = field("Written premium", "The gross premium, as it was agreed.", unit="money")
    adjustable: bool = field("Adjustable", "The premium follows the number of decisions that are made.", default=False)
    minimum_share: Share = field(
        "Minimum share", "An adjustable premium never falls below this share of itself.", default=0.0, unit="share"
    )

    @model_validator(mode="after")
    def _adjusts_above_its_minimum(self) -> Self:
        if self.minimum_share and not self.adjustable:
            raise ValueError("`written.minimum_share` is for an adjustable premium. Set `written.adjustable` too.")
        return self


class Quotation(Section):
    """The heading of the client's sheet."""

    insurer: Name | None = field("Insurer", default=None, first=True)
    reference: Name | None = field("Reference", "By default it is made from the inputs.", default=None, first=True)
    issued: Also[Day | None, str] = field("Issued on", "By default it is the day that the sheet is made.", default=None)
    expires: Also[Day | None, str] = field("Open until", "By default it is 30 days after that.", default=None)

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.issued and self.expires and self.expires < self.issued:
            raise ValueError(f"it expires on {self.expires}, before it is issued on {self.issued}. Correct one.")
        return self
