"""A policy as its transactions leave it: a list of wordings. Nothing here reads the evidence or simulates."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from algoins.contract.keys.costs import ErrorCost
from algoins.contract.keys.labels import dumped
from algoins.contract.keys.model import ROLES
from algoins.contract.keys.overrides import replaced
from algoins.contract.keys.schema import ContractKeys, Segment, costs_in
from algoins.contract.transactions import Transactions, inception_premium
from algoins.core.arrays import Indices
from algoins.core.errors import InputError
from algoins.core.plain import leaves
from algoins.cover.layers import LayerCover
from algoins.cover.terms import PolicyTerms
from algoins.drift.calendar import Term
from algoins.evaluation.tree import Cut
from algoins.planning.make_plan import terms_of
from algoins.tables.dates import Days


@dataclass(frozen=True, eq=False)
class Wording:
    """The contract as it stood from one day until the next endorsement."""

    since: date
    #: The id of the transaction that made it, and its timing, which a later one may have backdated.
    origin: tuple[str, str]
    stated: dict[str, Any]
    keys: ContractKeys
    #: Each layer's premium for a whole term on this wording, by name. Its reinstatements are charged on that.
    premiums: dict[str, float]

    @property
    def segments(self) -> list[Segment]:
        return self.keys.segments or [Segment(name="all", decisions=self.keys.decisions)]

    @property
    def claim_kinds(self) -> dict[str, str]:
        """Return what each kind of claim is called, by its key in a plan."""
        kinds = {key: kind.title for key, kind in self.keys.kinds.items()}
        events = {f"events.{position}": event.name for position, event in enumerate(self.keys.events)}
        groups = enumerate(entry.group for entry in self.keys.discrimination)
        return kinds | events | {f"discrimination.{position}": f"Discrimination by {name}" for position, name in groups}

    def cut(self, segment: Segment) -> Cut | None:
        """Return a segment's threshold or review band."""
        cut = self.keys.cut if segment.cut is None else segment.cut
        return None if isinstance(cut, str) else cut

    def costs(self, segment: Segment) -> dict[str, ErrorCost]:
        """Return a segment's covered kinds of error."""
        return {kind: cost for kind, cost in (self.keys.costs | costs_in(segment)).items() if cost.covered}

    @cached_property
    def content(self) -> dict[str, Any]:
        """Return what two wordings must share to be one. Whether a threshold was tuned is no part of the cover."""
        keys = dumped(self.keys, lambda table, _: id(table) if hasattr(table, "columns") else str(table))
        return {key: value for key, value in leaves(keys) if not key.endswith(".tuned") and "written" not in key}


