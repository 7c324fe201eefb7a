"""What a worker does with one contract of a book, and where. Nothing here keeps a contract's scenarios."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from algoins.arrays import Floats
from algoins.contract.costs import Event
from algoins.contract.loading import Contract
from algoins.errors import InputError, SolverError
from algoins.files.cells import folded
from algoins.losses.plan import Membership
from algoins.pricing.pricer import Pricer
from algoins.results import Caution
from algoins.tail import RiskFigures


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


@dataclass(frozen=True, eq=False)
class StandAlone:
    """A contract's own figures, in the book's currency."""

    figures: RiskFigures
    warnings: list[Caution]
    technical_premium: float
    gross_premium: float
    #: The written premium or else the gross one, with its expected reinstatement premium; and the expenses on that.
    premium: float
    expenses: float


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
    sources = [segment.source for segment in contract.risk.segments]
    sources = [contract.risk.evidence] if contract.risk.evidence else sources
    evidence = " ".join(sorted(source.fingerprint for source in sources))
    family, pricing = contract.model.family, contract.pricing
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
    )


def stand_alone(task: Task) -> tuple[StandAlone, Floats]:
    """Return the contract's own figures, and its insured loss in each of the book's scenarios."""
    pricer = Pricer.for_study(contract := task.contract())
    priced = pricer.appraise(contract, pricer.basis(contract), task.membership)
    losses = task.rate * priced.simulation.insured.sum(axis=1)
    premium = (contract.whole_term_premium if contract.written else priced.premiums.gross) * (
        1 + priced.premiums.reinstated
    )
    expenses = contract.expenses.fixed + contract.expenses.variable * premium
    premiums = [task.rate * each for each in (priced.premiums.technical, priced.premiums.gross, premium, expenses)]
    return StandAlone(RiskFigures.of(losses, contract.pricing.confidence), priced.warnings, *premiums), losses


def losses(task: Task) -> Floats:
    """Return the losses of `stand_alone`, or those in a scenario."""
    pricer = Pricer.for_study(contract := task.contract())
    plan, shift = pricer.plan(contract, membership=task.membership), math.log(task.odds_factor)
    trees = (
        {split: replace(rate, shift=rate.shift + shift) if split.kind else rate for split, rate in each.tree.items()}
        for each in plan.segments
    )
    if shift and plan.is_averaged:
        raise InputError.at(
            contract.source,
            "a scenario moves the odds of errors, which the averaged model holds still.",
            'Use loss_model = "claims".',
        )
    segments = [replace(each, tree=tree) for each, tree in zip(plan.segments, trees, strict=True)]
    return task.rate * pricer.simulate(replace(plan, segments=segments)).insured.sum(axis=1)
