"""The premium and threshold programs: solved for a loss table, stated in Pyomo, and solved from there."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from algoins.contract.loading import Changes, Contract, ContractLike
from algoins.core.errors import InputError
from algoins.files.sections import Section
from algoins.losses.simulation import Simulation
from algoins.optimization.assurance import of_few_rows, solve_with, with_margin
from algoins.optimization.keys import PricingSettings
from algoins.optimization.problem import Problem
from algoins.optimization.scenarios import Scenarios, read_scenarios
from algoins.optimization.solve import Solution

#: A Pyomo `ConcreteModel`. Under that type, a checker would refuse `program.premium["young"]`.
Program = Any


def solve_premiums(scenarios: Any, settings: PricingSettings | None = None, *, weights: Any = None) -> Solution:
    """Solve the premium program for a loss table of your own.

    Args:
        scenarios: Losses as scenarios × segments, in an array, a DataFrame or a file; or a `Simulation`.
        settings: The objective and its bounds. By default, the expected loss plus a cost of capital of 10%.
        weights: Each scenario's probability, or the name of their column. By default they are equally likely.

    Returns:
        A `Solution`, with a premium for each segment.

    Examples:
        The mean loss is 10 and the CVaR is 1,000, so the premium is (10 + 0.1 × 1,000) / 1.1.

        >>> import algoins
        >>> round(algoins.solve_premiums([[0.0], [1000.0]], weights=[0.99, 0.01]).total, 2)
        100.0
    """
    return solve_table(_table_of(scenarios, weights), _settings(settings))


def premium_program(
    scenarios: Any, settings: PricingSettings | None = None, *, weights: Any = None, changes: Changes = None
) -> Program:
    """State the premium program in Pyomo, so that you can read it, add constraints and give it to `solve_program`.

    Args:
        scenarios: A contract, whose own [pricing] then holds; or losses, as for `solve_premiums`.
        settings: For losses, the objective and its bounds.
        weights: For losses, each scenario's probability or the name of their column.
        changes: For a contract, dotted keys to override.

    Returns:
        The linear program, in money. `premium[name]` is a segment's technical premium, and `total` their sum. An
        array's columns are counted from 0. `risk` is an upper bound on the shortfall's CVaR, which is tight wherever
        the `objective` presses on it.

    Examples:
        >>> import algoins
        >>> list(algoins.premium_program({"young": [0, 10, 30], "old": [5, 0, 20]}).premium)
        ['young', 'old']
    """
    if not _is_contract(scenarios):
        if changes:
            raise InputError("`changes=` are for a contract, and these are losses.", "Give `settings=` instead.")
        return program_of_table(_table_of(scenarios, weights), _settings(settings))
    if settings is not None or weights is not None:
        raise InputError("A contract has its own settings and scenarios.", "Give `changes=` instead.")
    from algoins.store.saved import as_contract
    from algoins.studies.programs import premiums_of

    return premiums_of(as_contract(scenarios, changes))


def threshold_program(contract: ContractLike, *, changes: Changes = None) -> Program:
    """State the choice of thresholds in Pyomo, so that you can add constraints and give it to `solve_program`.

    The decisions are "model", for the segments that share the model's threshold or band, and each segment whose own
    is "optimal". Each has from 55 to 150 simulated candidates, so a bound is met only as closely as those lie.

    Args:
        contract: A contract with scores. It may be given as for `quote`.
        changes: Dotted keys to override.

    Returns:
        The integer program, in which `x[name, k]` chooses a candidate. By a decision's name it has the `threshold`,
        and the term's expected `flags`, `false_alarms`, `misses` and `reviews`.

    Examples:
        >>> import algoins
        >>> from pyomo.environ import Constraint
        >>> program = algoins.threshold_program(algoins.sample_contract())
        >>> program.mine = Constraint(expr=program.threshold["model"] >= 0.5)
        >>> algoins.solve_program(program).thresholds["all"] >= 0.5
        True
    """
    from algoins.store.saved import as_contract
    from algoins.studies.programs import thresholds_of

    return thresholds_of(as_contract(contract, changes))


def solve_program(program: Program, solver: str = "highs") -> Solution:
    """Solve a program from `premium_program` or `threshold_program`, with whatever has been added to it.

    Args:
        program: The program, whose variables then hold the answer.
        solver: Any that Pyomo knows and finds, such as "cbc", "glpk" or "gurobi".

    Returns:
        A `Solution`. Its `duals` have your own constraints too, unless the program has whole numbers.

    Examples:
        >>> import algoins
        >>> from pyomo.environ import Constraint
        >>> program = algoins.premium_program({"young": [0] * 99 + [1000]})
        >>> program.mine = Constraint(expr=program.premium["young"] >= 150)
        >>> solution = algoins.solve_program(program)
        >>> round(solution.total), solution.duals["mine"]
        (150, 1.0)
    """
    from algoins.optimization.solvers import solve_any

    return solve_any(program, solver)


def solve_table(table: Scenarios, settings: PricingSettings) -> Solution:
    return solve_with(_problem_of(table, settings), table.segments, table.source, of_few_rows)


def program_of_table(table: Scenarios, settings: PricingSettings) -> Program:
    from algoins.optimization.solvers import premium_program_of

    problem, margin = with_margin(_problem_of(table, settings), table.segments, table.source, of_few_rows)
    return premium_program_of(problem, table.segments, margin)


def _problem_of(table: Scenarios, settings: PricingSettings) -> Problem:
    return Problem.of(table.losses, settings, table.source, table.most_payable, table.masses)


def _table_of(scenarios: Any, weights: Any) -> Scenarios:
    if not isinstance(scenarios, Simulation):
        return read_scenarios(scenarios, weights)
    table = read_scenarios(scenarios.insured, weights)
    return replace(table, segments=scenarios.segments, most_payable=scenarios.extremes.most_payable)


def _is_contract(given: Any) -> bool:
    """A table may be a dict or a JSON file too, but has no sections and no hash of its inputs."""
    if isinstance(given, str | os.PathLike):
        path = Path(given)
        is_quote = path.suffix.lower() == ".json" and path.is_file() and b'"inputs_sha256"' in path.read_bytes()
        return is_quote or path.is_dir() or path.suffix.lower() == ".toml"
    is_keys = isinstance(given, Mapping) and any(isinstance(value, Mapping | Section) for value in given.values())
    return is_keys or isinstance(given, Contract)


def _settings(settings: PricingSettings | None) -> PricingSettings:
    return PricingSettings.parse({} if settings is None else settings, "settings")
