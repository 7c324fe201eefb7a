"""The back-test in time: each period of a history is quoted from those before it, and then lived through."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from algoins.contract.loading import Contract
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.core.results import ResultWarning
from algoins.drift.calendar import AMPLE_CASES
from algoins.pricing.pricer import Pricer
from algoins.severity.keys import RowLaw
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
from algoins.studies.observed import ObservedDecisions


def run_out_of_time(contract: Contract) -> Backtest:
    contract = contract.at_home()  # The later rows come from the same place.
    evidence = rows_to_test(contract)
    timeline = contract.risk.timeline
    if timeline is None or evidence.sample.dates is None:
        raise InputError.at(
            contract.source, "a test out of time needs dated rows.", "Name their column with `model.date`."
        )
    calendar = timeline.calendar
    levels = levels_of(contract)
    numbers = calendar.numbers(evidence.sample.dates)
    periods, sizes = (values[2:] for values in np.unique(numbers, return_counts=True))
    if not len(periods):
        raise InputError.at(
            contract.source,
            f"a test out of time needs rows in three {calendar.length}s, two to quote from and one to test.",
            "Set a shorter `model.period`, or add rows.",
        )
    tested = periods[sizes >= AMPLE_CASES] if sizes.max() >= AMPLE_CASES else periods

    pricer = Pricer(megabytes=0)
    random = np.random.default_rng(contract.pricing.seed)
    rows = []
    passed = []
    failures = []
    means = np.zeros(2)
    for period in track(tested.tolist(), "Back-testing"):
        observed = ObservedDecisions.of(contract.risk.segments, evidence.take(np.flatnonzero(numbers == period)))
        changes = trial_changes(contract, evidence.take(np.flatnonzero(numbers < period)), trial_seed(random))
        changes |= {
            "exposure": {"start": calendar.first_day(period), "end": calendar.first_day(period + 1) - timedelta(1)},
            "timing": None,
        }
        if contract.model.changed:  # a later version was not yet known
            changes["model.changed"] = [day for day in timeline.changes if day < calendar.first_day(period + 1)]
        for position, decisions in enumerate(observed.decisions):
            section = f"segments.{position}" if contract.segments else "exposure"
            changes |= {f"{section}.decisions": max(decisions, 1), f"{section}.prevalence": None}
        try:
            quoted = contract.with_changes(changes)
            basis, plan, edges, mean = quoted_edges(pricer, quoted, levels)
        except InputError as error:
            failures.append(error)
            continue
        segments = observed.segments(quoted, plan, [point.threshold for point in basis.points])
        loss = float(pricer.simulate(replace(plan, segments=segments, scenarios=1, seed=plan.seed + 1)).insured.sum())
        passed.append(loss > edges * (1 + 1e-12))  # losses held at one limit may differ by a rounding
        means += mean, loss
        level = levels.index(contract.pricing.confidence)
        rows.append(
            PeriodRow(
                calendar.name(period),
                sum(observed.decisions),
                float(mean),
                float(edges[level]),
                loss,
                bool(passed[-1][level]),
            )
        )
    if not rows:
        raise failures[-1]
    warnings = list(_warnings(contract, len(periods) - len(tested), failures))
    return calibrated(contract, np.array(passed, dtype=float), means, None, 1, warnings, rows)


def _warnings(contract: Contract, small: int, failures: list[InputError]) -> Iterator[ResultWarning]:
    costs = [cost for segment in contract.risk.segments for cost in segment.costs.values() if cost.covered]
    if not all(isinstance(cost.severity, RowLaw) and cost.claim_rate == 1 and not cost.caught for cost in costs):
        message = "Claim rates, and costs that the rows do not hold, are the contract's on both sides, and not tested."
        yield ResultWarning("rates_only", message)
    if contract.timing.basis == "claims_made":
        message = "The rows do not say when claims were made, so each period is tested on its own errors."
        yield ResultWarning("timing_not_tested", message)
    if small:
        yield ResultWarning("trials_left_out", f"{small:,} periods have under {AMPLE_CASES} rows, and are not tested.")
    if failures:
        message = f"{len(failures):,} periods could not be quoted from those before them, and are left out."
        yield ResultWarning("trials_left_out", f"{message} The first: {failures[0]}")
    if contract.experience:
        yield ResultWarning("experience_not_tested", "Each period is quoted without the contract's experience.")
    if any(segment.prevalence is not None for segment in contract.risk.segments):
        message = "The stated prevalence is left out, as the periods are those of the file, with its own."
        yield ResultWarning("prevalence_not_tested", message)
