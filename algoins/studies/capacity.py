"""What each step of review capacity saves in tail and premium, against what its reviews cost."""

from dataclasses import dataclass

from algoins.contract.loading import Contract
from algoins.core.progress import track
from algoins.evaluation.counts import Counts
from algoins.planning.points import Points, headline_point, measured_point, reviewed_share
from algoins.pricing.pricer import Pricer
from algoins.studies.decisions import PricedSearch
from algoins.thresholds.candidates import Decision
from algoins.thresholds.constraints import capacity_of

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
    """Find the best band for all the segments within each step of capacity, under the contract's other constraints."""
    review = contract.review
    risk = contract.risk
    assert review is not None
    everyone = Decision(risk, tuple(range(len(risk.segments))), is_common=True)
    priced = PricedSearch(Pricer.for_study(contract), contract, [everyone])
    search = priced.search
    search.check_costs()
    others = [rule for rule in search.constraints if rule.name != "review.capacity"]
    steps = sorted({*STEPS, *([review.capacity] if review.band or review.capacity < 1 else [])})
    within = {capacity: [*others, capacity_of(risk, capacity)] for capacity in steps}
    for constraints in track(within.values(), "Choosing bands"):
        search.explore(constraints, [3, 3])
    # All are chosen from the same candidates, so more capacity never looks worse. Floors may need more than a step has.
    answers = {capacity: search.among_simulated(constraints) for capacity, constraints in within.items()}
    chosen: dict[float | None, Points] = {
        capacity: search.points(answer.picks) for capacity, answer in answers.items() if answer
    }
    if not review.band:
        chosen[None] = [measured_point(segment, review.cut) for segment in risk.segments]

    rows = list[CapacityRow]()
    for capacity, points in chosen.items():
        figures = priced.price_in_full(points)
        counts = Counts.of(headline_point(risk, points).tree)
        share = reviewed_share(risk, points)
        assert points[0].band is not None
        lower, upper = points[0].band
        rows.append(
            CapacityRow(
                capacity=capacity,
                lower=lower,
                upper=upper,
                share=share,
                cost=share * contract.decisions * review.cost,
                sensitivity=counts.sensitivity,
                specificity=counts.specificity,
                cvar=figures.cvar,
                cvar_standard_error=figures.cvar_standard_error,
                gross_premium=figures.gross_premium,
                cvar_saved=rows[0].cvar - figures.cvar if rows else 0.0,
                premium_saved=rows[0].gross_premium - figures.gross_premium if rows else 0.0,
            )
        )
    return rows
