"""A policy as its saved quote records it. Nothing here reads the evidence or simulates."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from algoins.contract.costs import ErrorCost
from algoins.contract.risk import ROLES
from algoins.contract.schema import ContractKeys, SegmentKeys, costs_in
from algoins.errors import InputError
from algoins.evaluation.periods import Term
from algoins.evaluation.tree import Band, Cut
from algoins.pricing.saved import stated_keys


@dataclass(frozen=True, eq=False)
class Wording:
    """The contract as it stood from one day until the next endorsement."""

    since: date
    keys: ContractKeys
    #: Each segment's threshold or review band, by its name.
    cuts: dict[str, Cut | None]

    @property
    def segments(self) -> list[SegmentKeys]:
        return self.keys.segments or [SegmentKeys(name="all", decisions=self.keys.decisions)]

    def costs(self, segment: SegmentKeys) -> dict[str, ErrorCost]:
        """Return a segment's covered kinds of error."""
        return {kind: cost for kind, cost in (self.keys.costs | costs_in(segment)).items() if cost.covered}


@dataclass(frozen=True, eq=False)
class Policy:
    source: str
    #: From the first to the one now in force.
    wordings: list[Wording]
    term: Term | None
    #: The column for each role in the term's rows.
    columns: dict[str, Any]
    #: The written premium, or else the quoted one; and each layer's share of it.
    premium: float
    layer_shares: list[float]

    @property
    def keys(self) -> ContractKeys:
        return self.wordings[-1].keys

    @classmethod
    def of(cls, quote: dict[str, Any], source: str) -> "Policy":
        """Read a quote's JSON."""
        keys = ContractKeys.parse(stated := stated_keys(quote), source)
        try:
            band = Band(review["lower"], review["upper"]) if (review := quote.get("review")) else None
            cuts = {each["name"]: band or each["threshold"] for each in quote["segments"]}
            start, end = ((quote.get("drift") or {}).get(name) for name in ("start", "end"))
            term = Term.of(*(day and date.fromisoformat(day) for day in (start, end)))
            gross = [each["gross_premium"] for each in quote.get("layers") or [quote]]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError.at(source, f"a damaged quote ({error!r}).", "Copy it again.") from None
        days = [date.min, *(each.on for each in keys.endorsements)]
        wordings = [Wording(days[-1], keys, cuts)]
        for since, endorsement in reversed(list(zip(days, keys.endorsements, strict=False))):
            stated = {name: value for name, value in (stated | endorsement.before).items() if value is not None}
            then = Wording(since, ContractKeys.parse(stated, source), {})
            own = {each.name: then.keys.cut if each.threshold is None else each.threshold for each in then.segments}
            wordings.insert(0, Wording(since, then.keys, own))  # type: ignore[arg-type]
        columns = {role: getattr(keys.model, role) for role in ROLES} | (quote.get("columns") or {})
        premium = (
            keys.written.premium
            if keys.written
            else sum(gross) + sum(each.additional_premium - each.whole_term_premium for each in keys.endorsements)
        )
        return cls(source, wordings, term, columns, premium, [each / (sum(gross) or 1) for each in gross])
