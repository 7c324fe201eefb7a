"""How often real losses pass the quoted VaR."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import special

from algoins.arrays import Floats, Indices
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.evaluation.curve import Evaluation
from algoins.pricing.interpretability import cost_factor
from algoins.pricing.points import measured_point
from algoins.pricing.pricer import Pricer
from algoins.progress import track
from algoins.results import Caution, Result
from algoins.risk import tail_edge, tail_size

#: Real periods drawn in each trial. More of them narrow the interval, and leave the expected rate as it is.
PERIODS = 500
#: Each trial's quote is a small one: this many scenarios in its tail, and this many thresholds simulated.
_TAIL_SCENARIOS = 100
_SIMULATIONS = 8
#: Drawing decisions from the other rows is the claims model at those rows' exact rates.
_REAL = {"model.rates": "observed", "model.drift": 0, "pricing.loss_model": "claims", "pricing.scenarios": PERIODS}
_LEVELS = (0.5, 0.75, 0.9, 0.95, 0.975, 0.99)


@dataclass(frozen=True)
class Calibration:
    confidence: float
    exceedance: float
    #: At 95%.
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Backtest(Calibration, Result):
    name: str
    trials: int
    validation: int
    periods: int
    #: The same test at other confidence levels.
    calibration: list[Calibration]
    warnings: list[Caution]


def run_backtest(contract: Contract, validation: int, trials: int) -> Backtest:
    evaluation = _checked(contract, validation, trials)
    settings, cases = contract.pricing, evaluation.sample
    levels = sorted({*_LEVELS, settings.confidence})
    scenarios = min(settings.scenarios, max(2000, round(_TAIL_SCENARIOS / (1 - settings.confidence))))
    random = np.random.default_rng(settings.seed)

    def on(rows: Indices, changes: dict[str, Any]) -> Contract:
        sample = cases.take(rows)
        if sample.labels.all() or not sample.labels.any():
            raise InputError(
                f"{contract.source}: a sample of {len(rows):,} rows held only one class. Use more validation rows."
            )
        return contract.with_changes(
            {
                "model.scores": Evaluation.of(sample),
                "experience": None,
                "pricing.seed": int(random.integers(2**62)),
                **changes,
            }
        )

    pricer = Pricer(megabytes=0)  # no two trials share a stage
    passed, failures = [], []
    for _ in track(range(trials), "Back-testing"):
        order = random.permutation(len(cases))
        try:
            quoted = on(order[:validation], {"pricing.scenarios": scenarios})
            points = pricer.points(quoted, _SIMULATIONS)
            factor = cost_factor(pricer.credit(quoted, points))
            real = on(order[validation:], _REAL)
            pairs = zip(real.risk.segments, points, strict=True)
            real_points = [measured_point(segment, point.threshold) for segment, point in pairs]
            outcomes = pricer.simulate(pricer.plan(real, real_points, factor))
            losses = pricer.simulate(pricer.plan(quoted, points, factor)).insured.sum(axis=1)
        except InputError as error:
            failures.append(error)
            if len(failures) > trials / 2:
                raise
            continue
        edges = np.array([tail_edge(losses, tail_size(scenarios, level)) for level in levels])
        # Losses held at one limit may differ by a rounding.
        passed.append((outcomes.insured.sum(axis=1)[:, None] > edges * (1 + 1e-12)).mean(axis=0))

    calibration = [_calibration(level, shares) for level, shares in zip(levels, np.array(passed).T, strict=True)]
    return Backtest(
        **vars(calibration[levels.index(settings.confidence)]),
        name=contract.name,
        trials=len(passed),
        validation=int(validation),
        periods=PERIODS,
        calibration=calibration,
        warnings=list(_warnings(contract, validation, len(cases), trials, failures)),
    )


def _warnings(
    contract: Contract, validation: int, cases: int, trials: int, failures: list[InputError]
) -> Iterator[Caution]:
    yield Caution(
        "sampling_error_only", "This tests sampling error only: not drift, claim rates or the cost of a claim."
    )
    if failures:
        message = f"{len(failures):,} of {trials:,} samples could not be quoted, and are left out."
        yield Caution("trials_left_out", f"{message} The first: {failures[0]}")
    if contract.experience:
        message = "Each trial is quoted on its sample alone, without the contract's experience."
        yield Caution("experience_not_tested", message)
    if contract.model.drift:
        message = "The quotes allow for drift and the file has none, so they should be passed less often."
        yield Caution("drift_not_tested", message)
    if validation > cases / 5:
        message = f"The other {cases - validation:,} rows are a small sample too. Their own error raises the rate."
        yield Caution("small_file", message)


def _checked(contract: Contract, validation: int, trials: int) -> Evaluation:
    evaluation = contract.risk.evidence
    if not isinstance(evaluation, Evaluation) or any(
        segment.scores is not None or segment.counts for segment in contract.segments
    ):
        raise InputError(
            f"{contract.source}: a back-test samples one large score file. Set model.scores, "
            "and let segments choose its rows with where."
        )
    for name, value in (("validation", validation), ("trials", trials)):
        if not isinstance(value, Integral) or value < 2:
            raise InputError(f"{name} is {value!r}. Give a whole number of at least 2.")
    if 2 * validation > evaluation.cases:
        raise InputError(
            f"{evaluation.sample.table.source}: its {evaluation.cases:,} rows are too few to hold out real periods "
            f"beside {validation:,} for validation. Use a validation of at most {evaluation.cases // 2:,}, "
            "or a larger file."
        )
    return evaluation


def _calibration(level: float, shares: Floats) -> Calibration:
    """Clopper and Pearson's interval, at Korn and Graubard's effective size: a trial's periods share a quote."""
    rate, trials = float(shares.mean()), len(shares)
    # One more trial, passed in every period, guards against the rare bad sample that none of the trials met.
    variance = float(np.append(shares, 1.0).var(ddof=1))
    size = trials * float(np.clip(rate * (1 - rate) / variance, 1, PERIODS)) if variance else trials
    low = special.betaincinv(rate * size, (1 - rate) * size + 1, 0.025) if rate > 0 else 0.0
    high = special.betaincinv(rate * size + 1, (1 - rate) * size, 0.975) if rate < 1 else 1.0
    return Calibration(level, rate, (float(low), float(high)))
