"""When claims are made and paid: what claims-made cover meets, and what waiting to pay is worth."""

import math
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from algoins.contract.keys.exposure import Experience
from algoins.core import limits
from algoins.core.errors import InputError
from algoins.drift.calendar import Term, years_between
from algoins.files.sections import Also, Amount, Day, Section, Share, field


class Timing(Section):
    """When claims are made and paid."""

    basis: Literal["occurrence", "claims_made"] = field(
        "Basis of cover",
        "Occurrence covers the errors of the term, and claims made covers the claims made in it.",
        default="occurrence",
        first=True,
    )
    report_months: Amount | None = field("Months to a claim", "The mean time from an error to its claim.", default=None)
    retroactive: Also[Day | None, str] = field("Retroactive date", "No earlier error is covered.", default=None)
    extended_months: Annotated[Amount, Field(le=limits.REPORTING_MONTHS)] = field(
        "Extended reporting period", "The months after the term in which its claims may still be made.", default=0.0
    )
    pay_months: Amount = field("Months to payment", "The mean time from a claim to its payment.", default=0.0)
    discount_rate: Share = field("Discount rate", "The interest that premiums earn a year.", default=0.0, unit="share")

    @model_validator(mode="after")
    def _suits_its_basis(self) -> Self:
        for key in (key for key in ("retroactive", "extended_months") if getattr(self, key)):
            if self.basis == "occurrence":
                raise ValueError(
                    f'`timing.{key}` goes with claims-made cover. Set basis = "claims_made", or remove it.'
                )
            if self.report_months is None:
                raise ValueError(f"`timing.{key}` is priced by how late claims come. Set `timing.report_months`.")
        return self

    def check(self, term: Term | None, place: str) -> None:
        """Refuse a retroactive date that the term cannot have."""
        if self.retroactive and term is None:
            cause = "a retroactive date is measured from the term's start, and there is none."
            raise InputError.at(f"{place}, [timing]", cause, "Set `exposure.start`.", key="exposure.start")
        if self.retroactive and term and self.retroactive > term.end:
            cause = f"the retroactive date, {self.retroactive}, is after the term's end, {term.end}."
            raise InputError.at(f"{place}, [timing]", cause, "Correct one of them.", key="timing.retroactive")

    def claims_met(self, term: Term | None) -> float:
        """Return the claims that the cover meets, as a multiple of those from the term's own decisions."""
        return self._claims_made(term, 0.0) if self.retroactive or self.extended_months else 1.0

    def unreported(self, first: float, last: float, by: float) -> float:
        """Return how much of a stretch of errors has not been claimed by some time. All are in years.

        With errors at a steady rate and an exponential lag of mean m, it is ∫ min(1, exp(−(by − t)/m)) dt from
        `first` to `last`. `first` may be −∞, and `by` either infinity.
        """
        if last <= first or by == math.inf:
            return 0.0
        seen_until = min(max(by, first), last)
        lag = (self.report_months or 0) / 12
        if not lag or by <= first:
            return last - seen_until
        return last - seen_until + lag * (math.exp((seen_until - by) / lag) - math.exp((first - by) / lag))

    def discount_factor(self, term: Term | None) -> float:
        """Return the mean discount from the term's start to payment, over the claims that are covered."""
        force = math.log1p(self.discount_rate)
        if not force:
            return 1.0
        return self._claims_made(term, force) / self._claims_made(term, 0.0) / (1 + force * self.pay_months / 12)

    def _claims_made(self, term: Term | None, force: float) -> float:
        """Integrate the rate at which covered claims are made, discounted at a force of interest.

        Errors come at a steady rate, and the lag to a claim is exponential. So the rate of claims rises towards that
        of the errors from the retroactive date, and dies away after the term's end.
        """
        years = term.years if term else 1.0
        lag = (self.report_months or 0) / 12
        before, after = (0.0, math.inf) if self.basis == "occurrence" else (math.inf, self.extended_months / 12)
        if self.retroactive and term:
            before = years_between(self.retroactive, term.start)
        wait = max(-before, 0)
        length = years - wait
        made = _annuity(force, length)
        if lag:
            made += math.exp(-force * length) * _annuity(force + 1 / lag, after)
            made -= math.exp(-max(before, 0) / lag) * _annuity(force + 1 / lag, length + after)
        return math.exp(-force * wait) * made / years

    def with_reported_share(self, past: Experience, start: date | None, place: str) -> Experience:
        """Give a dated period the share of its claims that the lag would have brought in, unless it states one."""
        place = f"{place}, [[experience]]"
        if self.report_months is None or not (past.start and past.end) or "reported_share" in past.model_fields_set:
            if past.valued:
                cause = "valued needs the period's dates and `timing.report_months`, in place of a reported share."
                raise InputError.at(place, cause, "Give those, or remove it.")
            return past
        valued = past.valued or start
        if valued is None or valued <= past.start:
            cause = f"the day on which the claims from {past.start} were counted is missing, or is not after that."
            raise InputError.at(place, cause, "Give the day on which they were counted, with valued.")
        length = Term(past.start, past.end).years
        age = years_between(past.start, valued)
        lag = self.report_months / 12
        known = min(length, age)
        late = math.exp((known - age) / lag) * _annuity(1 / lag, known) if lag else 0.0
        return past.model_copy(update={"reported_share": (known - late) / length})


def _annuity(force: float, years: float) -> float:
    """Return the integral of exp(−force·t) from 0 to `years`."""
    return -math.expm1(-force * years) / force if force else years
