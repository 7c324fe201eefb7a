"""The claims that have really arisen, from a term's rows or from a list, as the layers take them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from algoins.arrays import Flags, Floats, Indices
from algoins.contract.costs import ErrorCost
from algoins.contract.reading import read_rows
from algoins.contract.schema import SegmentKeys
from algoins.contract.severities import AmountsLaw, FixedLaw, RowLaw
from algoins.errors import InputError, listing, quoted, suggestion
from algoins.evaluation.columns import date_columns
from algoins.evaluation.outcomes import UNREVIEWED, Outcomes
from algoins.evaluation.tree import Rows, RowSource
from algoins.files import limits
from algoins.files.cells import header_key
from algoins.files.dates import Days
from algoins.files.layout import EmptyTableError
from algoins.files.reader import as_amounts
from algoins.files.table import Table
from algoins.losses.claims import Claims
from algoins.policy.record import Policy, Wording
from algoins.policy.term_rows import as_rows, columns_in, set_aside, within
from algoins.results import Caution
from algoins.studies.observed import named_segments

_ONE_OF_EACH = {"miss": "false_negative", "false_alarm": "false_positive"}


class Ledger:
    """A term's claims and decisions, kept apart by the wording that was in force on their day."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.lines = policy, _line_names(policy.wordings[-1])
        self.segments = [each.name for each in policy.wordings[-1].segments]
        #: A guarantee is tested on the whole term, so all wordings share these. Each has a row for each segment.
        self.erring, self.at_stake = np.zeros((2, len(self.segments), 1))
        self.claims = {
            each: replace(
                Claims.empty(each.terms, self.segments, self.lines, 1), erring=self.erring, at_stake=self.at_stake
            )
            for each in policy.wordings
        }
        #: The number of decisions, once the rows have been read.
        self.decisions: int | None = None
        #: The covered claims, as they count towards the limits.
        self.covered = 0.0
        self.warnings: list[Caution] = []

    def add_rows(self, rows: Any, with_claims: bool) -> None:
        """Count the decisions and a warranty's errors. With `with_claims`, each covered error is a claim too."""
        table, term = as_rows(rows), self.policy.term
        columns = columns_in(table, self.policy.columns)
        first, last = (term.start, term.end) if term else (date.min, date.max)
        table, days, warnings = within(table, columns["date"], first, last, "rows")
        self.decisions, self.warnings = 0, self.warnings + warnings
        if term and days is not None and (last - (latest := days.max().item())).days > 31:
            message = (
                f"The rows end on {latest}, and the term on {last}. They are taken for all of its decisions, so do not "
                "adjust a premium or pay a warranty on this statement if more are to come."
            )
            self.warnings.append(Caution("term_unfinished", message))
        for wording, own in self._by_wording(table, days):
            source = _every_outcome(read_rows(own, wording.keys, columns, is_term=True))
            for segment, chosen in self._by_segment(wording, own, "rows"):
                self.decisions += int(np.count_nonzero(chosen))
                self._add_decisions(wording, segment, source, chosen, with_claims)

    def add_list(self, claims: Any) -> None:
        """Read a table of claims, with a kind and an amount for each."""
        try:
            table = as_amounts(claims, "claims")
        except EmptyTableError:  # The term had no claims.
            return
        if len(table) > limits.CLAIMS:
            raise InputError.at(table.source, f"over the limit of {limits.CLAIMS:,} claims.", "Settle them in parts.")
        table, days = self._within_cover(table)
        for wording, own in self._by_wording(table, days) if len(table) else ():
            kinds, amounts = _kinds_in(own, self.lines), own.amounts("amount")
            defence = own.amounts("defence") if own.named(["defence"]) else None
            for segment, chosen in self._by_segment(wording, own, "claims"):
                for kind in dict.fromkeys(kinds[chosen]):
                    rows = chosen & (kinds == kind)
                    self._add(wording, segment, kind, amounts[rows], None if defence is None else defence[rows])

    def _within_cover(self, table: Table) -> tuple[Table, Days | None]:
        """A claim's date is that of its error, or under claims-made cover the day on which it was made."""
        term, timing = self.policy.term, self.policy.keys.timing
        dated, occurred = (table.find(name) if table.named([name]) else None for name in ("date", "occurred"))
        dated = dated or (occurred if timing.basis == "occurrence" else None)
        if term and not dated and (others := date_columns(table)):
            cause = f'{listing(others)} may hold dates, but no column is called "date".'
            day = "each error happened" if timing.basis == "occurrence" else "each claim was made"
            raise InputError.at(table.source, cause, f"Give that name to the column that says when {day}.")
        first, last = (term.start, term.end) if term else (date.min, date.max)
        if term and timing.basis == "claims_made":
            table, _, warnings = within(table, occurred, timing.retroactive or date.min, last, "claims")
            whole, part = divmod(timing.extended_months, 1)
            last = (
                pd.Timestamp(last) + pd.DateOffset(days=1) + pd.DateOffset(months=int(whole), days=round(30 * part) - 1)
            ).date()
            self.warnings += warnings
            if not occurred and (timing.retroactive or timing.extended_months):
                message = (
                    'With no column "occurred", every error is taken to lie between the retroactive date and the end.'
                )
                self.warnings.append(Caution("dates_unchecked", message))
        table, days, warnings = within(table, dated, first, last, "claims")
        self.warnings += warnings
        return table, days

    def _by_wording(self, table: Table, days: Days | None) -> Iterator[tuple[Wording, Table]]:
        wordings, places = self.policy.wordings, self.policy.places_of(days, len(table), table.source)
        for place in np.unique(places):
            yield wordings[place], table.only(places == place) if len(wordings) > 1 else table

    def _by_segment(self, wording: Wording, table: Table, what: str) -> Iterator[tuple[SegmentKeys, Flags]]:
        segments = wording.segments
        places = self._places(wording, table, what)
        self.warnings += set_aside(table, places < 0, what, "in no segment that was then covered")[1]
        yield from ((segments[place], places == place) for place in np.unique(places[places >= 0]))

    def _places(self, wording: Wording, table: Table, what: str) -> Indices:
        """Return each row's segment, or -1. Segments that are settled alike need not be told apart."""
        segments, terms = wording.segments, wording.terms
        if (named := named_segments(table, self.segments)) is not None:
            covered = {each.name: place for place, each in enumerate(segments)}
            return np.array([covered.get(name, -1) for name in self.segments])[named]
        rows, places = Rows(table=table, columns={}), np.full(len(table), -1)
        chosen = {
            place: rows.matching(each.where)
            for place, each in enumerate(segments)
            if each.where and (what == "rows" or len(table.named([*each.where])) == len(each.where))
        }
        for place, flags in reversed(chosen.items()):
            places[flags] = place
        if not (others := [place for place in range(len(segments)) if place not in chosen]):
            return places
        is_own = terms.segment_limits or terms.own_sublimits or (terms.guarantee and terms.guarantee.per_segment)
        each = [(wording.costs(segments[place]), wording.cuts[segments[place].name]) for place in others]
        if len(others) > 1 and (places < 0).any():
            names = listing([segments[place].name for place in others])
            if is_own or any(own != each[0] for own in each):
                cause = f"the segments {names} are settled apart, and nothing shows which of them the {what} are in."
                raise InputError.at(table.source, cause, 'Add a column "segment" with their names.')
            message = (
                f"Nothing tells {names} apart, so their {what} are all shown under the first. The payment is the same."
            )
            self.warnings.append(Caution("segments_together", message))
        return np.where(places < 0, others[0], places)

    def _add_decisions(
        self, wording: Wording, segment: SegmentKeys, source: RowSource, chosen: Flags, with_claims: bool
    ) -> None:
        row, guarantee, keys = self.segments.index(segment.name), wording.terms.guarantee, wording.keys
        costs, at_stake = keys.costs | wording.costs(segment), np.zeros(len(chosen))
        for kind in keys.kinds:
            erring, members = source.erring(kind, wording.cuts[segment.name])
            if not np.isin(erring, (0, 1)).all():
                cause = "the reviewer is known only by rates, so the rows do not show which decisions were wrong."
                raise InputError.at(source.sample.table.source, cause, "List the claims with `--claims`.")
            is_error = chosen & (erring > 0)
            if guarantee and keys.warranty and kind in guarantee.kinds:
                law, sizes = costs[kind].severity if kind in costs else None, np.ones(len(chosen))
                if keys.warranty.basis == "amount" and isinstance(law, AmountsLaw):
                    sizes = source.sample.amounts(law.column)
                self.erring[row] += sizes[is_error].sum()
                at_stake = np.where(chosen & (members | guarantee.per_decision), sizes, at_stake)
            if with_claims and kind in wording.costs(segment):
                self._add(wording, segment, kind, _costs_of(costs[kind], source, keys.kinds[kind].name)[is_error], None)
        self.at_stake[row] += at_stake.sum()

    def _add(self, wording: Wording, segment: SegmentKeys, kind: str, amounts: Floats, defence: Floats | None) -> None:
        """With no real defence costs, they are the contract's share of each claim."""
        line, row, keys = self.claims[wording].lines[kind], self.segments.index(segment.name), wording.keys
        cost = wording.costs(segment).get(kind)
        if defence is None:
            defence = amounts * (cost.defence if cost else 0)
        line.claims += len(amounts)
        line.cost[row] += amounts.sum() + defence.sum()
        if cost is None and (kind in keys.kinds or kind not in _line_names(wording)):
            return
        counted = amounts + defence if keys.defence == "inside" else amounts
        self.covered += float(counted.sum())
        owed = np.zeros((len(wording.terms.layers), 1))
        for position, layer in enumerate(wording.terms.layers):
            paid = counted if wording.terms.related_as_one else layer.of_claim(counted)
            line.paid[position, row] += paid.sum()
            in_part = np.divide(paid, counted, out=np.zeros_like(paid), where=counted > 0)
            owed[position] = defence @ in_part if keys.defence == "pro_rata" else defence.sum()
        if keys.defence != "inside" and defence.any():
            line.defend(row, owed)