@dataclass(frozen=True, eq=False)
class Policy:
    source: str
    transactions: Transactions
    #: The wording that was written, even if an endorsement took its place from the first day.
    first: Wording
    #: From the first to the one now in force. No two have one day, and no neighbours are the same.
    wordings: list[Wording]
    #: The keys now in force, with the policy's number.
    keys: ContractKeys

    @classmethod
    def of(cls, transactions: Transactions, source: str) -> "Policy":
        stated = [transaction.wording for transaction in transactions]
        first = _wording(transactions, 0, stated[0], source)
        for place, transaction in enumerate(transactions):
            stated[:place] = [replaced(keys, transaction.backdated) for keys in stated[:place]]

        start = first.keys.exposure.start
        by_day = {
            transaction.on if transaction.on and transaction.on != start else date.min: place
            for place, transaction in enumerate(transactions)
            if transaction.kind != "corrected"
        }
        wordings: list[Wording] = []
        for day, place in by_day.items():
            wording = replace(_wording(transactions, place, stated[place], source), since=day)
            if not wordings or wording.content != wordings[-1].content:
                wordings.append(wording)
        return cls(source, transactions, first, wordings, ContractKeys.parse(stated[-1], source))

    @property
    def term(self) -> Term | None:
        return Term.of(self.keys.exposure.start, self.keys.exposure.end)

    @property
    def premium(self) -> float:
        """Return all that has been charged."""
        return sum(transaction.premium for transaction in self.transactions)

    @property
    def columns(self) -> dict[str, Any]:
        """Return the column for each role in the term's rows."""
        stated = {role: getattr(self.keys.model, role) for role in ROLES}
        found = self.transactions[-1].columns
        return {role: found.get(role) if name is None else name for role, name in stated.items()}

    @cached_property
    def terms(self) -> list[PolicyTerms]:
        """Return each wording's terms, with the same layers and limits in all, so that each erodes the next."""
        own = [terms_of(wording.keys, self.term) for wording in self.wordings]
        # A limit that a wording lacks is an unlimited one, which its claims use up too.
        kinds = {kind: math.inf for terms in own for kind in terms.sublimits}
        segments = {name: math.inf for terms in own for name in terms.segment_limits}
        return [
            replace(
                terms,
                layers=self._layers_in(wording),
                sublimits=kinds | terms.sublimits,
                segment_limits=segments | terms.segment_limits,
            )
            for wording, terms in zip(self.wordings, own, strict=True)
        ]

    def _layers_in(self, wording: Wording) -> tuple[LayerCover, ...]:
        tower = wording.keys.tower
        return tuple(tower.get(name) or self._before_it_was_added(name, tower) for name in self.keys.tower)

    def _before_it_was_added(self, name: str, tower: dict[str, LayerCover]) -> LayerCover:
        """Return a layer that pays nothing yet. One that drops down still counts what those under it pay."""
        layer = self.keys.tower[name]
        stack = [own for other, own in tower.items() if self.keys.tower[other].attachment == layer.attachment]
        if not (self.keys.named_layers[name].drops_down and stack):
            return LayerCover(limit=0, share=0)
        paid_under = max(own.aggregate_deductible + own.aggregate_limit for own in stack)
        retained = min(layer.aggregate_deductible, paid_under)
        return LayerCover(stack[0].attachment, aggregate_deductible=retained, aggregate_limit=0, share=0)

    def decisions_until(self, day: date) -> float:
        """Return the decisions up to the end of a day of the term, if each wording's come at an even pace."""
        assert self.term is not None
        starts = [max(wording.since, self.term.start) for wording in self.wordings]
        ends = [*starts[1:], self.term.end + timedelta(1)]
        made = 0.0
        for wording, start, end in zip(self.wordings, starts, ends, strict=True):
            days = max((min(end, day + timedelta(1)) - start).days, 0)
            made += max(wording.keys.decisions - made, 0) * days / (ends[-1] - start).days
        return made

    def before(self, day: date) -> Wording:
        """Return the wording in force on the eve of a day of the term. Before the first day, it is the one written."""
        is_first_day = day == self.keys.exposure.start
        return self.first if is_first_day else [wording for wording in self.wordings if wording.since < day][-1]

    def places_of(self, days: Days | None, size: int, source: str) -> Indices:
        """Return the place of the wording that was in force for each of some rows. Only one wording needs no days."""
        later = [wording.since for wording in self.wordings[1:]]
        if days is not None:
            return np.searchsorted(np.array(later, dtype="datetime64[D]"), days, "right")
        if later:
            cause = f"the policy was endorsed on {later[0]}, and nothing shows which rows came before that."
            raise InputError.at(source, cause, 'Add a column "date".')
        return np.zeros(size, dtype=np.intp)


def _wording(transactions: Transactions, place: int, stated: dict[str, Any], source: str) -> Wording:
    """A later correction of the premium corrects its layers' premiums too."""
    keys = ContractKeys.parse(stated, source)
    correction = inception_premium(transactions) / (inception_premium(transactions[: place + 1]) or math.inf)
    premiums = [correction * premium for premium in transactions[place].layer_premiums]
    return Wording(
        date.min,
        (transactions[place].id, str(keys.timing)),
        stated,
        keys,
        dict(zip(keys.tower, premiums, strict=False)),
    )
