"""Run a plan block by block, and gather the scenarios and the funnel."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from algoins.core.arrays import Floats
from algoins.core.progress import track
from algoins.core.results import Result
from algoins.core.workers import in_threads
from algoins.cover.settle import settle
from algoins.evaluation.counts import PREVALENCE
from algoins.losses.claims import draw_claims
from algoins.losses.draws import RateDraws
from algoins.losses.extremes import Extremes, extremes_of
from algoins.losses.plan import Plan
from algoins.sampling.streams import BLOCK

#: Blocks are drawn several at a time, as threads gain little on short arrays, while their claims fit in this room.
_MOST_BLOCKS = 2
_MOST_CELLS = 1_000_000
_MOST_KEPT = 25_000_000


@dataclass(frozen=True)
class FunnelOfKind:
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
    lines: list[FunnelOfKind]


@dataclass(frozen=True, eq=False)
class LayerLosses:
    #: What the layer pays, as scenarios × segments.
    insured: Floats
    most_payable: float
    chance_of_exhaustion: float
    chance_of_claim_at_limit: float
    #: The mean reinstatement premium under each wording, as a multiple of the layer's own.
    reinstated_by_wording: list[float]

    @property
    def reinstated(self) -> float:
        return sum(self.reinstated_by_wording)


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """A contract's simulated periods, as `algoins.simulate` gives them.

    Attributes:
        ground_up: What the claims cost before any terms, as scenarios × segments.
        insured: What the insurer pays, in the same shape.
        segments: The names of the columns.
        funnel: The mean errors, claims and money of each kind.

    Examples:
        >>> import algoins
        >>> losses = algoins.simulate(algoins.sample_contract()).insured.sum(axis=1)
        >>> round(algoins.cvar(losses), -3)
        757000.0
    """

    ground_up: Floats
    insured: Floats
    segments: list[str]
    funnel: Funnel
    chance_of_exhaustion: float
    chance_of_claim_at_limit: float
    #: That the warranty's guarantee is breached, if there is one.
    chance_of_breach: float | None
    extremes: Extremes
    plan: Plan = field(repr=False)
    by_layer: list[LayerLosses] = field(repr=False)
    #: Each scenario's largest covered claim.
    largest: Floats = field(repr=False)
    #: Each segment's chance of a breach, where each is tested by itself.
    breaches: list[float] | None = field(repr=False)
    #: The insured loss from each kind of claim, as kinds × scenarios, unless that is too large to keep.
    by_kind: Floats | None = field(repr=False)
    #: If it was asked for: the ground-up loss from each kind of claim, as segments × scenarios.
    costs: dict[str, Floats] = field(repr=False)

    @property
    def digest(self) -> str:
        return self.plan.digest


def batches_of(plan: Plan) -> list[range]:
    """Return the blocks of scenarios that are drawn together, which name their random numbers."""
    blocks = range(math.ceil(plan.scenarios / BLOCK))
    kinds = len(plan.kinds) + len(plan.events)
    cells = BLOCK * kinds * len(plan.names) * len(plan.terms.layers) * len(plan.wordings)
    step = max(1, min(_MOST_BLOCKS, len(blocks) // 2, _MOST_CELLS // cells))
    return [blocks[start : start + step] for start in blocks[::step]]


def rows_in(blocks: range, plan: Plan) -> slice:
    return slice(blocks.start * BLOCK, min(blocks.stop * BLOCK, plan.scenarios))


def simulate(plan: Plan, keeps_costs: bool = False, keeps_segments: bool = True) -> Simulation:
    """Draw each scenario's claims and settle them in each layer. Blocks of scenarios are drawn in threads.

    Without `keeps_segments`, the ground-up loss has one column for all of them, which halves the memory.
    """
    # Until it has freed one block this large, glibc gives memory back to the system after every array, and then pays
    # for each page again. That took a third of a simulation's time.
    np.empty(4_000_000)
    scenarios = plan.scenarios
    extremes = extremes_of(plan)
    ground_up = np.zeros((scenarios, len(plan.names) if keeps_segments else 1))
    by_layer = [np.zeros((scenarios, len(plan.names))) for _ in plan.terms.layers]
    largest = np.zeros(scenarios)
    costs = {key: np.empty((len(plan.names), scenarios)) for key in (*plan.kinds, *plan.events) if keeps_costs}
    count = len(plan.kinds) + len(plan.events)
    by_kind = np.empty((count, scenarios)) if count * scenarios <= _MOST_KEPT else None

    wordings = [wording.terms for wording in plan.wordings]

    def fill(blocks: range) -> tuple[dict[object, Floats], dict[str, float]]:
        rows = rows_in(blocks, plan)
        claims = draw_claims(plan, RateDraws(plan, blocks, rows.stop - rows.start))
        settled = [settle(wordings, claims, position) for position in range(len(by_layer))]
        largest[rows] = np.max([met.largest for met in claims], axis=0)
        sums = dict[object, Floats]()
        for position, key in enumerate(claims[0].by_kind):
            by_wording = [met.by_kind[key] for met in claims]
            cost = reduce(np.add, (of_kind.cost for of_kind in by_wording))
            ground_up[rows] += (cost if keeps_segments else cost.sum(axis=0, keepdims=True)).T
            if keeps_costs:
                costs[key][:, rows] = cost
            paid = np.zeros(rows.stop - rows.start)
            for insured, in_layer in zip(by_layer, settled, strict=True):
                by_segment = reduce(np.add, (settlement.insured[key] for settlement in in_layer))
                insured[rows] += by_segment.T
                paid += by_segment.sum(axis=0)
            if by_kind is not None:
                by_kind[position, rows] = paid
            counts = sum(of_kind.claims.sum() for of_kind in by_wording)
            whole_term = by_wording[0]
            sums[key] = np.array([whole_term.errors.sum(), whole_term.uncaught.sum(), counts, cost.sum(), paid.sum()])
        flags = np.array([np.any([settlement.flags for settlement in in_layer], axis=0) for in_layer in settled])
        sums["any layer"] = flags.any(axis=0).sum(axis=1)
        sums["each layer"] = flags.sum(axis=2)
        sums["reinstated"] = np.array(
            [[settlement.reinstated.sum() for settlement in in_layer] for in_layer in settled]
        )
        sums["breaches"] = reduce(np.logical_or, (settlement.breached for settlement in settled[0])).sum(axis=1)
        return sums, claims[0].yeses

    batches = batches_of(plan)
    totals = dict[object, Floats]()
    yeses = Counter[str]()
    for sums, more_yeses in track(in_threads(fill, batches), "Simulating", len(batches)):
        totals = {key: totals.get(key, 0) + values for key, values in sums.items()}
        yeses.update(more_yeses)
    means = {key: (total / scenarios).tolist() for key, total in totals.items()}

    layers = []
    for position, (insured, layer) in enumerate(zip(by_layer, plan.terms.layers, strict=True)):
        most = extremes_of(plan, layer).most_payable
        if most < math.inf:
            np.minimum(insured, most, out=insured)  # parts that share a limit may exceed it by a rounding
        exhausted, at_limit, _ = means["each layer"][position]
        layers.append(LayerLosses(insured, most, exhausted, at_limit, means["reinstated"][position]))
    exhausted, at_limit, breached = means["any layer"]
    names = plan.kinds | {key: event.name for key, event in plan.events.items()}
    guarantee = plan.terms.guarantee
    funnels = [FunnelOfKind(key, name, *means[key]) for key, name in names.items()]
    return Simulation(
        ground_up=ground_up,
        insured=reduce(np.add, by_layer),
        segments=plan.names,
        funnel=Funnel(plan.decisions, yeses.get(PREVALENCE.name, math.nan) / scenarios, funnels),
        chance_of_exhaustion=exhausted,
        chance_of_claim_at_limit=at_limit,
        chance_of_breach=breached if guarantee else None,
        extremes=extremes,
        plan=plan,
        by_layer=layers,
        breaches=means["breaches"] if guarantee and guarantee.per_segment else None,
        largest=largest,
        by_kind=by_kind,
        costs=costs,
    )