def _line_names(wording: Wording) -> dict[str, str]:
    """Return what each kind of claim is called, by its key in a plan."""
    keys = wording.keys
    return (
        {key: kind.title for key, kind in keys.kinds.items()}
        | {f"events.{position}": each.name for position, each in enumerate(keys.events)}
        | {
            f"discrimination.{position}": f"Discrimination by {each.group}"
            for position, each in enumerate(keys.discrimination)
        }
    )


def _kinds_in(table: Table, names: dict[str, str]) -> np.ndarray:
    known = {header_key(name): key for key, title in names.items() for name in (title, key)}
    known |= {name: key for name, key in _ONE_OF_EACH.items() if key in names}
    levels = table.levels("kind")
    for name in (name for name in levels.names if header_key(name) not in known):
        problem = f"is no kind of claim that the policy knows. {suggestion(name, names.values())}"
        table.refuse(levels.texts == name, "kind", problem)
    return np.array([known[header_key(name)] for name in levels.names], dtype=object)[levels.codes]


def _every_outcome(source: RowSource) -> RowSource:
    sample = source.sample
    if sample.weights is not None and (sample.weights != 1).any():
        cause = "its rows have weights, so they are a sample, and a settlement needs every decision."
        raise InputError.at(sample.table.source, cause, "Give them all, with no weights.")
    if isinstance(source, Outcomes) and (unknown := np.count_nonzero(source.sample.kinds == UNREVIEWED)):
        cause = f"nobody has reviewed {unknown:,} of its rows, so their errors are only estimated."
        raise InputError.at(sample.table.source, cause, "Grade them, or list the claims with `--claims`.")
    return source


def _costs_of(cost: ErrorCost, source: RowSource, name: str) -> Floats:
    """Return what each row would cost if it erred."""
    law, place = cost.severity, source.sample.table.source
    if cost.claim_rate != 1 or cost.caught:
        cause = f"only some errors of the kind {quoted(name)} become claims, and the rows do not show which."
        raise InputError.at(place, cause, "List the claims with `--claims`.")
    if isinstance(law, RowLaw):
        return law.factor * source.sample.amounts(law.column)
    if isinstance(law, FixedLaw):
        return np.full(len(source.sample), law.amount)
    raise InputError.at(
        place, f"the rows do not show what errors of the kind {quoted(name)} cost.", "List the claims with `--claims`."
    )
