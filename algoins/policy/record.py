"""A policy as its saved quote records it. Nothing here reads the evidence or simulates."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from algoins.arrays import Indices
from algoins.contract.costs import ErrorCost
from algoins.contract.risk import ROLES
from algoins.contract.schema import ContractKeys, SegmentKeys, costs_in
from algoins.errors import InputError
from algoins.evaluation.periods import Term
from algoins.evaluation.tree import Band, Cut
from algoins.files.dates import Days
from algoins.losses.plan import PolicyTerms
from algoins.pricing.planning import terms_of
from algoins.pricing.saved import contract_keys_in


@dataclass(frozen=True, eq=False)
class Wording:
    """The contract as it stood from one day until the next endorsement."""

    since: date
    keys: ContractKeys
    #: Each segment's threshold or review band, by its name.
    cuts: dict[str, Cut | None]
    terms: PolicyTerms
    #: Each layer's premium for a whole term on this wording, on which its reinstatements are charged.
    premiums: list[float]

    @property
    def segments(self) -> list[SegmentKeys]:
        return _segments_of(self.keys)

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
    #: The written premium, or else the quoted one, with those of its endorsements.
    premium: float

    @property
    def keys(self) -> ContractKeys:
        return self.wordings[-1].keys

    def places_of(self, days: Days | None, size: int, source: str) -> Indices:
        """Return the place of the wording that was in force for each of some rows. Only one wording needs no days."""
        later = [each.since for each in self.wordings[1:]]
        if days is not None:
            return np.searchsorted(np.array(later, dtype="datetime64[D]"), days, "right")
        if later:
            cause = f"the policy was endorsed on {later[0]}, and nothing shows which rows came before that."
            raise InputError.at(source, cause, 'Add a column "date".')
        return np.zeros(size, dtype=np.intp)

    @classmethod
    def of(cls, quote: dict[str, Any], source: str) -> "Policy":
        """Read a quote's JSON."""
        keys = ContractKeys.parse(stated := contract_keys_in(quote), source)
        try:
            band = Band(review["lower"], review["upper"]) if (review := quote.get("review")) else None
            cuts = {each["name"]: band or each["threshold"] for each in quote["segments"]}
            start, end = ((quote.get("drift") or {}).get(name) for name in ("start", "end"))
            term = Term.of(*(day and date.fromisoformat(day) for day in (start, end)))
            gross = [each["gross_premium"] for each in quote.get("layers") or [quote]]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError.at(source, f"a damaged quote ({error!r}).", "Copy it again.") from None
        days = [date.min, *(each.on for each in keys.endorsements)]
        whole = keys.whole_term_premium if keys.written else sum(gross)
        premiums = [whole * each / (sum(gross) or 1) for each in gross]
        wordings = [Wording(days[-1], keys, cuts, terms_of(keys, term), premiums)]
        for since, endorsement in reversed(list(zip(days, keys.endorsements, strict=False))):
            stated = {name: value for name, value in (stated | endorsement.before).items() if value is not None}
            then = ContractKeys.parse(stated, source)
            own: dict[str, Any] = {
                each.name: then.cut if each.threshold is None else each.threshold for each in _segments_of(then)
            }
            wordings.insert(0, Wording(since, then, own, terms_of(then, term), endorsement.layer_premiums))
        wordings = _with_every_limit(wordings)
        columns = {role: getattr(keys.model, role) for role in ROLES} | (quote.get("columns") or {})
        premium = keys.written.premium if keys.written else whole - keys.unearned_premium
        return cls(source, wordings, term, columns, premium)


def in_layer(name: str, wordings: Iterable[Wording]) -> Iterator[tuple[Wording, int]]:
    """Yield each wording that has this layer, with the layer's position in it."""
    return ((each, list(each.keys.tower).index(name)) for each in wordings if name in each.keys.tower)


def _with_every_limit(wordings: list[Wording]) -> list[Wording]:
    """Give each wording the others' sublimits and segments' limits as unlimited, so that its claims erode them too."""
    kinds = {kind: math.inf for each in wordings for kind in each.terms.sublimits}
    segments = {name: math.inf for each in wordings for name in each.terms.segment_limits}
    terms = (each.terms for each in wordings)
    whole = (
        replace(own, sublimits=kinds | own.sublimits, segment_limits=segments | own.segment_limits) for own in terms
    )
    return [replace(each, terms=own) for each, own in zip(wordings, whole, strict=True)]


def _segments_of(keys: ContractKeys) -> list[SegmentKeys]:
    return keys.segments or [SegmentKeys(name="all", decisions=keys.decisions)]
