"""The cost curve along which a threshold is dragged, and what any point of it means in cases."""

import numpy as np

from algoins.core.errors import InputError
from algoins.reports.report import Axis, LineChart, Series, level
from algoins.reports.results.thresholds import threshold_axis
from algoins.studies.thresholds import ThresholdStudy
from algoins.web.query import Query


def cost_curve(study: ThresholdStudy) -> LineChart:
    rows = study.rows[1:] or study.rows  # the first lies below every score
    thresholds = [row.threshold for row in rows]
    tail = f"{level(study.confidence)} CVaR"
    series = [
        Series(f"Ground-up {tail}", thresholds, [row.cvar for row in rows]),
        Series("Technical premium", thresholds, [row.technical_premium for row in rows]),
        Series("Best", [max(study.best.threshold, thresholds[0])], [study.best.cvar], "points"),
    ]
    return LineChart("Cost curve", threshold_axis(rows), Axis(f"Cost ({study.currency})", "money", log=True), series)


def counts_at(query: Query) -> dict[str, str]:
    """Count the term's errors at a threshold or a band, at the rates of the validation rows."""
    try:
        cuts = [float(text) for text in query.values["cut"]]
    except (KeyError, ValueError):
        raise InputError("A threshold is a number.", "Give one.") from None
    segments = query.contract.risk.segments
    misses, alarms, passed = counts = np.zeros((3, len(cuts)))
    for segment in segments:
        scores = segment.scores
        if scores and segment.follows_model:
            rows = [scores.row_of(cut) for cut in cuts]
            share = scores.prevalence if segment.prevalence is None else segment.prevalence
            missed = share * scores.fn[rows] / (scores.fn[-1] or 1)
            cleared = (1 - share) * scores.tn[rows] / (scores.tn[-1] or 1)
            counts += segment.decisions * np.array([missed, 1 - share - cleared, missed + cleared])
    where = "In the term" if all(own.follows_model for own in segments) else "In the segments that follow it"
    words = f"{where}: {_counted(misses[0], 'miss', 'misses')} and {_counted(alarms[-1], 'false alarm')}"
    if len(cuts) > 1:
        words += f", and {_counted(passed[-1] - passed[0], 'review')}, before the reviewer's own errors"
    return {"words": f"{words}."}


def _counted(count: float, one: str, many: str = "") -> str:
    return f"{round(count):,} {one if round(count) == 1 else many or f'{one}s'}"
