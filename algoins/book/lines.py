"""The lines to write within a capital, and whether they hold on scenarios that they were not chosen on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from algoins.book.result import Book, BookContract, Line
from algoins.core.arrays import Floats
from algoins.core.results import ResultWarning
from algoins.core.tail import allocation_weights, mean_and_cvar_errors, tail_mean, tail_size
from algoins.optimization.lines import best_lines, combined

#: How far the capital on fresh scenarios may lie from that on the book's, as a share of the limit.
_TOLERANCE = 0.05


def with_lines(
    book: Book,
    contracts: Sequence[BookContract],
    losses: Iterable[Floats],
    capital: float,
    fresh: Callable[[Iterable[int]], Iterable[Floats]],
) -> Book:
    """Add the best lines to a book.

    `contracts` are in the order of `losses`. `fresh` simulates those at some positions anew.
    """
    size = tail_size(book.scenarios, book.confidence)
    premiums = np.array([contract.premium - contract.expenses for contract in contracts])
    profits = premiums - [contract.mean for contract in contracts]
    with threadpool_limits(1):  # so that no digit follows the number of threads
        best = best_lines(losses, premiums, profits, size, capital)
        shares = best.shares
        weights = allocation_weights(combined(losses, best.shares), size)
        taken = shares * ([weights @ loss for loss in losses] - premiums)
    lines = {
        id(contract): Line(contract.name, contract.file, contract.family, *figures)
        for contract, figures in zip(contracts, np.c_[shares, shares * profits, taken].tolist(), strict=True)
    }

    written = np.flatnonzero(shares)
    totals = combined(fresh(written), shares[written]) + np.zeros(book.scenarios)
    again = tail_mean(totals, size) - float((shares * premiums).sum())
    error = mean_and_cvar_errors(totals, book.confidence)[1]
    warnings = list(book.warnings)
    doubt = abs(again - best.capital) + 2 * error
    if doubt > _TOLERANCE * capital and best.capital + doubt > capital:
        warnings.append(
            ResultWarning(
                "lines_uncertain",
                f"There were too few scenarios to hold the capital within {_TOLERANCE:.0%}. On fresh ones these "
                f"lines take {again:,.0f} ± {2 * error:,.0f}, against a limit of {capital:,.0f}. Raise "
                "`pricing.scenarios`.",
            )
        )
    return replace(
        book,
        warnings=warnings,
        capital=capital,
        lines=[lines[id(contract)] for contract in book.contracts],
        expected_profit=float((shares * profits).sum()),
        capital_used=float(best.capital),
        return_on_extra_capital=best.marginal_return,
        capital_on_fresh_scenarios=again,
    )
