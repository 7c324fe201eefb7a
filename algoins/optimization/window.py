"""The premium program within a small box around one point, as a small LP.

Within the box most scenarios stay out of the tail or in it, and most losses stay on one side of their
premium. Only the few that can change need rows. Fixing the others never overstates R, so where the
box holds nothing back, the small program's optimum is the whole program's.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from algoins.core.arrays import Flags, Floats, Indices
from algoins.optimization.problem import Goal
from algoins.optimization.shortfall import Shortfall, Tail


@dataclass(frozen=True, eq=False)
class Window:
    """A window is the program for the least cost·v, with matrix·v ≥ needs and lower ≤ v ≤ upper.

    v holds the moves of (x, α, t) from the centre, then w for each kink and z for each open scenario,
    all in `unit`s of money.
    """

    centre: Floats
    unit: float
    at_centre: Floats
    cost: Floats
    matrix: sparse.csr_array
    needs: Floats
    lower: Floats
    upper: Floats
    #: How far the true bounds of (x, α, t) lie beyond the box, below it and above it.
    room: tuple[Floats, Floats]

    def point(self, values: Floats) -> Floats:
        return self.centre + self.unit * values[: len(self.centre)]


def window_at(shortfall: Shortfall, goal: Goal, premiums: Floats, tail: Tail, radius: Floats) -> Window:
    """Return the program for moves of (x, α, t) within `radius` of the premiums and of their `tail`.

    It is Rockafellar and Uryasev's, size·R = size·α + k·t + Σ z, with a row only for what can change in the box.
    """
    segments = len(premiums)
    centre = np.append(premiums, [tail.edge, tail.hurdle])
    least = np.append(goal.lower, [0, 0])
    most = np.append(goal.upper, [np.inf, 0 if shortfall.stress is None else np.inf])
    low = np.maximum(centre - radius, least)
    high = np.minimum(centre + radius, most)
    unit = float(np.median(radius))

    owners, losses, is_stressed, may_be_out = _pieces(shortfall, low, high)
    masses = np.ones(len(owners)) if shortfall.masses is None else shortfall.masses[owners]
    forms, values, kinks = _linear_forms(losses, is_stressed, centre, low, high)
    kink_segments, kink_losses = kinks
    width = segments + 2 + len(kink_losses)

    # A scenario with one piece that is surely in the tail just adds to the objective.
    is_open = (np.bincount(owners)[owners] > 1) | may_be_out
    risk = masses[~is_open] @ forms[~is_open]
    risk[segments : segments + 2] += [shortfall.size, shortfall.stressed]
    rows, slots, counts = _merged(forms[is_open], values[is_open], owners[is_open], masses[is_open])
    forms = forms[is_open][rows]
    values = values[is_open][rows] / unit
    risk = np.append(risk, counts)  # size·R, but for a constant

    kink_values = (kink_losses - premiums[kink_segments]) / unit
    at_centre = np.zeros(len(risk))
    at_centre[segments + 2 : width] = np.maximum(kink_values, 0)
    np.maximum.at(at_centre[width:], slots, values + forms @ at_centre[:width])
    total = (np.arange(len(risk)) < segments).astype(float)

    # w ≥ y − x, z ≥ each piece, and the goal's constraint, of which the centre may use up the slack.
    weight = 1.0 if goal.least_risk else shortfall.size
    constraint = weight * (goal.on_total * total + goal.on_risk / shortfall.size * risk)
    slack = weight * max(0.0, -goal.excess(premiums.sum(), tail.cvar)) / unit
    kink_rows = _ones(kink_segments, len(risk)) + _ones(segments + 2 + np.arange(len(kink_values)), len(risk))
    piece_rows = sparse.hstack([-forms, _ones(slots, len(counts))])
    return Window(
        centre=centre,
        unit=unit,
        at_centre=at_centre,
        cost=risk if goal.least_risk else total,
        matrix=sparse.vstack([kink_rows, piece_rows, sparse.csr_array(-constraint[None])], format="csr"),
        needs=np.concatenate([kink_values, values, [-slack - constraint @ at_centre]]),
        lower=np.append((low - centre) / unit, np.zeros(len(risk) - len(centre))),
        upper=np.append((high - centre) / unit, np.full(len(risk) - len(centre), np.inf)),
        room=(low - least, most - high),
    )


def _pieces(shortfall: Shortfall, low: Floats, high: Floats) -> tuple[Indices, Floats, Floats, Flags]:
    """Return the ways in which a scenario can be in the tail: as it is, or with one segment stressed.

    For each way that the box leaves open: its scenario, its losses, whether it is stressed, and whether
    the scenario can also fall out of the tail.
    """
    least_edge, least_hurdle = low[-2:]
    most_edge, most_hurdle = high[-2:]
    low = low[:-2]
    high = high[:-2]
    most_unpaid = shortfall.unpaid(low)
    rows = shortfall.reaching(most_unpaid, least_edge, low)
    most_unpaid = most_unpaid[rows]
    least_unpaid = Shortfall(shortfall.losses[rows], shortfall.size).unpaid(high)
    if shortfall.stress is None:
        return rows, shortfall.losses[rows], np.zeros(len(rows)), least_unpaid < most_edge

    most_gains = shortfall.gains(rows, low)
    sure_gain = shortfall.gains(rows, high).max(axis=1)
    plain = np.flatnonzero((sure_gain <= most_hurdle) & (most_unpaid > least_edge))
    worthwhile = (most_gains >= sure_gain[:, None]) & (most_gains > least_hurdle)
    stressed, segments = np.nonzero(worthwhile & (most_gains > (least_edge + least_hurdle - most_unpaid)[:, None]))
    owners = np.concatenate([plain, stressed])
    losses = shortfall.losses[rows[owners]]
    losses[len(plain) + np.arange(len(stressed)), segments] *= 1 + shortfall.shares[rows[stressed], segments]
    may_be_out = least_unpaid + np.maximum(sure_gain - most_hurdle, 0) < most_edge
    return rows[owners], losses, (np.arange(len(owners)) >= len(plain)).astype(float), may_be_out[owners]


def _linear_forms(
    losses: Floats, is_stressed: Floats, centre: Floats, low: Floats, high: Floats
) -> tuple[sparse.csr_array, Floats, tuple[Indices, Floats]]:
    """Return each piece's Σ_p max(0, y − x) − α − t, as coefficients and a constant, and the kinks that they use."""
    above = losses >= high[:-2]
    rows, segments = np.nonzero((losses > low[:-2]) & ~above)
    # Equal losses in one segment are one kink. A complex number sorts as a pair.
    kinks, kink_of = np.unique(segments + 1j * losses[rows, segments], return_inverse=True)
    on_kinks = sparse.csr_array((np.ones(len(rows), dtype=np.int8), (rows, kink_of)), shape=(len(losses), len(kinks)))
    on_moves = -np.column_stack([above, np.ones(len(losses), dtype=bool), is_stressed > 0]).astype(np.int8)
    values = ((losses - centre[:-2]) * above).sum(axis=1) - centre[-2] - is_stressed * centre[-1]
    forms = sparse.hstack([sparse.csr_array(on_moves), on_kinks], format="csr")
    return forms, values, (kinks.real.astype(np.intp), kinks.imag)


