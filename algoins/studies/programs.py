"""A contract's programs in Pyomo, for a user to add to: that of its premiums, and that of its thresholds."""

from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise

import numpy as np
from pyomo.environ import ConcreteModel, Expression, quicksum

from algoins.contract.loading import Contract
from algoins.contract.transactions import endorsements_in
from algoins.core.errors import InputError
from algoins.optimization.assurance import with_margin
from algoins.optimization.program import choice_program
from algoins.optimization.solve import Solution
from algoins.optimization.solvers import Answered, premium_program_of, readable
from algoins.pricing.premiums import Objective, doubt_in, problem_of
from algoins.pricing.pricer import Pricer
from algoins.sampling.streams import drawn_once
from algoins.studies.thresholds import check_has_scores, open_decisions
from algoins.thresholds.constraints import capacity_of
from algoins.thresholds.search import Search
from algoins.thresholds.tuning import best_answer, corrected

#: A user's constraint may move the answer anywhere, so about this many more thresholds are simulated from all over,
#: and the best bands at these shares of the capacity.
_SPREAD = 120
_CAPACITIES = np.geomspace(0.02, 0.95, 40)


def premiums_of(contract: Contract) -> ConcreteModel:
    """Return the program whose optimum is the quote's technical premium."""
    if len(contract.tower) > 1 or endorsements_in(contract.transactions):
        cause = "a tower's layers, and an endorsed policy's wordings, are priced by several programs."
        raise InputError.at(contract.source, cause, "Give a contract with one layer and one wording.")
    pricer = Pricer(megabytes=0)
    simulation = pricer.simulate(pricer.plan(contract))
    objective = Objective.of(contract)
    (losses,) = simulation.by_layer
    problem, interest = problem_of(losses, objective)
    problem, margin = with_margin(problem, simulation.segments, objective.place, partial(doubt_in, simulation))
    return premium_program_of(problem, simulation.segments, margin, 1 + losses.reinstated, interest)


@drawn_once()
def thresholds_of(contract: Contract) -> ConcreteModel:
    """Return the program of the model's threshold or band, and of each segment's that is "optimal"."""
    check_has_scores(contract)
    decisions = open_decisions(contract.risk)
    names = [decision.name for decision in decisions]
    if not decisions or len(set(names)) < len(names) or contract.experience:
        cause = 'no threshold is open to choice, a segment is named "model", or [[experience]] holds the present one.'
        raise InputError.at(contract.source, cause, 'Set a threshold to "optimal", with no past claims.')
    if contract.discrimination and len(decisions) > 1:
        cause = "a claim of discrimination is no sum over several thresholds, so one program cannot hold it."
        raise InputError.at(contract.source, cause, "State `model.parity` in its place.")
    search = Search(decisions)
    first = search.as_it_stands()
    best_answer(search)
    search.simulate([decision.along(max(_SPREAD // len(decisions), 30)) for decision in decisions])
    for capacity in contract.review.capacity * _CAPACITIES if contract.review else ():
        search.explore([*search.constraints, capacity_of(contract.risk, capacity)], [2])
    candidates = [surface.simulated for surface in search.surfaces]
    keys = [(name, number) for name, own in zip(names, candidates, strict=True) for number in range(len(own))]
    ends = pairwise(accumulate((len(search.needs([rule])) for rule in search.constraints), initial=0))
    rows = {rule.name: slice(*span) for rule, span in zip(search.constraints, ends, strict=True)}
    program = choice_program(search.program(search.constraints), keys, rows)

    everyone = capacity_of(contract.risk, 1)
    figures = {}
    for decision, own in zip(decisions, candidates, strict=True):
        (totals,) = everyone.totals(decision.members, decision.thresholds[own], {})
        true_flags, false_alarms, reviews, positives, _ = totals
        figures[decision.name] = {
            "threshold": np.array([decision.threshold(upper) for _, upper in own]),
            "flags": true_flags + false_alarms,
            "false_alarms": false_alarms,
            "misses": positives - true_flags,
            "reviews": reviews,
        }
    for figure in figures[names[0]]:
        sums = {
            name: quicksum(value * program.x[name, number] for number, value in enumerate(own[figure].tolist()))
            for name, own in figures.items()
        }
        program.add_component(figure, Expression(program.decisions, initialize=sums))
    return readable(program, partial(_priced, contract, search, first))


def _priced(contract: Contract, search: Search, first: Search, answered: Answered) -> Solution:
    """Price the chosen thresholds as a quote does, with the correction for tuning."""
    chosen = [number for (_, number), x in answered.program.x.items() if (x.value or 0) > 0.5]
    picks = np.array([surface.known[number] for surface, number in zip(search.surfaces, chosen, strict=True)])
    points = corrected(first, search.points(picks))
    pricer = Pricer(megabytes=0)
    quote, scenarios = pricer.price(contract, pricer.basis(contract, points))
    return replace(
        scenarios.premiums.layers[0].solution,
        premiums=np.array([segment.technical_premium for segment in quote.segments]),
        shortfall=quote.shortfall,
        engine=answered.solver,
        problem=scenarios.problem,
        thresholds={segment.name: segment.band or segment.threshold for segment in quote.segments},
        solved_duals=answered.duals,
    )
