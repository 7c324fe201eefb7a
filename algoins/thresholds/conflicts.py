"""Constraints that cannot all hold: a smallest set of them that conflicts, and the nearest values that can."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, combinations

import numpy as np

from algoins.core.errors import InputError
from algoins.optimization.choices import choose
from algoins.thresholds.constraints import Constraint
from algoins.thresholds.search import Search

#: Among this many constraints or fewer, every set is tried, from the smallest up.
_FEW = 8
#: A nearest value is found to one part in so many.
_STEPS = 10_000

CanHold = Callable[[Sequence[Constraint]], bool]


def conflict_in(search: Search, constraints: Sequence[Constraint]) -> InputError:
    """Return the error for constraints that no candidates meet."""

    def can_hold(some: Sequence[Constraint]) -> bool:
        candidates = search.finest(some)
        return choose(search.problem(some, candidates, [np.zeros(len(own)) for own in candidates])) is not None

    conflict = _smallest(constraints, can_hold)
    cuts = "band" if search.rules.review else "threshold"
    stated = " and ".join(f"{_shown(rule)} = {rule.bound:g}" for rule in conflict)
    cuts = cuts if len(search.decisions) == 1 else f"choice of {cuts}s"
    cause = f"no {cuts} meets {stated}{' together' * (len(conflict) > 1)}."
    changes = []
    for rule in conflict:
        for pool in (constraints, conflict):  # At best, the one change lets all the constraints hold.
            nearest = _nearest(rule, [other for other in pool if other is not rule], can_hold)
            if nearest is not None:
                changes.append(f"{'raise' if rule.is_cap else 'lower'} {_shown(rule)} to {nearest:g}")
                break
    fix = ", or ".join(changes) or "remove one"
    return InputError.at(search.risk.place, cause, f"{fix[0].upper()}{fix[1:]}.", key=conflict[0].name)


def _shown(rule: Constraint) -> str:
    return f"{rule.name}.ratio" if len(rule.groups) > 1 else rule.name


def _smallest(constraints: Sequence[Constraint], can_hold: CanHold) -> Sequence[Constraint]:
    """Return the fewest that conflict or, among many, some of which none can be spared."""
    kept = list(constraints)
    for rule in reversed(constraints):
        others = [other for other in kept if other is not rule]
        if len(kept) > _FEW and not can_hold(others):
            kept = others
    if len(kept) > _FEW:
        return kept
    subsets = chain.from_iterable(combinations(kept, size) for size in range(1, len(kept)))
    return next((subset for subset in subsets if not can_hold(subset)), kept)


def _nearest(rule: Constraint, others: Sequence[Constraint], can_hold: CanHold) -> float | None:
    """Return the bound nearest the stated one that can hold beside some others, by bisection."""
    met = _STEPS if rule.is_cap else 0
    unmet = (math.floor if rule.is_cap else math.ceil)(rule.bound * _STEPS)
    if not can_hold(others):
        return None
    while abs(met - unmet) > 1:
        middle = (met + unmet) // 2
        if can_hold([*others, replace(rule, bound=middle / _STEPS)]):
            met = middle
        else:
            unmet = middle
    return met / _STEPS
