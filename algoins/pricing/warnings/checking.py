"""All of a quote's warnings. Some rest on the contract priced again with one change, which is done here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from algoins.contract.loading import Contract
from algoins.core.errors import InputError
from algoins.core.results import ResultWarning
from algoins.losses.plan import Plan, ScaleUncertainty
from algoins.losses.simulation import Simulation
from algoins.planning.points import at_same_thresholds
from algoins.pricing.basis import PricingBasis
from algoins.pricing.figures import PricedScenarios
from algoins.pricing.premiums import Objective, price_layers
from algoins.pricing.pricer import Pricer
from algoins.pricing.warnings.constraints import about_constraints
from algoins.pricing.warnings.costs import about_costs
from algoins.pricing.warnings.dates import about_time
from algoins.pricing.warnings.general import about_quote, about_top_up
from algoins.sampling.streams import BLOCK
from algoins.severity.distributions import Severity


def warnings_of(
    pricer: Pricer, contract: Contract, basis: PricingBasis, scenarios: PricedScenarios
) -> list[ResultWarning]:
    simulation = scenarios.simulation
    return [
        *about_quote(contract, basis.points, simulation, scenarios.premiums, basis.credit),
        *about_time(contract, simulation.plan, partial(_variant, pricer, contract, basis)),
        *about_costs(contract, simulation.plan, _tail_share(pricer, contract, simulation)),
        *about_constraints(contract.risk, basis.points, simulation.plan),
        *about_top_up(scenarios.top_up),
    ]


def _variant(
    pricer: Pricer, contract: Contract, basis: PricingBasis, changes: dict[str, Any]
) -> tuple[Plan, Callable[[], float]] | None:
    """Plan the contract with other dates or rows, at the same thresholds. It is None if they cannot be priced."""
    try:
        other = contract.with_changes(changes)
        basis = replace(basis, points=at_same_thresholds(other.risk, basis.points))
        plan = pricer.plan(other, basis)
    except InputError:
        return None

    def gross_premium() -> float:
        learnt = pricer.plan(other, replace(basis, posterior=pricer.posterior(other)))
        return pricer.main_figures(other, pricer.simulate(learnt)).gross_premium

    return plan, gross_premium


def _tail_share(pricer: Pricer, contract: Contract, simulation: Simulation) -> float:
    """Return the premium's share that is for costs above the largest seen. One block of scenarios is enough."""
    first_block = replace(simulation.plan, scenarios=min(simulation.plan.scenarios, BLOCK))
    without_tail = first_block.with_costs(_held_to_largest_seen)
    if without_tail == first_block:
        return 0.0
    objective = Objective.of(contract).without_minimum()
    with_tail = pricer.stage(_premium_on_first, simulation, first_block.scenarios, objective)
    if not with_tail:
        return 0.0
    return 1 - pricer.main_figures(contract, pricer.simulate(without_tail), objective).technical_premium / with_tail


def _held_to_largest_seen(severity: Severity, scale_uncertainty: ScaleUncertainty) -> tuple[Severity, ScaleUncertainty]:
    return severity.without_tail, scale_uncertainty


def _premium_on_first(simulation: Simulation, scenarios: int, objective: Objective) -> float:
    layers = [replace(layer, insured=layer.insured[:scenarios]) for layer in simulation.by_layer]
    try:
        return sum(price.technical for price in price_layers(replace(simulation, by_layer=layers), objective))
    except InputError:  # No premium meets the target.
        return 0.0
