"""A loss run as brokers send it, turned into ground-up claims in the term's money."""

from dataclasses import replace
from datetime import date

import numpy as np

from algoins.core import limits
from algoins.core.arrays import Flags, Floats
from algoins.core.errors import InputError, listing, quoted
from algoins.drift.calendar import DAYS_A_YEAR
from algoins.severity.keys import Empirical
from algoins.severity.listing import Listing
from algoins.severity.run_columns import OPEN, limits_in, with_columns_found
from algoins.tables.cells import folded
from algoins.tables.dates import read_dates, refuse_strays
from algoins.tables.table import Table


def read_loss_run(law: Empirical, table: Table | None, middle: date | None, place: str) -> Listing:
    """Read past claims, at their ground-up cost.

    `middle` is the day that a trend runs to. A law that lists its own values has no table.
    """
    notes: list[str] = []

    def note(rows: Flags, what: str) -> None:
        count = np.count_nonzero(rows)
        if count:
            notes.append(
                f"{count:,} {'claim' if count == 1 else 'claims'} "
                f"{what.replace('were', 'was') if count == 1 else what}."
            )

    def column(key: str | float | None, blank: float, what: str) -> Floats:
        if not isinstance(key, str) or table is None:
            return np.full(len(paid), blank if key is None or key is False else key)
        values = limits_in(table, key) if blank == np.inf else table.numbers(key, gaps=True)
        table.refuse(values < 0, key, "is negative. Correct it.")
        note(np.isnan(values) & is_kept, f"had no {quoted(key)}, which was taken {what}")
        return np.where(np.isnan(values), blank, values)

    if table is None:
        paid = np.array(law.values, dtype=float)
        is_kept = np.ones(len(paid), dtype=bool)
    else:
        if len(table) > limits.CLAIMS:
            cause = f"it has {len(table):,} claims, over the limit of {limits.CLAIMS:,}."
            raise InputError.at(table.source, cause, "Give a random sample of them.")
        place = table.source
        stated = law
        law = with_columns_found(law, table)
        notes += [f"The costs were read from the column {quoted(law.column)}."] * (not stated.column)
        notes += [f"The column {quoted(law.limit)} was taken as each claim's limit."] * (law.limit != stated.limit)
        paid = table.numbers(law.column or "", gaps=True)
        note(np.isnan(paid), "had no amount, and were left out")
        note(paid == 0, "had nothing paid, and were left out, as claim_rate is the share of errors that cost money")
        note(paid < 0, "had a negative amount, and were left out, as a recovery is no cost")
        is_kept = paid > 0

    limit = column(law.limit, np.inf, "as unlimited")
    if isinstance(law.limit, str):
        note((limit == 0) & is_kept, "had a limit of 0, which was taken as unlimited")
        limit[limit == 0] = np.inf
    deductible = column(law.deductible, 0, "as 0")
    if table is not None and law.open:
        levels = table.levels(law.open.column)
        is_open = np.zeros(len(table), dtype=bool)
        for value in law.open.value if isinstance(law.open.value, list) else [law.open.value]:
            if not (rows := levels.rows_with(value)).any():
                cause = f"no row has {law.open.column} = {quoted(value)}."
                raise InputError.at(place, cause, f"Choose from {listing(levels.names)}, or remove open.")
            is_open |= rows
        for status in (status for status in levels.names if OPEN.fullmatch(folded(status))):
            note(levels.rows_with(status) & ~is_open & is_kept, f"were {quoted(status)}, and were not developed")
        note(
            is_open & is_kept,
            f"were still open, and were developed by a factor of {law.open.factor:g}, up to any limit",
        )
        paid = np.where(is_open, np.minimum(paid * law.open.factor, np.maximum(limit, paid)), paid)
    is_capped = paid >= limit * (1 - 1e-9)
    costs = paid + deductible
    floors = np.maximum(deductible, law.reported_above or 0)
    note(is_kept & (costs < floors), "lay under reported_above, and were left out")
    is_kept &= costs >= floors
    note(is_capped & is_kept, "reached the limit, and were taken to have cost at least that much")
    if not is_kept.any():
        raise InputError.at(place, "no claim is left to fit.", " ".join(notes))

    found = Listing(costs[is_kept], is_capped[is_kept], floors[is_kept], np.ones(np.count_nonzero(is_kept)))
    as_read = found.columns
    if table is not None and law.date:
        kept = table.only(is_kept)
        days = read_dates(kept, law.date)
        middle = middle or days.max().item()
        if law.trend:
            refuse_strays(kept, law.date, days)
            growth = (1 + law.trend) ** (np.subtract(np.datetime64(middle), days).astype(float) / DAYS_A_YEAR)
            found = replace(found, costs=growth * found.costs, floors=growth * found.floors)
            as_read += (days.astype(float),)
            notes.append(f"The claims are trended at {100 * law.trend:.4g}% a year, to {middle}.")
    if law.tail == "fitted" and not found.is_sample:
        if found.is_capped.any():
            cause = "fewer than three different amounts lie below their limits, which is too few to fit a tail."
            raise InputError.at(place, cause, "Add claims, or state a distribution such as percentiles.")
        notes.append("There are fewer than three different amounts, so no tail is fitted.")
    return replace(found, notes=tuple(notes), as_read=as_read, column=law.column)
