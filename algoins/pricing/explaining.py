"""The step after a price: say what makes it up, and check it. Each part prices the contract again with one change."""

import math
from collections.abc import Mapping
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import replace
from numbers import Real

from algoins.contract.loading import Contract
from algoins.contract.risk import Risk
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.drift.forms import Drift
from algoins.losses.plan import Plan
from algoins.pricing.basis import PricingBasis
from algoins.pricing.burning_cost import burning_cost
from algoins.pricing.cost_figures import fits_in
from algoins.pricing.drift_figures import money_path, rate_paths
from algoins.pricing.figures import assess_offer
from algoins.pricing.pilots import pilot_figures
from algoins.pricing.premiums import MainFigures, Objective
from algoins.pricing.pricer import Priced, Pricer
from algoins.pricing.quote import CostFigures, CreditFigures, DeploymentFigures, OptionQuote, Quote
from algoins.pricing.warnings.checking import warnings_of
from algoins.pricing.warnings.dates import about_the_past
from algoins.sampling.streams import BLOCK, drawn_once
from algoins.tables.money import check_money

#: With this many segments, the build-up makes do with one block of scenarios.
_MANY_SEGMENTS = 50


def with_options(pricer: Pricer, contract: Contract, offered: float | None = None) -> Quote:
    """Return the whole quote of a contract, with one for each of its [[options]]."""
    offers = _offers(contract)  # A bad one fails before the work.
    quote = whole_quote(pricer, contract, offered=offered)
    if offers and any(point.optimism for point in quote.basis.points):
        offers = _offers(pricer.settled(contract))
    options = [
        OptionQuote(name, whole_quote(pricer, offer)) for name, offer in track(offers.items(), "Pricing options")
    ]
    return replace(quote, options=options)


def _offers(contract: Contract) -> Mapping[str, Contract]:
    return {option.name: contract.option(option) for option in contract.options}


def whole_quote(pricer: Pricer, contract: Contract, offered: float | None = None) -> Quote:
    """Price a contract, explain the price, and assess any premium that is offered."""
    if offered is not None and not (isinstance(offered, Real) and 0 < offered < math.inf):
        raise InputError(f"The offered premium is {offered!r}.", "Give an amount above 0.")
    check_money(offered, contract.currency, "offered")
    # So many segments' random numbers would fill the room for them, and be dropped before they came again.
    with drawn_once() if len(contract.risk.segments) < _MANY_SEGMENTS else nullcontext():
        priced = pricer.price(contract)
        quote = explain(pricer, priced)
    return quote if offered is None else replace(quote, offered=assess_offer(priced.scenarios, float(offered)))


def explain(pricer: Pricer, priced: Priced) -> Quote:
    """Add what the site, drift, uncertain costs and the credit each do, the burning cost, and the warnings."""
    quote = priced.quote
    plan = priced.scenarios.simulation.plan
    contract = quote.contract
    basis = quote.basis
    risk = quote.contract.risk
    home = contract.at_home()
    basis_at_home = replace(basis, posterior=pricer.posterior(home)) if risk.has_new_site else basis
    still = _rough_plan(pricer, replace(home.risk, drift=Drift()), basis_at_home, plan)
    as_seen = still.with_costs_as_seen()
    drift = replace(
        quote.drift,
        without=_priced_for_risk(pricer, contract, still) if risk.drift.moves_rates else None,
        paths=deepcopy(pricer.stage(rate_paths, risk, basis.points, plan)),
        money=deepcopy(pricer.stage(money_path, risk, basis.points, plan)),
    )
    past = deepcopy(pricer.stage(burning_cost, risk, basis.points, plan))
    costs = CostFigures(
        as_seen=None if as_seen == still else _priced_for_risk(pricer, contract, as_seen),
        fits=deepcopy(pricer.stage(fits_in, plan)),
    )
    return replace(
        quote,
        drift=drift,
        costs=costs,
        interpretability=_credit(pricer, contract, basis),
        burning_cost=past,
        deployment=_deployment(pricer, priced, home.risk, basis_at_home) if risk.has_new_site else None,
        warnings=[*warnings_of(pricer, contract, basis, priced.scenarios), *about_the_past(quote, past)],
    )


def _rough_plan(pricer: Pricer, risk: Risk, basis: PricingBasis, plan: Plan) -> Plan:
    """Plan another risk on a quote's terms."""
    scenarios = risk.scenarios if len(risk.segments) < _MANY_SEGMENTS else min(risk.scenarios, BLOCK)
    return pricer.plan_for(replace(risk, scenarios=scenarios), basis, plan.terms)


def _deployment(pricer: Pricer, priced: Priced, home: Risk, basis: PricingBasis) -> DeploymentFigures:
    contract = priced.quote.contract
    risk = contract.risk
    simulation = pricer.simulate(_rough_plan(pricer, home, basis, priced.scenarios.simulation.plan))
    at_home = pricer.main_figures(contract, simulation)
    has_minimum = priced.scenarios.for_risk is not priced.scenarios.premiums
    is_at_site = [segment.site == "deployment" and segment.uses_model for segment in risk.segments]
    return DeploymentFigures(
        premium_at_home=at_home.gross_premium,
        at_home=_priced_for_risk(pricer, contract, simulation.plan) if has_minimum else at_home,
        rows=len(risk.pilot.labelled) if risk.pilot else 0,
        labelled=int(risk.pilot.labelled.sum()) if risk.pilot else 0,
        pilots=[] if risk.has_exact_rates else pilot_figures(priced.scenarios, is_at_site),
    )


def _priced_for_risk(pricer: Pricer, contract: Contract, plan: Plan) -> MainFigures:
    """Price a plan with no `min_premium`, as the build-up shows that in a step of its own."""
    return pricer.main_figures(contract, pricer.simulate(plan), Objective.of(contract).without_minimum())


def _credit(pricer: Pricer, contract: Contract, basis: PricingBasis) -> CreditFigures | None:
    if basis.credit is None:
        return None
    plan = pricer.plan(contract, replace(basis, credit=None))
    without = pricer.main_figures(contract, pricer.simulate(plan))
    return CreditFigures(
        **vars(basis.credit), mean_without=without.mean, technical_premium_without=without.technical_premium
    )
