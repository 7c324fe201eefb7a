"""The best thresholds or bands of all a contract's open decisions, as one program.

Candidates are simulated on common random numbers, one for every decision at a time. The first lie all along each ROC
curve. The program is then solved on interpolated losses, and the candidates about its answer are simulated, a few times
over. The answer is the program's optimum over the candidates that were simulated.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from algoins.contract.risk import Risk
from algoins.core.arrays import Floats, Indices
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.core.tail import RiskFigures
from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.losses.plan import Disparity, Plan
from algoins.losses.simulation import simulate
from algoins.optimization.choices import Choice, ChoiceProblem, JointTail, choose
from algoins.planning.make_plan import make_plan
from algoins.planning.points import OperatingPoint, Points, measured_point
from algoins.sampling.streams import BLOCK
from algoins.thresholds.candidates import Decision, empty_bands
from algoins.thresholds.constraints import Constraint, constraints_of, disparities_of
from algoins.thresholds.surface import KINDS, Surface

#: A search simulates about this many candidates for each decision.
CANDIDATES = 27
#: It has the scenarios that put this many in the tail, or half as many where each takes long.
_TAIL_SCENARIOS = 160
_MOST_CELLS = 2_000_000
#: The candidates whose losses are interpolated: for one decision, for several together, and as a last resort.
_PROPOSED_ALONE = 8000
_PROPOSED_TOGETHER = 1500
_FINER = 12
#: Up to this many decisions, a proposal is the optimum itself. Under parity, a rough one can be far from it.
_FEW = 3
#: The candidates that show the sides of the valley are estimated to lie within this factor of its floor.
_VALLEY = 1.25
#: A claim of discrimination is met by parity at these shares of the way from its own ratio to 1.
_MARGINS = (0, 0.05, 0.1, 0.16, 0.25, 0.4, 0.7)

#: One candidate for each decision, as decisions × 2.
Picks = Indices


@dataclass(frozen=True, eq=False)
class Answer:
    picks: Picks
    objective: float


@dataclass(frozen=True, eq=False)
class Proposal:
    """The program's optimum over some candidates for each decision."""

    candidates: list[Indices]
    choice: Choice

    @property
    def picks(self) -> Picks:
        return np.array([own[at] for own, at in zip(self.candidates, self.choice.positions, strict=True)])

    @property
    def merits(self) -> list[Floats]:
        return np.split(self.choice.merits, np.cumsum([len(own) for own in self.candidates])[:-1])


