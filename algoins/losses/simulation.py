"""Run a loss model block by block, and gather the scenarios and the funnel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Floats
from algoins.contract.basics import ERROR_NAMES
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.losses.averaged import averaged_model
from algoins.losses.claims import claims_model
from algoins.losses.cover import SegmentCover, segment_covers
from algoins.losses.events import add_hazards, hazards_of
from algoins.losses.experience import Posterior, learn
from algoins.losses.extremes import Extremes, extremes_of
from algoins.losses.luck import Luck
from algoins.losses.periods import Periods
from algoins.losses.points import measured_point
from algoins.losses.rates import RateDraws
from algoins.losses.terms import settle
from algoins.progress import track
from algoins.risk import tail_mean, tail_size

#: Scenarios drawn at a time. It bounds the working memory, and is part of what a seed means.
BLOCK = 12_500


@dataclass(frozen=True)
class FunnelLine:
    """One kind of claim, from errors to money, as means a period."""

    #: Its section of the contract.
    key: str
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
    #: That the warranty's guarantee is breached, if there is one.
    chance_of_breach: float | None
    extremes: Extremes


def run(
    contract: Contract,
    covers: Sequence[SegmentCover],
    luck: Luck | None = None,
    posterior: Posterior | None = None,
    errors_only: bool = False,
) -> Simulation:
    """`posterior` stands in for what the contract's experience teaches at its own evidence."""
    scenarios = contract.pricing.scenarios
    luck = luck or Luck.seeded(contract.pricing.seed, scenarios)
    hazards = [] if errors_only else hazards_of(contract, covers)
    extremes = extremes_of(contract, covers, hazards)
    if extremes.insured_tail_index <= 1:
        raise InputError(
            f"{contract.source}: a Pareto law with alpha = {extremes.insured_tail_index:g} has an infinite mean, "
            "and nothing limits what is paid. Set terms.limit or terms.aggregate_limit, with any defence costs "
            "inside, or an alpha above 1."
        )
    posterior = posterior or own_posterior(contract)

    ground_up, insured = np.zeros((scenarios, len(covers))), np.zeros((scenarios, len(covers)))
    line_sums: dict[str, Floats] = {}
    sums = np.zeros(4)
    starts = range(0, scenarios, BLOCK)
    for number, start in enumerate(track(starts, "Simulating", len(starts))):
        rows = slice(start, min(start + BLOCK, scenarios))
        block = luck.block(number, rows.stop - start)
        periods = _periods(contract, covers, block, posterior)
        add_hazards(periods, hazards, covers, block.own)
        settled = settle(contract, covers, periods)
        for key, line in periods.lines.items():
            ground_up[rows] += line.cost.T
            insured[rows] += settled.insured[key].T
            steps = (line.errors, line.uncaught, line.claims, line.cost, settled.insured[key])
            line_sums[key] = line_sums.get(key, 0) + np.array([step.sum() for step in steps])
        sums += [
            step.sum() for step in (periods.positives, settled.exhausted, settled.claim_at_limit, settled.breached)
        ]

    if extremes.most_payable < math.inf:
        np.minimum(insured, extremes.most_payable, out=insured)  # parts that share a limit may pass it by a rounding
    positives, exhausted, at_limit, breached = (sums / scenarios).tolist()
    names = {kind: name.capitalize() for kind, name in ERROR_NAMES.items()} | {each.key: each.name for each in hazards}
    lines = [FunnelLine(key, names[key], *(totals / scenarios).tolist()) for key, totals in line_sums.items()]
    return Simulation(
        ground_up=ground_up,
        insured=insured,
        segments=[cover.name for cover in covers],
        funnel=Funnel(contract.decisions, positives, lines),
        chance_of_exhaustion=exhausted,
        chance_of_claim_at_limit=at_limit,
        chance_of_breach=breached if contract.warranty else None,
        extremes=extremes,
    )


def errors_cvar(contract: Contract, covers: Sequence[SegmentCover]) -> float:
    """The ground-up CVaR of the errors' claims."""
    losses = run(contract, covers, errors_only=True).ground_up.sum(axis=1)
    return tail_mean(losses, tail_size(len(losses), contract.pricing.confidence))


def own_posterior(contract: Contract) -> Posterior | None:
    """Learnt at the contract's own thresholds, where the claims arose, and only once."""

    def posterior() -> Posterior | None:
        if not contract.experience:
            return None
        points = [measured_point(segment, segment.given_threshold) for segment in contract.loaded_segments]
        return learn(contract, segment_covers(contract, points))

    return contract.remembered("posterior", posterior)


def _periods(contract: Contract, covers: Sequence[SegmentCover], luck: Luck, posterior: Posterior | None) -> Periods:
    if contract.pricing.loss_model == "averaged":
        return averaged_model(covers, luck)
    normal = luck.behind_rates(covers)
    return claims_model(
        contract, covers, luck, RateDraws(luck.own.size, posterior.behind_rates(normal) if posterior else normal)
    )
