"""What a pricing model learns from: claim counts, costs or a yes/no outcome, with exposure."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from algoins.core.errors import InputError, quoted
from algoins.tables.cells import level_key, truth_value
from algoins.tables.reader import as_table
from algoins.tables.table import Table
from algoins_models.fair.columns import Floats, Indices

Task = Literal["frequency", "cost", "frequency_severity", "outcome"]
Family = Literal["poisson", "gamma", "tweedie", "binomial"]


@dataclass(frozen=True, eq=False)
class Outcomes:
    task: Task
    #: Each policy's claims, cost or yes/no.
    y: Floats
    exposure: Floats
    #: Under frequency × severity, the counts behind the cost.
    claims: Floats | None = None

    @classmethod
    def read(cls, table: Table, task: Task, y: str, exposure: str | None, claims: str | None) -> "Outcomes":
        if task == "outcome":
            levels = table.levels(y)
            keys = [truth_value(level_key(name)) for name in levels.names]
            values = np.array([key if key in (0, 1) else np.nan for key in keys], dtype=float)[levels.codes]
            table.refuse(np.isnan(values), y, "is neither yes nor no. Write 1 or 0.")
        else:
            values = table.amounts(y)
        counts = table.amounts(claims) if claims else None
        if counts is not None:
            table.refuse((values > 0) & (counts == 0), y, "is a cost without a claim. Correct the count.")
        outcomes = cls(task, values, read_exposure(table, exposure), counts)
        if not outcomes.varies:
            raise InputError.at(
                f"{table.source}, column {quoted(y)}",
                f"every row is {values[0]:g}, so there is nothing to price.",
                "Check the column, and include the policies with claims and those without.",
            )
        return outcomes

    @classmethod
    def given(cls, X: Any, rows: int, task: Task | None, y: Any, exposure: Any, claims: Any) -> "Outcomes":
        task = task or ("cost" if claims is None else "frequency_severity")
        if task not in get_args(Task) or (task == "frequency_severity") != (claims is not None):
            raise InputError(
                f"task is {task!r}.", 'Give "frequency", "cost" or "outcome", or "frequency_severity" with claims.'
            )
        columns = {
            name: values
            for name, values in (("y", y), ("exposure", exposure), ("claims", claims))
            if values is not None
        }
        for name, values in columns.items():
            is_astray = (
                isinstance(values, pd.Series) and isinstance(X, pd.DataFrame) and not values.index.equals(X.index)
            )
            if np.shape(values) != (rows,) or is_astray:
                raise InputError(
                    f"{name} does not match the rows of X in length or index.", "Give one value for each row."
                )
        table = as_table({name: np.asarray(values) for name, values in columns.items()}, "outcomes")
        return cls.read(
            table, task, "y", None if exposure is None else "exposure", None if claims is None else "claims"
        )

    @property
    def rates(self) -> Floats:
        """Return what a premium estimates. A yes/no outcome is weighted by exposure, not divided by it."""
        return self.y if self.task == "outcome" else self.y / self.exposure

    @property
    def varies(self) -> bool:
        """Tell whether any two policies fared differently."""
        return not (is_constant(self.y) and is_constant(self.rates))

    @property
    def family(self) -> Family:
        """Return the family for one model of the rates."""
        return "poisson" if self.task == "frequency" else "binomial" if self.task == "outcome" else "tweedie"

    @property
    def classes(self) -> Indices:
        """Return 0, 1, or 2 for two or more claims. Where only costs are known, whether there is one."""
        counts = self.y if self.task == "frequency" else self.y > 0 if self.claims is None else self.claims
        return np.minimum(counts, 2).astype(np.intp)

    def take(self, rows: Indices) -> "Outcomes":
        return Outcomes(
            self.task, self.y[rows], self.exposure[rows], None if self.claims is None else self.claims[rows]
        )


def is_constant(values: Floats) -> bool:
    """Tell whether the values differ only by rounding, as in a cost over its count."""
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def read_exposure(table: Table, column: str | None) -> Floats:
    if column is None:
        return np.ones(len(table))
    exposure = table.numbers(column)
    table.refuse(exposure <= 0, column, "is no exposure. Correct it or delete the row.")
    return exposure
