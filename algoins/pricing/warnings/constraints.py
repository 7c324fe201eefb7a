"""Constraints that a quote's thresholds break, or are unlikely to keep in the term."""

from collections.abc import Iterator

from algoins.contract.risk import Risk
from algoins.core.results import ResultWarning
from algoins.losses.plan import Plan
from algoins.planning.points import Points
from algoins.thresholds.chances import chance_of_holding
from algoins.thresholds.constraints import constraints_of

#: One that binds holds in about half of all terms. Far fewer means that the term is not like the rows.
_UNLIKELY = 0.25


def about_constraints(risk: Risk, points: Points, plan: Plan) -> Iterator[ResultWarning]:
    constraints = constraints_of(risk) if risk.classifier else []
    broken = [rule for rule in constraints if not rule.is_met_at(points)]
    if broken:
        found = "; ".join(f"{rule.name}, at {rule.value_at(points):.1%}" for rule in broken[:4])
        found += f"; and {len(broken) - 4} more" * (len(broken) > 4)
        message = f'The threshold or band in use breaks {found}. Constraints move only one that is "optimal".'
        yield ResultWarning("constraint_broken", message)
    for rule in constraints if risk.has_new_site or risk.drift.needs_history else ():
        chance = 1.0 if rule in broken else chance_of_holding(rule, plan, points, risk.has_exact_rates)
        if chance < _UNLIKELY:
            message = f"{rule.name} holds on the validation rows, but in only {chance:.0%} of terms. Leave more room."
            yield ResultWarning("constraint_unlikely", message)
