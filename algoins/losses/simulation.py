"""Run a plan block by block, and gather the scenarios and the funnel."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from algoins.arrays import Floats
from algoins.evaluation.counts import PREVALENCE
from algoins.losses.claims import draw_claims
from algoins.losses.plan import Plan
from algoins.losses.rates import RateDraws
from algoins.losses.terms import Extremes, extremes_of, settle
from algoins.progress import track

#: Scenarios drawn at a time. It bounds the working memory, and is part of what a seed means.
BLOCK = 12_500
_MOST_KEPT = 25_000_000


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
    plan: Plan = field(repr=False)
    #: The insured loss from each of the funnel's lines, as lines × scenarios, unless that is too large to keep.
    by_line: Floats | None = field(repr=False)

    @property
    def digest(self) -> str:
        return self.plan.digest


def simulate(plan: Plan) -> Simulation:
    scenarios, extremes = plan.scenarios, extremes_of(plan)
    ground_up, insured = np.zeros((scenarios, len(plan.segments))), np.zeros((scenarios, len(plan.segments)))
    line_sums: dict[str, Floats] = {}
    yeses: Counter[str] = Counter()
    flagged, count = np.zeros(3), len(plan.kinds) + len(plan.events)
    by_line = np.empty((count, scenarios)) if count * scenarios <= _MOST_KEPT else None
    for number, start in enumerate(track(range(0, scenarios, BLOCK), "Simulating")):
        rows = slice(start, min(start + BLOCK, scenarios))
        claims = draw_claims(plan, RateDraws(plan, number, rows.stop - start))
        settled = settle(plan, claims)
        for position, (key, line) in enumerate(claims.lines.items()):
            if by_line is not None:
                settled.insured[key].sum(axis=0, out=by_line[position, rows])
            ground_up[rows] += line.cost.T
            insured[rows] += settled.insured[key].T
            steps = (line.errors, line.uncaught, line.claims, line.cost, settled.insured[key])
            line_sums[key] = line_sums.get(key, 0) + np.array([step.sum() for step in steps])
        yeses.update(claims.yeses)
        flagged += [flags.sum() for flags in (settled.exhausted, settled.claim_at_limit, settled.breached)]

    if extremes.most_payable < math.inf:
        np.minimum(insured, extremes.most_payable, out=insured)  # parts that share a limit may pass it by a rounding
    exhausted, at_limit, breached = (flagged / scenarios).tolist()
    names = plan.kinds | {key: event.name for key, event in plan.events.items()}
    lines = [FunnelLine(key, names[key], *(totals / scenarios).tolist()) for key, totals in line_sums.items()]
    return Simulation(
        ground_up=ground_up,
        insured=insured,
        segments=[segment.name for segment in plan.segments],
        funnel=Funnel(plan.decisions, yeses.get(PREVALENCE.name, math.nan) / scenarios, lines),
        chance_of_exhaustion=exhausted,
        chance_of_claim_at_limit=at_limit,
        chance_of_breach=breached if plan.terms.guarantee else None,
        extremes=extremes,
        plan=plan,
        by_line=by_line,
    )
