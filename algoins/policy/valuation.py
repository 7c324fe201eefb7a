"""What a policy's wordings are worth together, in the money in which it was written.

    F = the price of its wordings / the price of its first wording, cut on the same days

Both prices are for the whole term, and meet the same random numbers. So F depends on the wordings alone.
"""

import math
from dataclasses import dataclass, replace

from algoins.contract.loading import Contract
from algoins.contract.transactions import endorsements_in, inception_premium
from algoins.core.results import ResultWarning
from algoins.losses.plan import Plan
from algoins.losses.simulation import Simulation
from algoins.policy.cover import InForce
from algoins.policy.plans import ClaimsSoFar, PolicyPlans
from algoins.pricing.figures import PricedScenarios, assess_offer
from algoins.pricing.premiums import Premiums
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Offer, Quote
from algoins.sampling.streams import BLOCK

#: A policy is priced with about the work of this many whole terms, at most.
_TERMS_WORTH = 5


@dataclass(frozen=True, eq=False)
class Valuation:
    """A plan of a policy, simulated and priced."""

    simulation: Simulation
    premiums: Premiums
    #: What `settle` is expected to charge for reinstatements.
    reinstatement_premium: float

    @classmethod
    def of(cls, plans: PolicyPlans, so_far: ClaimsSoFar | None = None) -> "Valuation":
        plan = plans.plan(so_far) if so_far else whole_plan(plans)
        return cls._of(plans.pricer, plan, plans.present, plans.periods)

    @classmethod
    def as_written(cls, plans: PolicyPlans) -> "Valuation":
        first = plans.first
        count = len(plans.periods)
        plan = plans.pricer.plan(first.contract, first.basis) if plans.is_one_wording else plans.as_written()
        return cls._of(plans.pricer, plan, first, [first] * count)

    @classmethod
    def _of(cls, pricer: Pricer, plan: Plan, last: InForce, periods: list[InForce]) -> "Valuation":
        simulation = pricer.simulate(replace(plan, scenarios=_scenarios_for(plan)))
        reinstatement_premium = sum(
            multiple * period.wording.premiums.get(name, 0)
            for name, layer in zip(last.contract.tower, simulation.by_layer, strict=True)
            for multiple, period in zip(layer.reinstated_by_wording, periods, strict=True)
        )
        return cls(simulation, pricer.premiums(last.contract, simulation), reinstatement_premium)

    @property
    def mean(self) -> float:
        """Return the expected insured loss."""
        return float(self.simulation.insured.sum()) / self.simulation.plan.scenarios

    def deposit(self, written_over_gross: float) -> float:
        """Return the premium that is due beside the reinstatement premiums, at some level of the modelled one."""
        income = self.premiums.gross * (1 + self.premiums.reinstated)
        return written_over_gross * income - self.reinstatement_premium

    def offer(self, premium: float) -> Offer:
        """Return how the insurer fares at the premium that was charged."""
        priced = PricedScenarios(self.simulation, self.premiums, self.premiums)
        with_same_income = (premium + self.reinstatement_premium) / (1 + self.premiums.reinstated)
        return replace(assess_offer(priced, with_same_income), premium=premium)


def _scenarios_for(plan: Plan) -> int:
    """Each wording's claims take as long to draw as a whole term's, so a long list is priced on fewer scenarios.

    They are the first of the contract's own: a power of two, and at least a block.
    """
    affordable = _TERMS_WORTH * plan.scenarios / len(plan.wordings)
    if affordable >= plan.scenarios:
        return plan.scenarios
    return min(max(2 ** int(math.log2(affordable)), BLOCK), plan.scenarios)


def factor_of(plans: PolicyPlans, valuation: Valuation, as_written: Valuation) -> float:
    """Return F. A first wording that costs nothing sets no level, so a change to it is charged as it is modelled."""
    written = inception_premium(plans.policy.transactions)
    if not as_written.premiums.gross:
        return 1 + valuation.deposit(1) / written
    level = written / as_written.premiums.gross
    return valuation.deposit(level) / as_written.deposit(level)


def whole_plan(plans: PolicyPlans) -> Plan:
    """Return a policy's plan. With one wording it is that of its quote."""
    return plans.pricer.plan(plans.present.contract, plans.present.basis) if plans.is_one_wording else plans.plan()


def plan_of(pricer: Pricer, contract: Contract) -> Plan:
    """Return what to simulate for a contract or, if it is an endorsed policy's, for all its wordings."""
    if not endorsements_in(contract.transactions):
        return pricer.plan(contract)
    return whole_plan(PolicyPlans(pricer, contract))


def as_endorsed(pricer: Pricer, quote: Quote, valuation: Valuation | None = None) -> Quote:
    """Return an endorsed policy's quote, with `written` holding its premium against all its wordings."""
    contract = quote.contract
    written = None
    if contract.written:
        valuation = valuation or Valuation.of(PolicyPlans(pricer, contract))
        written = valuation.offer(contract.written.premium)
    message = (
        f"The policy was endorsed on {endorsements_in(contract.transactions)[-1].on}. The figures at its written "
        "premium follow each wording for its own days. The others are those of a whole term on the present wording."
    )
    return replace(quote, written=written, warnings=[*quote.warnings, ResultWarning("endorsed", message)])
