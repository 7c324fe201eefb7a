"""How often real losses exceed the quoted VaR: on samples of one file, and what the test in time shares with that."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from numbers import Integral
from typing import Any

import numpy as np
from scipy import special

from algoins.contract.loading import Contract
from algoins.core.arrays import Floats, Indices
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.core.results import Result, ResultWarning
from algoins.core.tail import tail_edge, tail_size
from algoins.core.workers import in_processes
from algoins.evaluation.tree import RowEvidence
from algoins.losses.plan import Plan
from algoins.planning.points import measured_point
from algoins.pricing.basis import PricingBasis
from algoins.pricing.pricer import Pricer
from algoins.severity.keys import RowLaw

#: Real periods drawn in each trial. More of them narrow the interval, and leave the expected rate as it is.
PERIODS = 500
#: Each trial's quote is a small one: this many scenarios in its tail, and this many thresholds simulated.
_TAIL_SCENARIOS = 100
_SIMULATIONS = 8
#: Drawing decisions from the other rows is the claims model at those rows' exact rates.
_REAL: dict[str, Any] = {"model.changed": None, "model.version": None} | {
    "model.rates": "observed",
    "model.drift": 0,
    "pricing.loss_model": "claims",
    "pricing.scenarios": PERIODS,
}
#: The trials that a process is sent at a time.
_BATCH = 20
_LEVELS = (0.5, 0.75, 0.9, 0.95, 0.975, 0.99)


@dataclass(frozen=True)
class Calibration:
    confidence: float
    exceedance: float
    #: At 95%.
    interval: tuple[float, float]


@dataclass(frozen=True)
class PeriodRow:
    period: str
    decisions: int
    mean: float
    value_at_risk: float
    loss: float
    #: Whether the loss passed the VaR, which is a failure.
    passed: bool


@dataclass(frozen=True, eq=False)
class Backtest(Calibration, Result):
    name: str
    currency: str
    trials: int
    #: The rows that each trial is quoted on. None out of time, where they are all those before it.
    validation: int | None
    periods: int
    #: The quoted mean loss over the real one, of all trials together.
    mean_ratio: float
    #: The same test at other confidence levels.
    calibration: list[Calibration]
    #: Out of time, each period that was tested.
    rows: list[PeriodRow]
    warnings: list[ResultWarning]


def run_backtest(contract: Contract, validation: int, trials: int) -> Backtest:
    contract = contract.at_home()  # The other rows come from the same place.
    # Shuffled rows have no drift, so none is assumed. Their dates then mean nothing either.
    if contract.model.drift is None:
        undated = dict.fromkeys(("model.changed", "model.version", "model.period"))
        start = contract.risk.term and contract.risk.term.start
        contract = contract.with_changes({"model.drift": 0, "exposure.start": start} | undated)
    evidence = _checked(contract, validation, trials)
    random = np.random.default_rng(contract.pricing.seed)
    draws = ((_drawn(evidence, validation, random), trial_seed(random), trial_seed(random)) for _ in range(trials))
    batches = iter(lambda: list(islice(draws, _BATCH)), [])
    results = chain.from_iterable(in_processes(partial(_trials, contract), batches, is_long=trials >= 200))
    passed = []
    failures = []
    means = np.zeros(2)
    for result in track(results, "Back-testing", trials):
        if isinstance(result, InputError):
            failures.append(result)
            if len(failures) > trials / 2:
                raise result
        else:
            passed.append(result[0])
            means += result[1:]
    warnings = list(_warnings(contract, validation, len(evidence.sample), trials, failures))
    return calibrated(contract, np.array(passed), means, int(validation), PERIODS, warnings, [])


def _trials(
    contract: Contract, draws: list[tuple[Indices, int, int]]
) -> list[tuple[Floats, float, float] | InputError]:
    results: list[tuple[Floats, float, float] | InputError] = []
    for draw in draws:
        try:
            results.append(_trial(contract, *draw))
        except InputError as error:
            results.append(error)
    return results


def _trial(contract: Contract, rows: Indices, seed: int, real_seed: int) -> tuple[Floats, float, float]:
    """Return the share of real periods that exceed the VaR at each level, and the quoted and the real mean."""
    evidence, pricer = rows_to_test(contract), Pricer(megabytes=0)  # no two trials share a stage

    def on(rows: Indices, seed: int, changes: dict[str, Any]) -> Contract:
        sample = evidence.take(rows)
        if sample.scores and sample.scores.positives in (0, sample.scores.cases):
            raise InputError.at(
                contract.source, f"a sample of {len(rows):,} rows held only one class.", "Use more validation rows."
            )
        return contract.with_changes(trial_changes(contract, sample, seed) | {"model.label_lag": None} | changes)

    quoted = on(rows, seed, {})
    basis, _, edges, mean = quoted_edges(pricer, quoted, levels_of(contract))
    real = on(np.delete(np.arange(len(evidence.sample)), rows), real_seed, _REAL)
    pairs = zip(real.risk.segments, basis.points, strict=True)
    real_points = [measured_point(segment, point.threshold) for segment, point in pairs]
    losses = pricer.simulate(_at_rows_costs(real, pricer.plan(real, replace(basis, points=real_points)))).insured
    # Losses held at one limit may differ by a rounding.
    return (losses.sum(axis=1)[:, None] > edges * (1 + 1e-12)).mean(axis=0), mean, losses.sum() / PERIODS


def _at_rows_costs(contract: Contract, plan: Plan) -> Plan:
    """The other rows are the whole truth, so their costs have no doubt and no further tail."""
    segments = []
    for segment, planned, seen in zip(
        contract.risk.segments, plan.segments, plan.with_costs_as_seen().segments, strict=True
    ):
        kinds = [kind for kind, cost in segment.costs.items() if isinstance(cost.severity, RowLaw)]
        segments.append(replace(planned, perils=planned.perils | {kind: seen.perils[kind] for kind in kinds}))
    return replace(plan, segments=segments)


def trial_seed(random: np.random.Generator) -> int:
    return int(random.integers(2**62))


def levels_of(contract: Contract) -> list[float]:
    return sorted({*_LEVELS, contract.pricing.confidence})


def trial_changes(contract: Contract, sample: RowEvidence, seed: int) -> dict[str, Any]:
    settings = contract.pricing
    timeline = contract.risk.timeline
    return {
        "model.scores": sample,
        "model.period": timeline.calendar.length if timeline else None,
        "experience": None,
        "model.tuned": False,  # a stated threshold was not chosen on the trial's own rows
        "pricing.seed": seed,
        "pricing.scenarios": min(settings.scenarios, max(2000, round(_TAIL_SCENARIOS / (1 - settings.confidence)))),
    }


def quoted_edges(pricer: Pricer, contract: Contract, levels: list[float]) -> tuple[PricingBasis, Plan, Floats, float]:
    """Return a trial's basis, its plan, its VaR at each level with any assured margin, and its mean."""
    plan = pricer.plan(contract, basis := pricer.basis(contract, pricer.points(contract, _SIMULATIONS)))
    simulation = pricer.simulate(plan)
    losses = simulation.insured.sum(axis=1)
    edges = np.array([tail_edge(losses, tail_size(len(losses), level)) for level in levels])
    margin = pricer.premiums(contract, simulation).layers[0].solution.robust if contract.pricing.assurance else None
    if margin:
        edges = np.minimum(edges * margin.cvar / margin.nominal_cvar, simulation.extremes.most_payable)
    return basis, plan, edges, losses.mean()