def _merged(
    forms: sparse.csr_array, values: Floats, owners: Indices, masses: Floats
) -> tuple[Indices, Indices, Floats]:
    """Let equal scenarios share one z: the pieces to keep, the z of each, and how many share each z."""
    forms.sort_indices()
    ends = forms.indptr.tolist()
    scenarios: dict[int, list[int]] = {}
    for piece, owner in enumerate(owners.tolist()):
        scenarios.setdefault(owner, []).append(piece)
    alike: dict[tuple[tuple[bytes, float], ...], list[list[int]]] = {}
    for pieces in scenarios.values():
        key = tuple((forms.indices[ends[piece] : ends[piece + 1]].tobytes(), values[piece]) for piece in pieces)
        alike.setdefault(key, []).append(pieces)
    kept = [(piece, slot) for slot, copies in enumerate(alike.values()) for piece in copies[0]]
    rows, slots = np.array(kept, dtype=np.intp).reshape(-1, 2).T
    return (
        rows,
        slots,
        np.array([sum(masses[pieces[0]] for pieces in copies) for copies in alike.values()], dtype=float),
    )


def _ones(columns: Indices, width: int) -> sparse.csr_array:
    """Return a row for each column number, with a 1 there."""
    return sparse.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)), shape=(len(columns), width))
