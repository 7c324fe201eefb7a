"""What each step of review capacity saves in tail and premium, against what its reviews cost."""

from contextlib import suppress
from dataclasses import dataclass

from algoins.contract.loading import Contract
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.core.tail import mean_and_cvar_errors, tail_mean, tail_size
from algoins.evaluation.counts import Counts
from algoins.evaluation.tree import Band
from algoins.planning.points import Points, headline_point
from algoins.pricing.pricer import Pricer
from algoins.thresholds.bands import Bands, reviewed_share
from algoins.thresholds.tuning import Trial, best_of, search

STEPS = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)


@dataclass(frozen=True)
class CapacityRow:
    """The best band within a capacity, with no correction for tuning. `cvar` is of the ground-up loss."""

    #: None for the band that the contract states.
    capacity: float | None
    lower: float
    upper: float
    #: Of the decisions, and what reviewing them costs in a period.
    share: float
    cost: float
    sensitivity: float
    specificity: float
    cvar: float
    cvar_standard_error: float
    gross_premium: float
    #: Against the first row, which has no review unless the floors need some.
    cvar_saved: float
    premium_saved: float


def study_capacity(contract: Contract) -> list[CapacityRow]:
    review = contract.review
    risk = contract.risk
    pricer = Pricer.for_study(contract)
    assert review is not None
    held = [None] * len(risk.segments)
    posterior = pricer.posterior(contract)
    steps = sorted({*STEPS, *([review.capacity] if review.band or review.capacity < 1 else [])})
    rows = list[CapacityRow]()
    totals = dict[Band, Trial]()

    def add(capacity: float | None, points: Points) -> None:
        headline = headline_point(risk, points)
        simulation = pricer.simulate(pricer.plan(contract, pricer.basis(contract, points)))
        band = headline.threshold
        counts = Counts.of(headline.tree)
        losses = simulation.ground_up.sum(axis=1)
        assert isinstance(band, Band)
        share = reviewed_share(risk, band)
        cvar = tail_mean(losses, tail_size(len(losses), risk.confidence))
        premium = pricer.main_figures(contract, simulation).gross_premium
        rows.append(
            CapacityRow(
                capacity=capacity,
                lower=band.lower,
                upper=band.upper,
                share=share,
                cost=share * contract.decisions * review.cost,
                sensitivity=counts.sensitivity,
                specificity=counts.specificity,
                cvar=cvar,
                cvar_standard_error=mean_and_cvar_errors(losses, risk.confidence)[1],
                gross_premium=premium,
                cvar_saved=rows[0].cvar - cvar if rows else 0.0,
                premium_saved=rows[0].gross_premium - premium if rows else 0.0,
            )
        )

    for capacity in track(steps, "Choosing bands"):
        # Floors may need more capacity than a step has. What the widest step cannot do, none can.
        with suppress(*(() if capacity == steps[-1] else (InputError,))):
            bands = Bands(risk, held, posterior, capacity, review.cost)
            # What was best with less capacity is still open, so more never looks worse.
            totals |= search(bands)
            add(capacity, bands.points(best_of(totals)))
    if not review.band:
        add(None, pricer.points(contract))
    return rows
