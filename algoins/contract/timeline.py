"""Where the history and the term lie in time."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from algoins.contract.drift import drift_of
from algoins.contract.schema import ContractKeys
from algoins.errors import InputError, quoted
from algoins.evaluation.periods import Calendar, Timeline
from algoins.evaluation.tree import RowSource, Source
from algoins.files import limits


def timeline_of(keys: ContractKeys, sources: Sequence[Source | None], place: str) -> Timeline | None:
    model, exposure = keys.model, keys.exposure
    for role in ("date", "cluster"):
        if getattr(model, role) is not None and not any(isinstance(source, RowSource) for source in sources):
            raise InputError.at(
                f"{place}, [model]", f"{role} names a column of the score file, and there is none.", "Add scores."
            )
    if model.date is None:
        return None
    is_fitted = drift_of(model.drift).needs_history
    dated = [source.sample.dates for source in sources if isinstance(source, RowSource)]
    if any(dates is None for dates in dated):
        raise InputError.at(
            f"{place}, [model]", "an Evaluation holds no dates.", "Give scores as a file or a DataFrame."
        )
    dates = np.concatenate([dates for dates in dated if dates is not None])
    calendar = Calendar(model.period) if model.period else Calendar.suiting(dates)
    numbers = calendar.numbers(dates)
    periods, length = range(int(numbers.min()), int(numbers.max()) + 1), calendar.length
    span = f"{place}, [model]: the dates in {quoted(model.date)} run from {dates.min()} to {dates.max()}"
    if len(periods) > limits.PERIODS:
        raise InputError(
            f"{span}, over the limit of {limits.PERIODS:,} {length}s.", "Check them, or set a longer period."
        )
    if len(periods) < 2 and is_fitted:
        raise InputError(
            f"{span}, all in one {length}, and one period shows no drift.",
            'Set a shorter period, or drift = "typical".',
        )

    start = exposure.start or calendar.first_day(periods.stop)
    end = exposure.end or year_from(start)
    if is_fitted and (end < start or start < calendar.first_day(periods[-1])):
        raise InputError.at(
            f"{place}, [exposure]",
            f"the term, from {start} to {end}, is not after the history, which runs to {dates.max()}.",
            "Move the term, or leave the later rows out and give them to algoins monitor.",
        )
    return Timeline(calendar, periods, start, end)


def year_from(start: date) -> date:
    """The last day of the year that begins on `start`."""
    return start.replace(year=start.year + 1, day=1) + timedelta(start.day - 2)
