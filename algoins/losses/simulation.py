"""Run a loss model block by block, and gather the scenarios and the funnel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Floats
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.losses.averaged import averaged_model
from algoins.losses.claims import claims_model
from algoins.losses.cover import SegmentCover
from algoins.losses.luck import Luck
from algoins.losses.terms import cost_tail_index, most_payable, paid_tail_index, settle
from algoins.progress import track
from algoins.risk import tail_mean, tail_size

#: Scenarios drawn at a time. It bounds the working memory, and is part of what a seed means.
BLOCK = 12_500


@dataclass(frozen=True)
class FunnelLine:
    """One kind of claim, from errors to money, as means a period."""

    name: str
    errors: float
    uncaught: float
    claims: float
    ground_up: float
    insured: float


@dataclass(frozen=True)
class Funnel:
    decisions: int
    positives: float
    lines: list[FunnelLine]


@dataclass(frozen=True, eq=False)
class Simulation:
    """Losses as scenarios × segments."""

    ground_up: Floats
    insured: Floats
    segments: list[str]
    funnel: Funnel
    chance_of_exhaustion: float
    chance_of_claim_at_limit: float
    most_payable: float
    #: Moments of this order and above are infinite, whatever a finite sample shows.
    ground_up_tail_index: float
    insured_tail_index: float


def run(contract: Contract, covers: Sequence[SegmentCover], luck: Luck | None = None) -> Simulation:
    scenarios = contract.pricing.scenarios
    luck = luck or Luck.seeded(contract.pricing.seed, scenarios)
    if (tail_index := paid_tail_index(contract, covers)) <= 1:
        raise InputError(
            f"{contract.source}: a Pareto law with alpha = {tail_index:g} has an infinite mean, and nothing "
            "limits what is paid. Set terms.limit or terms.aggregate_limit, or an alpha above 1."
        )
    model = claims_model if contract.pricing.loss_model == "claims" else averaged_model

    ground_up, insured = np.zeros((scenarios, len(covers))), np.zeros((scenarios, len(covers)))
    line_sums: dict[str, Floats] = {}
    sums = np.zeros(3)
    starts = range(0, scenarios, BLOCK)
    for number, start in enumerate(track(starts, "Simulating", len(starts))):
        rows = slice(start, min(start + BLOCK, scenarios))
        periods = model(contract, covers, luck.block(number, rows.stop - start))
        settlement = settle(contract, covers, periods)
        for name, line in periods.lines.items():
            paid = settlement.insured[name]
            ground_up[rows] += line.cost.T
            insured[rows] += paid.T
            steps = (line.errors, line.uncaught, line.claims, line.cost, paid)
            line_sums[name] = line_sums.get(name, 0) + np.array([step.sum() for step in steps])
        sums += [periods.positives.sum(), settlement.exhausted.sum(), periods.claim_at_limit.sum()]

    most = most_payable(contract, covers)
    if most < math.inf:
        np.minimum(insured, most, out=insured)  # parts that share a limit may pass it by a rounding
    positives, exhausted, at_limit = (sums / scenarios).tolist()
    lines = [FunnelLine(name, *(totals / scenarios).tolist()) for name, totals in line_sums.items()]
    return Simulation(
        ground_up=ground_up,
        insured=insured,
        segments=[cover.name for cover in covers],
        funnel=Funnel(contract.decisions, positives, lines),
        chance_of_exhaustion=exhausted,
        chance_of_claim_at_limit=at_limit,
        most_payable=most,
        ground_up_tail_index=cost_tail_index(covers),
        insured_tail_index=tail_index,
    )


def errors_cvar(contract: Contract, covers: Sequence[SegmentCover]) -> float:
    """The ground-up CVaR of the errors' claims."""
    losses = run(contract, covers).ground_up.sum(axis=1)
    return tail_mean(losses, tail_size(len(losses), contract.pricing.confidence))
