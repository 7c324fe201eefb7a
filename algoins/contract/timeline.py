"""Where the history and the term lie in time."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from algoins.contract.keys.schema import ContractKeys
from algoins.contract.risk import SegmentRisk
from algoins.contract.rows import Once
from algoins.contract.versions import Versions, versions_of
from algoins.core import limits
from algoins.core.errors import InputError, quoted
from algoins.drift.calendar import Calendar, Timeline, monthly_volumes, year_from
from algoins.drift.forms import Drift, drift_of
from algoins.evaluation.tree import Evidence, RowEvidence, Rows, is_dated


def time_of(
    keys: ContractKeys, sources: list[Evidence | None], segments: list[SegmentRisk], place: str, once: Once
) -> tuple[Drift, Timeline | None, Versions]:
    """Return the form of drift and, where the rows have dates, their timeline and their versions."""
    model = keys.model
    within = f"{place}, [model]"
    for role in ("date", "cluster"):
        if getattr(model, role) and not any(evidence and evidence.rows for evidence in sources):
            raise InputError.at(within, f"{role} names a column of the score file, and there is none.", "Add scores.")
    samples = [evidence.sample for evidence in sources if is_dated(evidence) and model.date is not False]
    if model.date and not samples:
        raise InputError.at(within, "an Evaluation holds no dates.", "Give scores as a file or a DataFrame.")
    if model.dated_keys and not samples:
        key = model.dated_keys[0]
        raise InputError.at(
            within, f"{key} needs dated rows.", f"Name their column with `model.date`, or remove {key}."
        )
    drift = drift_of(keys.drift_key(is_dated=bool(samples)))
    if (model.changed or model.version) and not drift.needs_history:
        cause = "only fitted drift can tell a new version's rows from the old one's."
        raise InputError.at(within, cause, 'Set drift = "fitted", or give only the rows of the version in use.')
    versions = Versions()
    if samples and drift.needs_history:
        own = [each.given_evidence.sample for each in segments if is_dated(each.given_evidence)]
        with_latest = [sample.recorded for sample in (*samples, *own) if sample.recorded and model.label_lag]
        others = [sample for sample in dict.fromkeys([*with_latest, *own]) if sample not in samples]
        inputs = "versions", model.version, str(model.changed), *samples, *others
        versions = once(inputs, lambda: versions_of(model, samples, others))
    timeline = timeline_of(keys, samples, versions, drift.needs_history, place) if samples else None
    return drift, timeline, versions


def timeline_of(
    keys: ContractKeys, samples: Sequence[Rows], versions: Versions, is_fitted: bool, place: str
) -> Timeline:
    """Place the history and the term in time. `samples` are the dated rows."""
    model = keys.model
    exposure = keys.exposure
    dates = np.concatenate([sample.dates for sample in samples if sample.dates is not None])
    clusters = samples[0].clusters if len(samples) == 1 else None
    calendar = Calendar(model.period) if model.period else Calendar.suiting(dates, clusters)
    first = dates.min().item()
    last = dates.max().item()
    length = calendar.length
    periods = range(calendar.number(first), calendar.number(last) + 1)
    span = f"the dates in {quoted(samples[0].columns['date'])} run from {first} to {last}"
    if len(periods) > limits.PERIODS:
        cause = f"{span}, over the limit of {limits.PERIODS:,} {length}s."
        raise InputError.at(f"{place}, [model]", cause, "Check them, or set a longer period.")
    if len(periods) < 2 and is_fitted:
        cause = f"{span}, all in one {length}, and one period shows no drift."
        raise InputError.at(f"{place}, [model]", cause, 'Set a shorter period, or drift = "typical".')

    experience = tuple((past.start, past.end) for past in keys.experience if past.start and past.end)
    recorded = max((sample.recorded or sample).dates.max().item() for sample in samples)  # type: ignore[union-attr]
    # A date stands for its whole period, but a week that runs into the next month does not put off the term.
    ending = (calendar, Calendar("month")) if length == "week" else (calendar,)
    after = min(each.first_day(each.number(recorded) + 1) for each in ending)
    start = exposure.start or max([after, *(end + timedelta(1) for _, end in experience)])
    end = exposure.end or year_from(start)
    if is_fitted and (end < start or start < calendar.first_day(periods[-1])):
        raise InputError.at(
            f"{place}, [exposure]",
            f"the term, from {start} to {end}, is not after the history, which runs to {last}.",
            "Move the term, or leave the later rows out and give them to algoins monitor.",
        )
    fit_calendar = calendar.for_fitting(dates)
    timeline = Timeline(calendar, fit_calendar, periods, last, start, end, versions.stated, versions.found, experience)
    if fit_calendar.length != "month" or last - first < timedelta(330):  # Only a whole year shows its busy months.
        return timeline
    weights = np.concatenate([sample.weights_or_ones for sample in samples if sample.dates is not None])
    return replace(timeline, monthly_volumes=monthly_volumes(dates, weights))


def with_final_labels(evidence: RowEvidence, days: int, place: str) -> RowEvidence:
    """Leave out the rows within some days of the last date."""
    sample = evidence.sample
    assert sample.dates is not None
    last = sample.dates.max()
    is_final = sample.dates <= last - np.timedelta64(days, "D")
    if not is_final.any():
        cause = f"every row lies within {days:,} days of the last, so no label is final."
        raise InputError.at(f"{place}, [model]", cause, "Add earlier rows, or lower `model.label_lag`.")
    note = (
        f"{np.count_nonzero(~is_final):,} rows within {days:,} days of {last} are left out, as their labels are not "
        "final."
    )
    kept = evidence.take(np.flatnonzero(is_final))
    return replace(kept, sample=replace(kept.sample, notes=(*sample.notes, note), recorded=sample))  # type: ignore[type-var]
