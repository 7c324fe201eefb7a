"""One decision's ground-up losses: simulated at some candidates, and interpolated to all the others.

On common random numbers, each scenario's loss from misses rises with the expected cost of misses, whatever the false
alarms do, and the other way round. So a few simulated thresholds give the losses of any threshold or band. That only
proposes candidates. Each is simulated before it can be chosen.
"""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from algoins.core.arrays import Floats, Indices
from algoins.core.tail import tail_mean, tail_size, tail_weights
from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.evaluation.tree import Split
from algoins.losses.plan import Plan
from algoins.planning.amounts import mean_erring_amounts
from algoins.severity.keys import Amounts
from algoins.thresholds.candidates import Decision, Rates
from algoins.thresholds.constraints import whole_part

KINDS = (FALSE_ALARM, MISS)


class Surface:
    def __init__(self, decision: Decision, plan: Plan) -> None:
        """`plan` may be at any thresholds, as it only says what an error costs."""
        self.decision = decision
        self._costs = {split: list(_costs_of(decision, plan, split)) for split in KINDS}
        #: The simulated candidates, and their losses from each kind of error and from discrimination.
        self.known: list[tuple[int, int]] = []
        self._by_kind: list[Floats] = []
        self._claims: list[Floats | float] = []
        #: The losses that no decision moves, if they count with this one's.
        self._rest: Floats | float = 0.0
        self._tails: list[Floats] = []

    @property
    def simulated(self) -> Indices:
        return np.array(self.known)

    @property
    def size(self) -> float:
        """Return the number of scenarios in the tail."""
        return tail_size(self._by_kind[0].shape[1], self.decision.risk.confidence)

    def as_it_stands(self) -> "Surface":
        """Return a copy, which later simulations leave as it is."""
        surface = copy(self)
        surface.known = list(self.known)
        surface._by_kind = list(self._by_kind)
        surface._claims = list(self._claims)
        surface._tails = list(self._tails)
        return surface

    def add(self, candidate: Indices, by_kind: Floats, rest: Floats | float, claims: Floats | float) -> None:
        """Keep a simulated candidate. `claims` are those of discrimination, where this decision alone sets them."""
        key = int(candidate[0]), int(candidate[1])
        if key not in self.known:
            self.known.append(key)
            self._by_kind.append(by_kind)
            self._claims.append(claims)
            self._rest = rest
            self._tails.append(tail_weights(by_kind.sum(axis=0) + rest, self.size))

    def losses(self) -> Floats:
        """Return the whole losses of the simulated candidates, as candidates × scenarios."""
        pairs = zip(self._by_kind, self._claims, strict=True)
        return np.array([by_kind.sum(axis=0) + self._rest + claims for by_kind, claims in pairs])

    def objectives(self, tail_weight: float) -> Floats:
        """Return each simulated candidate's mean + tail_weight·(CVaR − mean)."""
        losses = self.losses()
        cvars = np.array([tail_mean(row, self.size) for row in losses])
        return (1 - tail_weight) * losses.mean(axis=1) + tail_weight * cvars

    def levels(self, candidates: Indices, rates: Rates | None = None) -> list[Floats]:
        """Return the expected cost of each kind of error, at the measured rates unless others are given."""
        rates = rates or self.decision.rates(candidates)
        ends = self.decision.thresholds[candidates]
        nothing = np.zeros_like(next(iter(rates.values()))[MISS])
        return [sum((rates[key][split] * cost(ends) for key, cost in self._costs[split]), nothing) for split in KINDS]

    def estimates(self, levels: list[Floats], tail_weight: float) -> Floats:
        """Estimate the objective at some levels. A CVaR is the highest mean over any tail, so try the known tails."""
        tails = np.array(self._tails) if tail_weight else np.zeros((1, self._by_kind[0].shape[1]))
        weights = (tail_weight * tails + (1 - tail_weight) / tails.shape[1]).T
        known_means = np.array([by_kind @ weights for by_kind in self._by_kind])
        means = np.broadcast_to(self._rest, len(weights)) @ weights
        for kind, (below, above, share) in enumerate(self._neighbours(levels)):
            means = (
                means
                + known_means[below, kind]
                + share[..., None] * (known_means[above, kind] - known_means[below, kind])
            )
        return means.max(axis=-1)

    def interpolated(self, candidates: Indices) -> tuple[Floats, Any]:
        """Return some losses, and the sparse matrix that mixes them into each candidate's."""
        from scipy import sparse

        losses = np.array(self._by_kind)
        losses[:, 0] += self._rest
        columns = []
        shares = []
        for kind, (below, above, share) in enumerate(self._neighbours(self.levels(candidates))):
            columns += [2 * below + kind, 2 * above + kind]
            shares += [1 - share, share]
        rows = np.tile(np.arange(len(candidates)), 4)
        shape = len(candidates), 2 * len(losses)
        return losses.reshape(shape[1], -1), sparse.csr_array((np.ravel(shares), (rows, np.ravel(columns))), shape)

    def _neighbours(self, levels: list[Floats]) -> list[tuple[Indices, Indices, Floats]]:
        """For each kind, return the simulated candidates just below and above each level, and the upper one's share."""
        found = []
        for known, wanted in zip(self.levels(self.simulated), levels, strict=True):
            known, firsts = np.unique(known, return_index=True)
            places = np.interp(wanted, known, np.arange(len(known)))
            below = places.astype(np.intp)
            found.append((firsts[below], firsts[np.minimum(below + 1, len(known) - 1)], places - below))
        return found


def _costs_of(decision: Decision, plan: Plan, split: Split) -> Iterator[tuple[str, Callable[[Floats], Floats | float]]]:
    """Yield each segment's evidence, with a function that gives what an error rate of 1 would cost it at some bands."""
    for member, segment in zip(decision.members, decision.segments, strict=True):
        peril = plan.segments[member].perils.get(split.name)
        if peril is None:
            continue
        assert segment.scores is not None
        part = whole_part(member, segment)
        exposed = segment.decisions if plan.is_averaged else part.positives if split == MISS else part.negatives
        law = segment.costs[split.name].severity
        if isinstance(law, Amounts):
            scale = exposed * peril.claim_chance * peril.scale * (1 + peril.defence)
            yield segment.scores.fingerprint, partial(_scaled, scale, mean_erring_amounts(law, segment.scores, split))
        else:
            yield segment.scores.fingerprint, partial(_scaled, exposed * peril.mean_cost, lambda ends: 1.0)


def _scaled(scale: float, amounts: Callable[[Floats], Floats | float], ends: Floats) -> Floats | float:
    return scale * amounts(ends)
