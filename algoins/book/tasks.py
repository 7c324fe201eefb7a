"""What a worker does with one contract of a book, and where. Nothing here keeps a contract's scenarios."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from algoins.contract.keys.costs import Event
from algoins.contract.loading import Contract
from algoins.contract.transactions import endorsements_in
from algoins.core.arrays import Floats
from algoins.core.errors import InputError, SolverError
from algoins.core.results import ResultWarning
from algoins.core.tail import RiskFigures
from algoins.drift.calendar import Term
from algoins.losses.plan import Membership, Plan
from algoins.losses.simulation import simulate
from algoins.optimization.keys import check_cells
from algoins.policy.plans import PolicyPlans
from algoins.policy.valuation import Valuation, plan_of
from algoins.pricing.pricer import Pricer
from algoins.pricing.warnings.checking import warnings_of
from algoins.tables.cells import folded


@dataclass(frozen=True)
class Outline:
    """What the book must know of a contract before any is simulated."""

    name: str
    content: str
    #: The key of the family that it names, in any letter case, or else of its evidence.
    family: str
    family_name: str | None
    has_drift: bool
    seed: int
    currency: str
    scenarios: int
    confidence: float
    files: list[str]
    events: list[Event]
    #: What tells whether two entries are one risk, or of one time.
    title: str
    insured: str | None
    is_written: bool
    number: str | None
    term: Term | None


@dataclass(frozen=True)
class Charges:
    """What lies between a contract's losses and its gross premium."""

    cost_of_capital: float
    #: The interest that the premium earns, less the fixed expenses.
    net_interest: float
    #: What is left of one unit of premium, with its reinstatement premium and after variable expenses.
    kept: float

    def premium_for(self, mean: float, cvar: float) -> float:
        """Return the gross premium whose funds x meet x − mean = cost_of_capital × (cvar − x), as a quote's do."""
        funds = (mean + self.cost_of_capital * cvar) / (1 + self.cost_of_capital)
        return (funds - self.net_interest) / self.kept


@dataclass(frozen=True, eq=False)
class StandAlone:
    """A contract's figures, in the book's currency. Its premiums are those of its own quote."""

    #: On the book's scenarios.
    figures: RiskFigures
    warnings: list[ResultWarning]
    technical_premium: float
    gross_premium: float
    #: The written premium or else the gross one, with its expected reinstatement premium; and the expenses on that.
    premium: float
    expenses: float
    charges: Charges


@dataclass(frozen=True, eq=False)
class Task:
    #: A contract, or how to get it.
    source: Contract | Callable[[], Contract]
    content: str = ""
    membership: Membership | None = None
    #: What one unit of its currency is in the book's.
    rate: float = 1.0
    #: In a scenario, it multiplies the odds of every error.
    odds_factor: float = 1.0
    #: The book's number of them.
    scenarios: int = 0

    def contract(self) -> Contract:
        contract = self.source if isinstance(self.source, Contract) else self.source()
        if self.content and contract.inputs_sha256() != self.content:
            raise InputError.at(contract.source, "it changed while the book was being priced.", "Run again.")
        return contract


@dataclass(eq=False)
class Entry:
    """A contract on its way through the book."""

    file: str
    task: Task
    #: In place of the contract's own.
    name: str | None = None
    is_candidate: bool = False
    is_saved: bool = False


#: Finding the libraries that have threads takes longer than a small contract does.
_threads = cache(ThreadpoolController)


def attempt(work: Callable[[Task], Any], task: Task) -> Any:
    """Return the work's result, or the error that is this contract's alone."""
    try:
        with _threads().limit(limits=1):  # threads sum in another order, and the last digit would follow their number
            return work(task)
    except (InputError, SolverError) as error:
        return error


def outline(task: Task) -> Outline:
    contract = task.contract()
    of_segments = [segment.evidence.fingerprint for segment in contract.risk.segments]
    evidence = contract.risk.evidence.fingerprint if contract.risk.evidence else " ".join(sorted(of_segments))
    family = contract.model.family
    pricing = contract.pricing
    return Outline(
        (contract.written and contract.written.policy) or contract.name,
        contract.inputs_sha256(),
        folded(family) if family else evidence,
        family,
        contract.risk.drift.moves_rates,
        pricing.seed,
        contract.currency,
        pricing.scenarios,
        pricing.confidence,
        list(map(str, contract.files)),
        contract.events,
        contract.name,
        contract.insured,
        contract.written is not None,
        contract.written.policy if contract.written else None,
        contract.risk.term,
    )


def stand_alone(task: Task) -> tuple[StandAlone, Floats]:
    """Return the contract's own figures, and its insured loss in each of the book's scenarios."""
    contract = task.contract()
    pricer = Pricer.for_study(contract)
    basis = pricer.basis(contract)
    priced = pricer.solve(contract, pricer.simulate(pricer.plan(contract, basis)))
    premiums = priced.premiums
    premium = contract.written.premium if contract.written else premiums.gross
    reinstatement_premium = premium * premiums.reinstated
    if endorsements_in(contract.transactions):
        plans = PolicyPlans(pricer, contract)
        valuation = Valuation.of(plans)
        plan = valuation.simulation.plan
        premiums = valuation.premiums
        premium = plans.policy.premium
        reinstatement_premium = valuation.reinstatement_premium
    else:
        plan = priced.simulation.plan
    income = premium + reinstatement_premium
    expenses = contract.expenses
    in_book = _simulated(task, contract, plan)
    own = StandAlone(
        figures=RiskFigures.of(in_book, contract.pricing.confidence),
        warnings=warnings_of(pricer, contract, basis, priced),
        technical_premium=task.rate * premiums.technical,
        gross_premium=task.rate * premiums.gross,
        premium=task.rate * income,
        expenses=task.rate * (expenses.fixed + expenses.variable * income),
        charges=Charges(
            contract.premium_settings().cost_of_capital,
            task.rate * (premiums.interest - expenses.fixed),
            (1 + premiums.reinstated) * (1 - expenses.variable),
        ),
    )
    return own, in_book


def losses(task: Task) -> Floats:
    """Return the losses of `stand_alone`, or those in a scenario."""
    contract = task.contract()
    return _simulated(task, contract, plan_of(Pricer.for_study(contract), contract))


def _simulated(task: Task, contract: Contract, plan: Plan) -> Floats:
    """Return a plan's insured loss in each of the book's scenarios."""
    check_cells(task.scenarios * len(plan.names), contract.pricing.replace(engine="auto"), contract.source)
    shift = math.log(task.odds_factor)
    trees = (
        {split: replace(rate, shift=rate.shift + shift) if split.kind else rate for split, rate in segment.tree.items()}
        for segment in plan.segments
    )
    if shift and plan.is_averaged:
        raise InputError.at(
            contract.source,
            "a scenario moves the odds of errors, which the averaged model holds still.",
            'Use loss_model = "claims".',
        )
    segments = [replace(each, tree=tree) for each, tree in zip(plan.segments, trees, strict=True)]
    plan = replace(plan, segments=segments, membership=task.membership, scenarios=task.scenarios)
    return task.rate * simulate(plan).insured.sum(axis=1)
