"""The tables that a contract names, each read once however often the contract is varied."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from algoins.arrays import Floats
from algoins.contract.laws import EmpiricalLaw
from algoins.contract.schema import Model
from algoins.errors import InputError, listing, quoted
from algoins.evaluation.cases import Cases, read_cases
from algoins.evaluation.curve import Evaluation
from algoins.files.reader import as_table, read_table
from algoins.files.table import Table


@dataclass(frozen=True, eq=False)
class Sources:
    #: What the contract's paths are relative to.
    folder: Path
    _tables: dict[Path, Table] = field(default_factory=dict)
    _evaluations: dict[tuple[Any, ...], tuple[Any, Evaluation]] = field(default_factory=dict)

    def path(self, name: str | os.PathLike[str]) -> Path:
        path = self.folder / Path(name).expanduser()
        # A contract written on Windows should still open elsewhere.
        return path if os.path.exists(path) else self.folder / os.fspath(name).replace("\\", "/")  # noqa: PTH110

    def table(self, name: str | os.PathLike[str]) -> Table:
        path = self.path(name)
        if path not in self._tables:
            self._tables[path] = read_table(path)
        return self._tables[path]

    def evaluation(self, scores: Any, model: Model, place: str) -> Evaluation:
        """The evaluation of a path or of a table in memory, by the model's column names."""
        if isinstance(scores, Evaluation):
            return scores
        if isinstance(scores, dict) and set(scores) == {"sha256"}:
            raise InputError(
                f"{place}: the scores were given in memory, and only their hash was saved. "
                "Supply them again, as with --set model.scores=scores.csv."
            )
        is_path = isinstance(scores, str | os.PathLike)
        columns = (model.label, model.score, model.positive, model.weight)
        key = (scores if is_path else id(scores), *columns)
        if key not in self._evaluations:
            table = self.table(scores) if is_path else as_table(scores, f"{place} scores")
            # Holding on to the object keeps its id from being reused.
            self._evaluations[key] = scores, Evaluation.of(read_cases(table, *columns))
        return self._evaluations[key][1]

    def values(self, law: EmpiricalLaw) -> Floats:
        if law.file is None or law.column is None:
            return np.array(law.values)
        return self.table(law.file).amounts(law.column)

    @property
    def tables(self) -> list[Table]:
        return list(self._tables.values())


def select(cases: Cases, where: dict[str, Any], place: str) -> Evaluation:
    """The evaluation of the rows that have, in each column, the value or one of the values."""
    chosen = np.ones(len(cases), dtype=bool)
    for column, wanted in where.items():
        matches = np.zeros(len(cases), dtype=bool)
        for value in wanted if isinstance(wanted, list) else [wanted]:
            rows = cases.rows_with(column, value)
            if not rows.any():
                raise InputError(
                    f"{place}: no row of {cases.table.source} has {column} = {quoted(value)}. "
                    f"Choose from {listing(cases.table.levels(column).names)}."
                )
            matches |= rows
        chosen &= matches
    if cases.weights is not None:
        chosen &= cases.weights > 0
    if not chosen.any():
        raise InputError(f"{place}: no row of {cases.table.source} meets all of where. Loosen it.")
    return Evaluation.of(cases.take(np.flatnonzero(chosen)))