def scenarios_for(risk: Risk, decisions: int) -> int:
    """Return the scenarios that ranking candidates needs. A contract that has not many more keeps its own."""
    needed = BLOCK * math.ceil(_TAIL_SCENARIOS / (1 - risk.confidence) / BLOCK - 1e-9)
    if risk.discrimination:  # A rare, large claim shows only among all the scenarios.
        needed = risk.scenarios
    elif risk.drift.needs_history or len(risk.segments) > 10:
        needed //= 2
    elif risk.scenarios <= 2 * needed:
        needed = risk.scenarios
    return min(risk.scenarios, needed, max(_MOST_CELLS // decisions, math.ceil(10 / (1 - risk.confidence))))


class Search:
    """The candidates that have been simulated for some decisions, and the programs over them."""

    def __init__(
        self,
        decisions: Sequence[Decision],
        count: int = CANDIDATES,
        simulate_at: Callable[[Points], dict[str, Floats]] | None = None,
    ) -> None:
        """Simulate the first candidates. `simulate_at` gives each kind's ground-up losses, as segments × scenarios."""
        self.decisions = decisions
        self.risk = risk = decisions[0].risk
        self.rules = decisions[0].rules
        self.scenarios = scenarios_for(risk, len(decisions))
        self.constraints = constraints_of(risk)
        self._count = count
        self._simulate_at = simulate_at or (lambda points: simulate(self._plan_at(points), keeps_costs=True).costs)
        open_segments = {member for decision in decisions for member in decision.members}
        self._held = {
            position: measured_point(segment, segment.threshold)
            for position, segment in enumerate(risk.segments)
            if position not in open_segments
        }
        middles = np.array([decision.along(3)[1] for decision in decisions])
        self.plan = make_plan(risk, self.points(middles))
        self.surfaces = [Surface(decision, self.plan) for decision in decisions]
        self.simulate([_first_candidates(surface, count) for surface in self.surfaces])

    @cached_property
    def is_joint(self) -> bool:
        return self.rules.jointly and len(self.decisions) > 1 and self.rules.tail_weight > 0

    def as_it_stands(self) -> "Search":
        """Return a copy, which later simulations leave as it is."""
        search = copy(self)
        search.surfaces = [surface.as_it_stands() for surface in self.surfaces]
        return search

    def points(self, picks: Picks) -> list[OperatingPoint]:
        """Return every segment's point."""
        points = dict(self._held)
        for decision, pick in zip(self.decisions, picks, strict=True):
            cut = decision.cut(pick)
            points |= {member: measured_point(self.risk.segments[member], cut) for member in decision.members}
        return [points[position] for position in sorted(points)]

    def simulate(self, wanted: Sequence[Indices]) -> None:
        """Simulate some candidates for each decision. One that has fewer repeats its last."""
        fresh = []
        for surface, candidates in zip(self.surfaces, wanted, strict=True):
            new = [key for key in dict.fromkeys(map(tuple, candidates.tolist())) if key not in surface.known]
            fresh.append(new)
        for turn in track(range(max(map(len, fresh))), "Choosing thresholds"):
            pairs = zip(fresh, self.surfaces, strict=True)
            self._simulate_one(
                np.array([new[turn] if turn < len(new) else next(iter(own.known)) for new, own in pairs])
            )

    def _simulate_one(self, picks: Picks) -> None:
        costs = self._simulate_at(self.points(picks))
        events = self.plan.events
        disputed = [key for key in events if isinstance(events[key].frequency, Disparity)]
        claims = sum(costs[key].sum(axis=0) for key in disputed)
        rest = sum(costs[split.name][list(self._held)].sum(axis=0) for split in KINDS)
        rest = rest + sum(costs[key].sum(axis=0) for key in events if key not in disputed)
        for position, surface in enumerate(self.surfaces):
            decision = surface.decision
            by_kind = np.array([costs[split.name][list(decision.members)].sum(axis=0) for split in KINDS])
            # The model's own decision answers for the whole contract, and a segment's only for that segment.
            has_rest = position == 0 and (decision.is_common or self.rules.jointly)
            has_claims = len(self.decisions) == 1
            surface.add(picks[position], by_kind, rest if has_rest else 0.0, claims if has_claims else 0.0)

    def best(self, constraints: Sequence[Constraint]) -> Answer | None:
        """Explore, and then choose. It is None if the constraints cannot all hold."""
        self.check_costs()
        left = self._count - len(self.surfaces[0].known)
        if not self.explore(constraints, [left // 2, left // 4, 2, 2] if left > 8 else [2, 2], True):
            return None
        for parity in self._against_discrimination():
            self.explore([*constraints, *parity], [1])
        return self.among_simulated(constraints)

    def explore(self, constraints: Sequence[Constraint], batches: Sequence[int], is_wide: bool = False) -> bool:
        """Simulate batches of the most promising candidates, and tell whether any meet the constraints.

        With `is_wide`, the first batch lies across the valley, and not at its floor.
        """
        proposal = None
        for turn, batch in enumerate(batches):
            proposal = self.propose(constraints, proposal)
            if proposal is None:
                return False
            parts = zip(self.surfaces, proposal.candidates, proposal.merits, proposal.picks, strict=True)
            self.simulate([_promising(*part, batch, is_wide and turn == 0) for part in parts])
        return True

    def propose(self, constraints: Sequence[Constraint], last: Proposal | None = None) -> Proposal | None:
        """Solve the program on interpolated losses, over candidates from all over and from about the last answer."""
        count = _PROPOSED_ALONE if len(self.decisions) == 1 else max(_PROPOSED_TOGETHER // len(self.decisions), 20)
        if last is None:
            last = self._proposal(constraints, self.dense(count, constraints))
            last = last or self._proposal(constraints, self.finest(constraints))
            if last is None:
                return None
        return self._proposal(constraints, self.dense(count, constraints, last.picks)) or last

    def dense(self, count: int, constraints: Sequence[Constraint], about: Picks | None = None) -> list[Indices]:
        """Return each decision's candidates: from all over, from about one, and those that were simulated."""
        found = []
        for position, surface in enumerate(self.surfaces):
            decision = surface.decision
            caps = most_reviews(decision, constraints)
            parts = [decision.spread(count, caps), surface.simulated]
            parts += [] if about is None else [decision.near(about[position], count // 2, caps)]
            size = len(decision.thresholds)
            found.append(np.column_stack(np.divmod(np.unique(np.concatenate(parts) @ [size, 1]), size)))
        return found

    def finest(self, constraints: Sequence[Constraint]) -> list[Indices]:
        """Return the candidates that are tried before constraints are said to conflict."""
        count = _PROPOSED_ALONE if len(self.decisions) == 1 else _PROPOSED_TOGETHER // len(self.decisions)
        return self.dense(_FINER * max(count, 10), constraints)

    def among_simulated(self, constraints: Sequence[Constraint]) -> Answer | None:
        """Return the optimum over the simulated candidates."""
        answer = self._optimum(constraints)
        if answer is None or len(self.decisions) == 1 or not self.risk.discrimination:
            return answer
        # A claim of discrimination is no sum over the decisions. So each margin against it is priced in full.
        answers = [answer, *(self._optimum([*constraints, *parity]) for parity in self._against_discrimination())]
        distinct = {found.picks.tobytes(): found.picks for found in answers if found}
        return min(map(self._in_full, distinct.values()), key=lambda found: found.objective)

    def program(self, constraints: Sequence[Constraint]) -> ChoiceProblem:
        """Return the program over the simulated candidates."""
        candidates = [surface.simulated for surface in self.surfaces]
        weight = self.rules.tail_weight
        if not self.is_joint:
            return self.problem(constraints, candidates, [surface.objectives(weight) for surface in self.surfaces])
        from scipy import sparse

        losses = np.concatenate([surface.losses() for surface in self.surfaces])
        tail = JointTail(losses, sparse.eye_array(len(losses), format="csr"), self.surfaces[0].size, weight)
        means = [(1 - weight) * surface.objectives(0) for surface in self.surfaces]
        return replace(self.problem(constraints, candidates, means), tail=tail)

    def problem(
        self, constraints: Sequence[Constraint], candidates: Sequence[Indices], costs: Sequence[Floats]
    ) -> ChoiceProblem:
        """Return the program of some candidates' costs, with their fees and their part in each constraint."""
        columns = []
        totals = []
        for decision, own, cost in zip(self.decisions, candidates, costs, strict=True):
            rates = decision.rates(own)
            ends = decision.thresholds[own]
            rows = [rule.rows(rule.totals(decision.members, ends, rates)) for rule in constraints]
            columns.append(np.concatenate([np.zeros((0, len(own))), *rows]))
            # Of candidates that cost the same, the one with fewer errors and reviews is better.
            errors = np.mean([rate for by_kind in rates.values() for rate in by_kind.values()], axis=0)
            width = np.diff(own).ravel() / len(decision.thresholds)
            totals.append((cost + decision.fees(own)) * (1 + 1e-13 * width) + 1e-13 * cost.mean() * errors)
        owners = np.repeat(np.arange(len(candidates)), list(map(len, candidates)))
        return ChoiceProblem(owners, np.concatenate(totals), np.hstack(columns), self.needs(constraints))

    def needs(self, constraints: Sequence[Constraint]) -> Floats:
        """Return what the open decisions must add to each row, given the segments that are held."""
        cuts = {position: point.threshold for position, point in self._held.items()}
        return np.concatenate([[], *(-rule.rows(rule.totals_at(cuts)) for rule in constraints)])

    def check_costs(self) -> None:
        """Refuse a decision whose best would make only the error that is free, or that has no least CVaR."""
        stand_ins = {FALSE_ALARM: ("specificity", "precision", "flag_rate"), MISS: ("sensitivity",)}
        for decision in self.decisions:
            binding = [
                rule for rule in self.constraints if len(rule.groups) == 1 and rule.segments & {*decision.members}
            ]
            for split, rates in stand_ins.items():
                perils = [self.plan.segments[member].perils.get(split.name) for member in decision.members]
                if not any(peril and peril.can_occur for peril in perils) and not any(
                    rule.rate in rates for rule in binding
                ):
                    raise InputError.at(
                        self.risk.place,
                        "choosing a threshold needs a cost for both errors, or the best one makes only the free error.",
                        f"Add [{split.name}], even if it is not covered, or set `model.min_{rates[0]}`.",
                    )
                if any(peril and peril.severity.tail_index <= 1 for peril in perils):
                    raise InputError.at(
                        f"{self.risk.place}, [{split.name}]",
                        "the cost has an infinite mean, so no threshold has a least CVaR.",
                        "Use an alpha above 1, or give the threshold.",
                    )

    def _proposal(self, constraints: Sequence[Constraint], candidates: list[Indices]) -> Proposal | None:
        weight = self.rules.tail_weight
        pairs = list(zip(self.surfaces, candidates, strict=True))
        own_weight = 0 if self.is_joint else weight
        costs = [surface.estimates(surface.levels(own), own_weight) for surface, own in pairs]
        problem = self.problem(constraints, candidates, [(1 - weight + own_weight) * cost for cost in costs])
        if self.is_joint:
            from scipy import sparse

            losses, mixes = zip(*(surface.interpolated(own) for surface, own in pairs), strict=True)
            mix = sparse.block_diag(mixes, format="csr")
            problem = replace(problem, tail=JointTail(np.concatenate(losses), mix, self.surfaces[0].size, weight))
        choice = choose(problem, is_rough=self.is_joint or len(self.decisions) > _FEW)
        return Proposal(candidates, choice) if choice else None

    def _optimum(self, constraints: Sequence[Constraint]) -> Answer | None:
        choice = choose(self.program(constraints))
        if choice is None:
            return None
        return Answer(Proposal([own.simulated for own in self.surfaces], choice).picks, choice.objective)

    def _in_full(self, picks: Picks) -> Answer:
        """Return the objective of the whole contract's loss, on all its scenarios."""
        losses = simulate(make_plan(self.risk, self.points(picks))).ground_up.sum(axis=1)
        figures = RiskFigures.of(losses, self.risk.confidence)
        fees = sum(decision.fees(pick[None]).item() for decision, pick in zip(self.decisions, picks, strict=True))
        return Answer(picks, figures.mean + self.rules.tail_weight * (figures.cvar - figures.mean) + fees)

    def _against_discrimination(self) -> Iterator[list[Constraint]]:
        for margin in _MARGINS if self.disparities else ():
            yield [replace(rule, bound=rule.bound + margin * (1 - rule.bound)) for rule in self.disparities]

    @cached_property
    def disparities(self) -> list[Constraint]:
        return list(disparities_of(self.risk))

    def _plan_at(self, points: Points) -> Plan:
        return replace(make_plan(self.risk, points), scenarios=self.scenarios)


def usual_choices(surface: Surface) -> dict[str, Indices]:
    """Return the thresholds with the fewest errors, the greatest sum of the two rates, and the least cost as seen."""
    decision = surface.decision
    misses, passed = decision.running_counts
    alarms = passed[-1] - passed
    candidates = decision.along(_PROPOSED_ALONE)
    positions = {
        "most_accurate": np.argmin(misses + alarms),
        "youden": np.argmin(misses * passed[-1] + alarms * misses[-1]),
        "least_expected_cost": candidates[np.argmin(np.sum(surface.levels(candidates), axis=0)), 0],
    }
    return {name: empty_bands(np.array([position]))[0] for name, position in positions.items()}


def _first_candidates(surface: Surface, count: int) -> Indices:
    decision = surface.decision
    if len(decision.thresholds) <= count:
        return decision.along(count)
    usual = list(usual_choices(surface).values())
    return np.vstack([decision.along(max(2 * count // 5, 4)), *(usual if count > 12 else usual[-1:])])


def _promising(
    surface: Surface, candidates: Indices, merits: Floats, pick: Indices, count: int, is_wide: bool
) -> Indices:
    """Return the proposed candidate, and others that seem nearly as good and have not been simulated."""
    if is_wide:
        valley = candidates[merits <= merits.min() + (_VALLEY - 1) * abs(merits.min())]
        return np.vstack([pick, valley[np.linspace(0, len(valley) - 1, count - 1).round().astype(int)]])
    ranked = np.argsort(merits, kind="stable")[: min(count + len(surface.known), np.isfinite(merits).sum())]
    keys = dict.fromkeys(map(tuple, [pick.tolist(), *candidates[ranked].tolist()]))
    return np.array([key for key in keys if key not in surface.known][:count] or [tuple(pick)])


def most_reviews(decision: Decision, constraints: Sequence[Constraint]) -> list[float]:
    """Return the numbers of reviews at which a decision takes its share of each cap."""
    own = sum(segment.decisions for segment in decision.segments)
    caps = [rule for rule in constraints if rule.rate == "review_rate" and rule.segments & {*decision.members}]
    return [rule.bound * own for rule in caps]
