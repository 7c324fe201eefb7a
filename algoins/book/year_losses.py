"""Every contract's loss in every scenario. A large book's would fill the memory, so they lie in a temporary file."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
import pandas as pd

from algoins.core.arrays import Floats
from algoins.core.errors import InputError, require
from algoins.core.progress import track
from algoins.files.disk import PathLike, check_target, write_files
from algoins.tables.cells import never_a_formula

#: The cells of the year loss table that are written at a time.
_BLOCK = 5_000_000


class YearLosses:
    """The contracts' losses, in the order in which they were added."""

    def __init__(self, file: IO[bytes], scenarios: int) -> None:
        self._file = file
        self.scenarios = scenarios
        self._count = 0

    def add(self, losses: Floats) -> None:
        try:
            self._file.write(losses.tobytes())
            self._file.flush()
        except OSError as error:
            raise InputError.at(
                tempfile.gettempdir(),
                f"the book's scenarios cannot be kept there ({error.strerror}).",
                "Make room, or name another folder in TMPDIR.",
            ) from None
        self._count += 1

    def __iter__(self) -> Iterator[Floats]:
        return (self._read(contract, 0, self.scenarios) for contract in range(self._count))

    def write(self, path: PathLike, columns: Mapping[str, Sequence[int]]) -> None:
        """Write the year loss table. Each column is the sum of the contracts at those positions."""

        def blocks() -> Iterator[pd.DataFrame]:
            step = max(1, _BLOCK // len(columns))
            for start in track(range(0, self.scenarios, step), "Writing the losses"):
                size = min(step, self.scenarios - start)
                yield pd.DataFrame({name: sum(self._read(at, start, size) for at in columns[name]) for name in columns})

        def as_csv(file: BinaryIO) -> None:
            for number, block in enumerate(blocks()):
                block.to_csv(file, index=False, header=False if number else list(map(never_a_formula, columns)))

        def as_parquet(file: BinaryIO) -> None:
            import pyarrow
            import pyarrow.parquet

            with pyarrow.parquet.ParquetWriter(
                file, pyarrow.schema(dict.fromkeys(columns, pyarrow.float64()))
            ) as writer:
                for block in blocks():
                    writer.write_table(pyarrow.Table.from_pandas(block, preserve_index=False))

        write_files({Path(path): as_csv if Path(path).suffix.lower() == ".csv" else as_parquet})

    def _read(self, contract: int, start: int, size: int) -> Floats:
        self._file.seek(8 * (contract * self.scenarios + start))
        return np.frombuffer(self._file.read(8 * size))


@contextmanager
def year_losses(scenarios: int) -> Iterator[YearLosses]:
    with tempfile.TemporaryFile() as file:
        yield YearLosses(file, scenarios)


def check_loss_file(path: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    check_target(path, inputs)
    extension = Path(path).suffix.lower()
    if extension not in (".csv", ".parquet"):
        raise InputError.at(path, "the year loss table is written as .csv or .parquet.", "End the name with one.")
    if extension == ".parquet":
        require("pyarrow", "parquet", "A Parquet file")
