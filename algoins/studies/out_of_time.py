"""The back-test in time: each period of a history is quoted from those before it, and then lived through."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from algoins.contract.costs import RowLaw
from algoins.contract.loading import Contract
from algoins.contract.risk import Segment
from algoins.errors import InputError
from algoins.evaluation.periods import AMPLE_CASES
from algoins.evaluation.tree import RowSource
from algoins.losses.inversion import Rate
from algoins.losses.plan import Plan, SegmentPlan
from algoins.losses.severities import Discrete
from algoins.pricing.pricer import Pricer
from algoins.progress import track
from algoins.results import Caution
from algoins.studies.backtest import (
    Backtest,
    PeriodRow,
    calibrated,
    levels_of,
    quoted_edges,
    rows_to_test,
    trial_changes,
    trial_seed,
)


@dataclass(frozen=True, eq=False)
class Lived:
    """Rows whose outcomes are known, shared out among a contract's segments."""

    #: Each segment's rows, if it has any, and its decisions.
    sources: list[RowSource | None]
    decisions: list[int]

    @classmethod
    def of(cls, segments: list[Segment], rows: RowSource) -> "Lived":
        """Segments that select no rows share those that the others leave or, if they leave none, all of them."""
        chosen = [rows.sample.matching(segment.where) if segment.where else None for segment in segments]
        left = len(rows.sample) - np.any([flags for flags in chosen if flags is not None], axis=0).sum()
        sharing = sum(segment.decisions for segment in segments if not segment.where)
        sources, decisions = list[RowSource | None](), []
        for segment, flags in zip(segments, chosen, strict=True):
            sources.append(rows if flags is None else rows.take(np.flatnonzero(flags)) if flags.any() else None)
            shared = (left or len(rows.sample)) * segment.decisions / (sharing or 1)
            decisions.append(round(shared) if flags is None else int(flags.sum()))
        return cls(sources, decisions)

    def segments(self, contract: Contract, plan: Plan, thresholds: list[Any]) -> list[SegmentPlan]:
        """The plan's segments, with the errors that did happen. Whether each becomes a claim is still to be drawn."""
        lived = []
        for segment, planned, source, decisions, threshold in zip(
            contract.risk.segments, plan.segments, self.sources, self.decisions, thresholds, strict=True
        ):
            tree, perils = dict.fromkeys(planned.tree, Rate(0.0)), dict(planned.perils)
            if source is not None:
                # Where nobody reviewed a row with some verdict, the quote's own rate stands in for its errors.
                tree = {
                    split: Rate(tally.share if tally.trials else planned.tree[split].mean)
                    for split, tally in source.tree(threshold).items()
                }
                for kind, cost in segment.costs.items():
                    if isinstance(law := cost.severity, RowLaw) and (erring := source.erring(kind, threshold)[0]).any():
                        amounts, weights = source.sample.amounts(law.column), source.sample.weights_or_ones * erring
                        if not plan.terms.deductible and plan.terms.limit == np.inf:  # then only their sum matters
                            amounts, weights = np.average(amounts, weights=weights, keepdims=True), np.ones(1)
                        perils[kind] = replace(perils[kind], severity=Discrete.of(amounts, weights), cases=None)
            lived.append(replace(planned, decisions=decisions, tree=tree, perils=perils, is_past=True))
        return lived


def run_out_of_time(contract: Contract) -> Backtest:
    source, timeline = rows_to_test(contract), contract.risk.timeline
    if timeline is None or source.sample.dates is None:
        raise InputError(f"{contract.source}: a test out of time needs dated rows. Name their column with model.date.")
    calendar, levels = timeline.calendar, levels_of(contract)
    numbers = calendar.numbers(source.sample.dates)
    periods, sizes = (values[2:] for values in np.unique(numbers, return_counts=True))
    if not len(periods):
        raise InputError(
            f"{contract.source}: a test out of time needs rows in three {calendar.length}s, two to quote from and one "
            "to test. Set a shorter model.period, or add rows."
        )
    tested = periods[sizes >= AMPLE_CASES] if sizes.max() >= AMPLE_CASES else periods

    pricer, random = Pricer(megabytes=0), np.random.default_rng(contract.pricing.seed)
    rows, passed, failures, means = [], [], [], np.zeros(2)
    for period in track(tested.tolist(), "Back-testing"):
        lived = Lived.of(contract.risk.segments, source.take(np.flatnonzero(numbers == period)))
        changes = trial_changes(contract, source.take(np.flatnonzero(numbers < period)), trial_seed(random))
        changes |= {
            "exposure": {"start": calendar.first_day(period), "end": calendar.first_day(period + 1) - timedelta(1)}
        }
        for position, decisions in enumerate(lived.decisions):
            section = f"segments.{position}" if contract.segments else "exposure"
            changes |= {f"{section}.decisions": max(decisions, 1), f"{section}.prevalence": None}
        try:
            quoted = contract.with_changes(changes)
            points, plan, edges, mean = quoted_edges(pricer, quoted, levels)
        except InputError as error:
            failures.append(error)
            continue
        segments = lived.segments(quoted, plan, [point.threshold for point in points])
        loss = float(pricer.simulate(replace(plan, segments=segments, scenarios=1, seed=plan.seed + 1)).insured.sum())
        passed.append(loss > edges * (1 + 1e-12))  # losses held at one limit may differ by a rounding
        means += mean, loss
        level = levels.index(contract.pricing.confidence)
        rows.append(
            PeriodRow(calendar.name(period), sum(lived.decisions), float(edges[level]), loss, bool(passed[-1][level]))
        )
    if not rows:
        raise failures[-1]
    warnings = list(_warnings(contract, len(periods) - len(tested), failures))
    return calibrated(contract, np.array(passed, dtype=float), means, None, 1, warnings, rows)


def _warnings(contract: Contract, small: int, failures: list[InputError]) -> Iterator[Caution]:
    message = "This tests the error rates only. Claim rates and costs are the contract's, on both sides."
    yield Caution("rates_only", message)
    if small:
        yield Caution("trials_left_out", f"{small:,} periods have under {AMPLE_CASES} rows, and are not tested.")
    if failures:
        message = f"{len(failures):,} periods could not be quoted from those before them, and are left out."
        yield Caution("trials_left_out", f"{message} The first: {failures[0]}")
    if contract.experience:
        yield Caution("experience_not_tested", "Each period is quoted without the contract's experience.")
    if any(segment.prevalence is not None for segment in contract.risk.segments):
        message = "The stated prevalence is left out, as the periods are those of the file, with its own."
        yield Caution("prevalence_not_tested", message)
