"""The credit for a model that people can read: the paper's c(θ), held to a most."""

from dataclasses import dataclass, replace

from algoins.contract.keys.model import Interpretability
from algoins.contract.risk import Risk
from algoins.core.errors import InputError
from algoins.evaluation.counts import Counts
from algoins.losses.plan import Plan, Posterior
from algoins.planning.error_rates import rate_of
from algoins.planning.make_plan import make_plan
from algoins.planning.points import Points
from algoins.thresholds.tuning import ground_up_cvar

_POWERS = {"linear": 1.0, "convex": 0.5, "concave": 2.0}


@dataclass(frozen=True)
class Credit:
    theta: float
    #: c_ml and c_h: the ground-up CVaR of the model's errors, and of people's in the same job.
    model_cvar: float
    human_cvar: float
    #: The share that comes off the cost of each error's claim.
    credit: float


def credit_of(risk: Risk, points: Points, posterior: Posterior | None, keys: Interpretability, theta: float) -> Credit:
    plan = replace(make_plan(risk, points, posterior=posterior), events={})
    if any(peril.severity.tail_index <= 1 for segment in plan.segments for peril in segment.perils.values()):
        raise InputError.at(
            f"{risk.place}, [interpretability]",
            "the credit compares ground-up CVaRs, which are infinite here.",
            "Use a Pareto alpha above 1, or remove the section.",
        )
    model_cvar = ground_up_cvar(plan, risk.confidence)
    human_cvar = keys.human_cost or ground_up_cvar(_by_people(risk, plan, keys), risk.confidence)
    ratio = model_cvar / human_cvar if human_cvar > model_cvar else 1.0
    return Credit(theta, model_cvar, human_cvar, min(keys.max_credit, ratio * theta ** _POWERS[keys.shape]))


def _by_people(risk: Risk, plan: Plan, keys: Interpretability) -> Plan:
    """Return the same decisions and costs, at people's error rates. The model's claims teach nothing of theirs."""
    assert keys.human is not None
    tallies = Counts(**keys.human.model_dump()).tree()
    segments = []
    for segment in plan.segments:
        tree = dict(segment.tree)
        for split in (split for split in tree if split.kind):
            drift = tree[split].drift
            measured = rate_of(risk, tallies[split])
            tree[split] = replace(measured, drift=drift.recentred(measured.mean) if drift else None)
        perils = {kind: peril.at_usual_money() for kind, peril in segment.perils.items()}
        segments.append(replace(segment, tree=tree, perils=perils, evidence="people"))
    return replace(plan, segments=segments, posterior=None)