def calibrated(
    contract: Contract,
    passed: Floats,
    means: Floats,
    validation: int | None,
    periods: int,
    warnings: list[ResultWarning],
    rows: list[PeriodRow],
) -> Backtest:
    """Count how often each VaR held. `passed` is the share of periods that exceeded it, as trials × levels.

    `means` are the quoted and the real.
    """
    levels = levels_of(contract)
    calibration = [_calibration(level, shares, periods) for level, shares in zip(levels, passed.T, strict=True)]
    return Backtest(
        **vars(calibration[levels.index(contract.pricing.confidence)]),
        name=contract.name,
        currency=contract.currency,
        trials=len(passed),
        validation=validation,
        periods=periods,
        mean_ratio=float(means[0] / means[1]) if means[1] else np.nan,
        calibration=calibration,
        rows=rows,
        warnings=warnings,
    )


def _drawn(evidence: RowEvidence, size: int, random: np.random.Generator) -> Indices:
    """Return a sample's rows. A cluster is never parted."""
    clusters = evidence.sample.clusters
    if clusters is None:
        return random.permutation(len(evidence.sample))[:size].copy()
    ranks = random.permutation(clusters.max() + 1)[clusters]
    last = np.partition(ranks, size - 1)[size - 1]
    return np.flatnonzero(ranks <= last)


def _warnings(
    contract: Contract, validation: int, cases: int, trials: int, failures: list[InputError]
) -> Iterator[ResultWarning]:
    yield ResultWarning(
        "sampling_error_only", "This tests sampling error only: not drift, claim rates or a stated cost."
    )
    if failures:
        message = f"{len(failures):,} of {trials:,} samples could not be quoted, and are left out."
        yield ResultWarning("trials_left_out", f"{message} The first: {failures[0]}")
    if contract.experience:
        message = "Each trial is quoted on its sample alone, without the contract's experience."
        yield ResultWarning("experience_not_tested", message)
    if contract.risk.drift.moves_rates:
        message = "The quotes allow for drift and shuffled rows have none. Use `out_of_time=` to test it."
        yield ResultWarning("drift_not_tested", message)
    if validation > cases / 5:
        message = f"The other {cases - validation:,} rows are a small sample too. Their own error raises the rate."
        yield ResultWarning("small_file", message)


def rows_to_test(contract: Contract) -> RowEvidence:
    source = contract.risk.rows
    if source is None or not all(segment.uses_model for segment in contract.risk.segments):
        raise InputError.at(
            contract.source,
            "a back-test samples one large score file.",
            "Set `model.scores`, and let segments choose its rows with where.",
        )
    return source


def _checked(contract: Contract, validation: int, trials: int) -> RowEvidence:
    evidence = rows_to_test(contract)
    cases = len(evidence.sample)
    for name, value in (("validation", validation), ("trials", trials)):
        if not isinstance(value, Integral) or value < 2:
            raise InputError(f"{name} is {value!r}.", "Give a whole number of at least 2.")
    if 2 * validation > cases:
        raise InputError.at(
            evidence.sample.table.source,
            f"its {cases:,} rows are too few to hold out real periods beside {validation:,} for validation.",
            f"Use a validation of at most {cases // 2:,}, or a larger file.",
        )
    return evidence


def _calibration(level: float, shares: Floats, periods: int) -> Calibration:
    """Return Clopper and Pearson's interval, at Korn and Graubard's effective size, as periods share a quote."""
    rate = float(shares.mean())
    trials = len(shares)
    # One more trial, passed in every period, guards against the rare bad sample that none of the trials met.
    variance = float(np.append(shares, 1.0).var(ddof=1))
    size = trials * float(np.clip(rate * (1 - rate) / variance, 1, periods)) if variance else trials
    low = special.betaincinv(rate * size, (1 - rate) * size + 1, 0.025) if rate > 0 else 0.0
    high = special.betaincinv(rate * size + 1, (1 - rate) * size, 0.975) if rate < 1 else 1.0
    return Calibration(level, rate, (float(low), float(high)))
