"""The sets in which the simulated losses may be wrong. A premium is found for the worst case in its set.

The sets follow Bertsimas and Orfanoudaki, "Algorithmic Insurance". Each gives its worst case twice: as a `Shortfall`,
which the fast engine sorts, and as the part of the Pyomo program that defines it.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from algoins.core.arrays import Floats
from algoins.optimization.shortfall import Shortfall

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


@dataclass(frozen=True, eq=False)
class UncertainLosses:
    """The losses y[j, p] of scenario j and segment p, and how far they may be out."""

    losses: Floats
    #: Γδ, the share by which each loss may rise, cut back where a scenario would pass the limits. It has a column for
    #: each segment, or one for all.
    stress: Floats
    #: k, the number of scenarios that may rise, in a set that limits it.
    stressed: float
    #: (1 − β)·J, the number of scenarios in the tail.
    size: float
    #: The scenarios that each row stands for, unless each is one.
    masses: Floats | None = None

    @property
    def raised(self) -> Floats:
        """Return y·(1 + Γδ)."""
        return self.losses * (1 + self.stress)

    @property
    def rises(self) -> Floats:
        """Return y·Γδ."""
        return self.losses * self.stress


class Nominal:
    """The losses are as they were simulated. Every other set extends this one."""

    def losses(self, table: UncertainLosses) -> Floats:
        """Return the losses that stand in every scenario, before the worst case chooses any to raise."""
        return table.losses

    def shortfall(self, table: UncertainLosses, totals: Floats | None) -> Shortfall:
        """Return the worst-case risk. Where the premiums are pooled, it is that of each scenario's `totals`."""
        if totals is not None:
            stress = table.stress if table.stress.shape[1] == 1 else _share_of(table.rises.sum(axis=1), totals)
            table = replace(table, losses=totals[:, None], stress=stress)
        return Shortfall(self.losses(table), table.size, masses=table.masses)

    def add_worst_case(self, model: "ConcreteModel", table: UncertainLosses) -> None:
        """Add the dual of the choice that the worst case makes, if it has one to make."""


class Box(Nominal):
    """Every loss may rise by Γδ at once, so the worst case is y·(1 + Γδ)."""

    def losses(self, table: UncertainLosses) -> Floats:
        return table.raised


class Polyhedral(Nominal):
    """In at most k scenarios, one segment's loss may rise by Γδ.

    By duality R = min over t ≥ 0 of k·t / ((1 − β)·J) + CVaR(f + max(0, G − t)). Here f[j] is the shortfall of scenario
    j, and G[j] is the most that raising one of its losses adds to that.
    """

    def shortfall(self, table: UncertainLosses, totals: Floats | None) -> Shortfall:
        if not table.stressed:
            return super().shortfall(table, totals)
        if totals is None:
            return Shortfall(table.losses, table.size, table.stress, table.stressed, table.masses)
        stress = _share_of(table.rises.max(axis=1), totals)  # A pooled shortfall takes the largest rise.
        return Shortfall(totals[:, None], table.size, stress, table.stressed, table.masses)

    def add_worst_case(self, model: "ConcreteModel", table: UncertainLosses) -> None:
        """Add u[j], which stands for G[j], and t, the price of raising one scenario."""
        from pyomo.environ import Constraint, NonNegativeReals, Var

        raised = table.raised
        model.t = Var(within=NonNegativeReals)
        model.u = Var(model.scenarios, within=NonNegativeReals)
        model.stressed_unpaid = Constraint(
            model.scenarios,
            model.segments,
            rule=lambda _, j, p: model.w[j, p] + model.u[j] >= float(raised[j, p]) - model.funds[p],
        )
        model.stressed_beyond = Constraint(
            model.scenarios, rule=lambda _, j: model.z[j] + model.t >= model.shortfall[j] + model.u[j] - model.alpha
        )
        model.risk += table.stressed / table.size * model.t


def _share_of(rises: Floats, totals: Floats) -> Floats:
    """Return each scenario's rise as a share of its total, in a column."""
    return np.divide(rises, totals, out=np.zeros_like(rises), where=totals > 0)[:, None]


#: The words that `pricing.formulation` takes, and the set that each names.
Formulation = Literal["nominal", "box", "polyhedral"]
UNCERTAINTY_SETS = {"nominal": Nominal(), "box": Box(), "polyhedral": Polyhedral()}
