"""The errors that choosing a threshold on the validation rows hides.

Tune again on random halves of each class, and see how many more errors the whole sample has there. A half varies about
the whole as the whole does about the truth. That measures the optimism at half the size without bias, and the errors
that tuning hides grow as the cube root of the size. The bootstrap, whose resamples share the sample's own noise, finds
only about three quarters.
"""

from collections.abc import Sequence

import numpy as np

from algoins.core.arrays import Floats, Indices
from algoins.evaluation.review import cut_rows, erring_sums
from algoins.evaluation.tree import Split
from algoins.optimization.choices import ROUNDING
from algoins.thresholds.candidates import Decision, Rates
from algoins.thresholds.constraints import Constraint
from algoins.thresholds.search import Search, most_reviews
from algoins.thresholds.surface import KINDS

_HALVES = 200
_RETUNED = 600

#: The errors of each kind that are hidden, for each segment by its position.
Optimism = dict[int, dict[Split, float]]


def optimism_of(search: Search, constraints: Sequence[Constraint]) -> Optimism:
    """Measure it for each decision, with the constraints that it shares with others charged at their prices."""
    proposal = search.propose(constraints)
    if proposal is None:  # A stated threshold need not meet them.
        return optimism_of(search, [])
    # The noise of many decisions averages out, so each needs fewer halves.
    halves = max(round(_HALVES / np.sqrt(len(search.decisions))), 20)
    random = np.random.default_rng(search.risk.seed)
    needs = search.needs(constraints)
    open_segments = {member for decision in search.decisions for member in decision.members}
    optimism: Optimism = {}
    for surface, pick in zip(search.surfaces, proposal.picks, strict=True):
        decision = surface.decision
        caps = most_reviews(decision, constraints)
        candidates = decision.near(pick, _RETUNED * (4 if decision.rules.review else 1), caps)
        rates = resampled(decision, candidates, halves, random)
        costs = surface.estimates(surface.levels(candidates, rates), decision.rules.tail_weight) + decision.fees(
            candidates
        )
        first = 0
        for rule in constraints:
            rows = rule.rows(rule.totals(decision.members, decision.thresholds[candidates], rates))
            is_own = rule.segments & open_segments <= {*decision.members}
            for row, need, price in zip(rows, needs[first:], proposal.choice.prices[first:], strict=False):
                costs = np.where(row >= need - ROUNDING, costs, np.inf) if is_own else costs - price * row
            first += len(rows)
        draws = np.flatnonzero(np.isfinite(costs).any(axis=1))
        best = costs.argmin(axis=1)[draws]
        seen = decision.rates(candidates)
        for member, segment in zip(decision.members, decision.segments, strict=True):
            key = segment.evidence.fingerprint
            tree = segment.evidence.tree(decision.cut(pick))
            hidden = {split: np.sum(seen[key][split][best] - rates[key][split][draws, best]) for split in KINDS}
            growth = 2 ** (1 / 3) / max(len(draws), 1)
            optimism[member] = {split: growth * max(float(hidden[split]), 0) * tree[split].trials for split in KINDS}
    return optimism


def resampled(decision: Decision, candidates: Indices, count: int, random: np.random.Generator) -> Rates:
    """Return the error rates in random halves of each class, as halves × candidates.

    The cases that a reviewer gets right and wrong are halved apart, unless only the reviewer's rates are known.
    """
    positions, ends = np.unique(candidates, return_inverse=True)
    lower, upper = ends.reshape(-1, 2).T
    found: Rates = {}
    for key, evaluation in sorted(decision.evaluations.items()):
        rows = np.append(cut_rows(evaluation.thresholds[1:], decision.thresholds[positions])[0], -1)
        tree = evaluation.tree(float(decision.thresholds[positions[len(positions) // 2]]))
        reviewer = evaluation.sample.reviewer
        found[key] = {}
        for split in KINDS:
            running = evaluation.running(split)
            cases_a_weight = tree[split].trials / (running[-1] or 1)
            wrong = None
            if reviewer and reviewer.decision:
                wrong = _running_halves(evaluation.reviewed[split][rows] * cases_a_weight, count, random)
                right = (running - evaluation.reviewed[split])[rows] * cases_a_weight
                whole = wrong + _running_halves(right, count, random)
            else:
                whole = _running_halves(running[rows] * cases_a_weight, count, random)
                wrong = whole * evaluation.reviewed[split][-1] / (running[-1] or 1) if reviewer else None
            found[key][split] = erring_sums(split, whole, wrong, lower, upper) / np.maximum(whole[:, -1:], 1e-300)
    return found


def _running_halves(running: Floats, count: int, random: np.random.Generator) -> Floats:
    """Return a running count of cases, as random halves of them would give it: halves × its length."""
    between = np.maximum(np.diff(running, prepend=0), 0)
    whole = np.maximum(np.ceil(between - 1e-9), 1)  # weighted counts are fractions
    halves = random.binomial(whole.astype(int), 0.5, (count, len(whole))) * (between / whole)
    halves[~halves.any(axis=1)] = between
    return halves.cumsum(axis=1)
