"""A list of the claims that have arisen, shared out among a policy's wordings and segments."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from algoins.contract.keys.schema import Segment
from algoins.core import limits
from algoins.core.arrays import Floats
from algoins.core.errors import InputError, quoted, suggestion
from algoins.core.results import ResultWarning
from algoins.cover.claims import RealClaims
from algoins.drift.calendar import Term
from algoins.policy.claim_columns import ClaimColumns, role_of
from algoins.policy.currency import check_currency
from algoins.policy.record import Policy, Wording
from algoins.policy.segments import by_segment
from algoins.policy.term_rows import about_table, set_aside
from algoins.tables.cells import header_key, level_key
from algoins.tables.dates import Days, read_dates
from algoins.tables.layout import EmptyTableError
from algoins.tables.reader import as_amounts
from algoins.tables.table import Table

_ONE_OF_EACH = {"miss": "false_negative", "false_alarm": "false_positive"}


@dataclass(frozen=True, eq=False)
class Listed:
    """The claims that a policy's cover meets."""

    by_wording: list[list[RealClaims]]
    #: The latest day on which the cover responded, or `date.min`.
    last_day: date
    warnings: list[ResultWarning]

    @property
    def count(self) -> int:
        return sum(len(claims.amounts) for own in self.by_wording for claims in own)


@dataclass(frozen=True, eq=False)
class ClaimList:
    #: It is None for a term with no claims.
    table: Table | None
    #: The columns that the user says have no bearing.
    ignored: Collection[str]

    @classmethod
    def read(cls, claims: Any, ignored: Collection[str] = ()) -> "ClaimList":
        try:
            table = as_amounts(claims, "claims")
        except EmptyTableError as error:
            if error.columns and not any(map(role_of, error.columns)):
                cause = "its one line is no header, so it is not plain that there were no claims."
                raise InputError.at(error.place, cause, "Put a header above it, such as kind,amount,date.") from None
            return cls(None, ignored)
        if len(table) > limits.CLAIMS:
            raise InputError.at(table.source, f"over the limit of {limits.CLAIMS:,} claims.", "Settle them in parts.")
        return cls(table, ignored)

    def under(self, policy: Policy, undated: date | None = None) -> Listed:
        """Share the claims out. If they have no dates, they meet the wording of the day `undated`."""
        by_wording: list[list[RealClaims]] = [[] for _ in policy.wordings]
        if self.table is None:
            return Listed(by_wording, date.min, [])
        columns = ClaimColumns.of(self.table, policy, self.ignored)
        _check_identity(self.table, columns, policy)
        check_currency(self.table, filter(None, (columns.amount, columns.defence)), policy.keys.currency)
        # All rows are read together, as one wording's few may not show how the numbers are written.
        kinds = _kinds_in(self.table, columns.kind, policy.wordings[-1].claim_kinds)
        amounts = self.table.amounts(columns.amount)
        defence = self.table.amounts(columns.defence) if columns.defence else None

        days = read_dates(self.table, columns.responds) if columns.responds else None
        assumed = None if undated is None else np.full(len(self.table), np.datetime64(undated))
        places = policy.places_of(assumed if days is None else days, len(self.table), self.table.source)
        is_met, warnings = _within_cover(self.table, columns, days, places, policy)
        for place in np.unique(places[is_met]):
            wording = policy.wordings[place]
            rows = np.flatnonzero(is_met & (places == place))
            segments, more = by_segment(policy, place, self.table.only(rows), "claims")
            warnings += more
            for segment, chosen in segments:
                for kind in dict.fromkeys(kinds[rows[chosen]]):
                    own = rows[chosen & (kinds[rows] == kind)]
                    claims = real_claims(
                        wording, segment, kind, amounts[own], None if defence is None else defence[own]
                    )
                    by_wording[place].append(claims)

        last_day = days[is_met].max().item() if days is not None and is_met.any() else date.min
        warnings += [*about_table(self.table), *columns.warnings, *_about_cover(by_wording, columns, policy)]
        return Listed(by_wording, last_day, warnings)


def real_claims(wording: Wording, segment: Segment, kind: str, amounts: Floats, defence: Floats | None) -> RealClaims:
    """Return claims as a wording meets them. With no real defence costs, those are the contract's share of each."""
    cost = wording.costs(segment).get(kind)
    if defence is None:
        defence = amounts * (cost.defence if cost else 0)
    is_event = kind in wording.claim_kinds and kind not in wording.keys.kinds
    return RealClaims(segment.name, kind, amounts, defence, covered=cost is not None or is_event)


