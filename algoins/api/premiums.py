"""The functions that price a loss table of the user's own."""

from typing import TYPE_CHECKING, Any

from algoins.optimization.keys import PricingSettings
from algoins.optimization.problem import Problem
from algoins.optimization.scenarios import read_scenarios
from algoins.optimization.solve import Solution, solve

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def solve_premiums(scenarios: Any, settings: PricingSettings | None = None) -> Solution:
    """Solve the premium program for a loss table of your own.

    Args:
        scenarios: Equally likely losses as scenarios × segments, in an array, a DataFrame or a file.
        settings: The objective and its bounds. By default, the expected loss plus a cost of capital of 10%.

    Returns:
        A `Solution`, with a premium for each segment.

    Examples:
        The mean loss is 10 and the CVaR is 1,000, so the premium is (10 + 0.1 × 1,000) / 1.1.

        >>> import algoins
        >>> round(algoins.solve_premiums([[0.0]] * 99 + [[1000.0]]).total, 2)
        100.0
    """
    table = read_scenarios(scenarios)
    return solve(Problem.of(table.losses, _settings(settings), table.source), table.segments, table.source)


def premium_program(scenarios: Any, settings: PricingSettings | None = None) -> "ConcreteModel":
    """State the premium program in Pyomo, so that you can read it or add constraints.

    Args:
        scenarios: Equally likely losses as scenarios × segments, in an array, a DataFrame or a file.
        settings: The objective and its bounds, as for `solve_premiums`.

    Returns:
        The linear program before tie-breaks, in the table's money. `premium[p]` counts segments from 0. `risk` is an
        upper bound on the shortfall's CVaR, which is tight wherever the `objective` presses on it.

    Examples:
        >>> import algoins
        >>> program = algoins.premium_program([[0, 5], [10, 0], [30, 20]])
        >>> len(program.premium)
        2
    """
    from algoins.optimization.program import stated_program

    table = read_scenarios(scenarios)
    return stated_program(Problem.of(table.losses, _settings(settings).replace(engine="lp"), table.source))


def _settings(settings: PricingSettings | None) -> PricingSettings:
    return PricingSettings.parse({} if settings is None else settings, "settings")
