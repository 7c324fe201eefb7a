"""The credit for a model that people can read: the paper's c(θ), held to a most."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from algoins.contract.additions import Interpretability
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.evaluation.counts import Counts
from algoins.losses.cover import SegmentCover, segment_covers
from algoins.losses.inversion import Rate
from algoins.losses.points import OperatingPoint, errors_and_trials
from algoins.losses.simulation import errors_cvar
from algoins.results import Caution

_POWERS = {"linear": 1.0, "convex": 0.5, "concave": 2.0}


@dataclass(frozen=True)
class Credit:
    theta: float
    #: c_ml and c_h: the ground-up CVaR of the model's errors, and of people's in the same job.
    model_cvar: float
    human_cvar: float
    #: The share that comes off the cost of each error's claim.
    credit: float


def credit_of(contract: Contract, points: Sequence[OperatingPoint]) -> Credit | None:
    if (keys := contract.interpretability) is None:
        return None
    covers = segment_covers(contract, points)
    if any(peril.claim.severity.tail_index <= 1 for cover in covers for peril in cover.perils.values()):
        raise InputError(
            f"{contract.source}, [interpretability]: the credit compares ground-up CVaRs, which are infinite here. "
            "Use a Pareto alpha above 1, or remove the section."
        )
    model_cvar = errors_cvar(contract, covers)
    human_cvar = keys.human_cost or _human_cvar(contract, keys, covers)
    ratio = model_cvar / human_cvar if human_cvar > model_cvar else 1.0
    return Credit(keys.theta, model_cvar, human_cvar, min(keys.max_credit, ratio * keys.theta ** _POWERS[keys.shape]))


def cost_factor(credit: Credit | None) -> float:
    return 1 - credit.credit if credit else 1.0


def about_credit(contract: Contract, credit: Credit) -> Iterator[Caution]:
    assert contract.interpretability is not None
    if contract.interpretability.max_credit > 0.5:
        yield Caution(
            "large_credit", "With max_credit over 0.5, the interpretability formula can charge a worse model less."
        )
    if credit.human_cvar <= credit.model_cvar:
        yield Caution(
            "people_do_better",
            "People cost no more than the model, and the interpretability credit assumes that they do.",
        )
    if any(cost.caught for segment in contract.loaded_segments for cost in segment.costs.values()):
        yield Caution(
            "credit_counted_twice", "Both caught and the interpretability credit reward people's checks. Keep one."
        )


def _human_cvar(contract: Contract, keys: Interpretability, covers: Sequence[SegmentCover]) -> float:
    # The model's claims teach nothing of people's.
    unlearnt = contract.with_changes({"experience": None}) if contract.experience else contract
    return errors_cvar(unlearnt, [_by_people(contract, keys, cover) for cover in covers])


def _by_people(contract: Contract, keys: Interpretability, cover: SegmentCover) -> SegmentCover:
    """The same decisions and costs, at people's error rates."""
    assert keys.human is not None
    tallies = errors_and_trials(Counts(**keys.human.model_dump()))
    rates = {
        kind: Rate(errors / trials) if contract.has_exact_rates else Rate.seen(errors, trials)
        for kind, (errors, trials) in tallies.items()
    }
    return replace(cover, error_rates=rates, odds_shifts={}, evidence_key="people")