def _within_cover(
    table: Table, columns: ClaimColumns, days: Days | None, places: np.ndarray, policy: Policy
) -> tuple[np.ndarray, list[ResultWarning]]:
    """Flag the claims whose days the cover meets, and count the others in warnings."""
    is_met = np.ones(len(table), dtype=bool)
    warnings = []
    term = policy.term
    if term is None:
        return is_met, []
    if columns.occurred:
        retroactive = [wording.keys.timing.retroactive or date.min for wording in policy.wordings]
        occurred = read_dates(table, columns.occurred)
        if days is not None:
            table.refuse(occurred > days, columns.occurred, "is after the day of its claim. Correct one of them.")
        is_met = (occurred >= np.array(retroactive, dtype="datetime64[D]")[places]) & (
            occurred <= np.datetime64(term.end)
        )
        warnings += set_aside(table, ~is_met, "claims", "for errors before the retroactive date or after the term")
    if days is not None:
        last = _last_day_to_claim(term, policy.keys.timing.extended_months)
        is_outside = is_met & ((days < np.datetime64(term.start)) | (days > last))
        warnings += set_aside(table, is_outside, "claims", f"dated outside the cover, from {term.start} to {last}")
        is_met &= ~is_outside
    return is_met, warnings


def _last_day_to_claim(term: Term, extended_months: float) -> np.datetime64:
    """Return the last day of the reporting period. A part of a month is that part of 30 days."""
    whole, part = divmod(extended_months, 1)
    after = np.datetime64(term.end) + 1
    month = after.astype("datetime64[M]")
    first_day, next_month = ((month + int(whole) + more).astype("datetime64[D]") for more in (0, 1))
    same_day = min(first_day + (after - month.astype("datetime64[D]")), next_month - 1)
    return same_day + round(30 * part) - 1


def _check_identity(table: Table, columns: ClaimColumns, policy: Policy) -> None:
    """Refuse a claim that is listed twice, or that is another policy's."""
    if columns.id:
        ids = table.levels(columns.id)
        is_repeated = (np.bincount(ids.codes) > 1)[ids.codes] & ~ids.is_blank
        problem = "is listed more than once. Give each claim one row, so that it is paid once and bears one deductible."
        table.refuse(is_repeated, columns.id, problem)
    if columns.policy:
        numbers = table.levels(columns.policy)
        own = policy.keys.written.policy if policy.keys.written else None
        own = own or next(filter(None, numbers.names), "")
        is_other = np.array([bool(name) and level_key(name) != level_key(own) for name in numbers.names])
        table.refuse(is_other[numbers.codes], columns.policy, f"is not policy {quoted(own)}. List only its claims.")


def _kinds_in(table: Table, column: str, names: dict[str, str]) -> np.ndarray:
    known = {header_key(name): key for key, title in names.items() for name in (title, key)}
    known |= {name: key for name, key in _ONE_OF_EACH.items() if key in names}
    levels = table.levels(column)
    for name in levels.names:
        if header_key(name) not in known:
            problem = f"is no kind of claim that the policy knows. {suggestion(name, names.values())}"
            table.refuse(levels.texts == name, column, problem)
    return np.array([known[header_key(name)] for name in levels.names], dtype=object)[levels.codes]


def _about_cover(by_wording: list[list[RealClaims]], columns: ClaimColumns, policy: Policy) -> Iterator[ResultWarning]:
    """Say what was assumed where the list is silent, and what it holds that is not covered."""
    claims = [own for of_wording in by_wording for own in of_wording]
    timing = policy.keys.timing
    if policy.term is None and columns.responds:
        yield ResultWarning("dates_unchecked", "The policy has no dates, so every claim is taken to lie in its term.")
    elif policy.term and not columns.responds:
        yield ResultWarning("dates_unchecked", 'With no column "date", every claim is taken to lie in the term.')
    if policy.term and not columns.occurred and (timing.retroactive or timing.extended_months):
        message = 'With no column "occurred", every error is taken to lie between the retroactive date and the end.'
        yield ResultWarning("dates_unchecked", message)
    if not columns.defence and any(own.defence.any() for own in claims):
        message = 'With no column "defence", defence costs are taken to be the contract\'s share of each amount.'
        yield ResultWarning("defence_assumed", message)
    uncovered = sum(len(own.amounts) for own in claims if not own.covered)
    if uncovered:
        yield ResultWarning(
            "claims_not_covered", f"{uncovered:,} of the claims are of a kind that was not covered on its day."
        )
