"""A table of cells, whose columns become numbers or text on request, with errors that name the cell."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algoins.core.arrays import Flags, Floats, Indices
from algoins.core.errors import InputError, quoted, suggestion
from algoins.tables.cells import cell_text, header_key, is_no_value, level_key, spelt_key, truth_value
from algoins.tables.numbers import DECIMAL_MARKS, marks_shown, readings, settled_mark, unit

#: Stands for a workbook's formula that has no stored value. It is refused where its column is used.
UNCALCULATED = "#UNCALCULATED!"
_SPREADSHEET_ERROR = re.compile(rf"#(N/A|NAME\?|(CALC|DIV/0|NULL|NUM|REF|SPILL|VALUE)!)|{UNCALCULATED}")
_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


class CellError(InputError):
    """Some cells of a column cannot be used. The message names the first."""

    #: Flags for all the rows that have this fault.
    rows: Flags


def with_types(cells: pd.DataFrame) -> pd.DataFrame:
    """Turn columns of objects into numbers where they all are.

    Long codes stay, as a gap would cost their last digits.
    """

    def typed(column: pd.Series) -> pd.Series:
        inferred = column.infer_objects()
        is_rounded = inferred.dtype.kind == "f" and float(inferred.abs().max()) >= 2**53
        return column if is_rounded else inferred

    return pd.DataFrame({name: typed(column) for name, column in cells.items()}, index=cells.index)


@dataclass(frozen=True)
class Levels:
    """A column as categories: `names[codes[i]]` is row i's. A blank cell's name is empty."""

    codes: Indices
    names: list[str]

    @property
    def is_blank(self) -> Flags:
        return np.array([not name for name in self.names])[self.codes]

    @property
    def texts(self) -> NDArray[np.object_]:
        """Return each row's name."""
        return np.array(self.names, dtype=object)[self.codes]

    def rows_with(self, value: object) -> Flags:
        """Flag the rows that hold a value or, in a column of numbers, that meet a comparison such as "< 0.8"."""
        wanted = level_key(cell_text(value))
        keys = self._keys
        found = re.fullmatch(r"([<>]=?)(.+)", wanted) if isinstance(wanted, str) and wanted not in keys else None
        if found and "." in (bound := readings(found[2])):
            numbers = np.array([next(iter(readings(name).values()), np.nan) for name in self.names])
            return _COMPARISONS[found[1]](numbers.round(9), bound["."])[self.codes]
        if wanted not in keys:
            wanted = truth_value(wanted)
            keys = [truth_value(key) for key in keys]
        matches = np.array([key == wanted for key in keys])
        return self.codes == matches.argmax() if matches.sum() == 1 else matches[self.codes]

    def spellings_of(self, value: object) -> list[str]:
        """List the names that are one value. There are several only where the likes of 1.1 and 1.10 both occur."""
        wanted = level_key(cell_text(value))
        return [name for name, key in zip(self.names, self._keys, strict=True) if key == wanted]

    @cached_property
    def _keys(self) -> list[Any]:
        return [level_key(name) for name in self.names]


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: list[str]
    #: Columns are numbered from 0. The index holds each row's number as its owner sees it.
    cells: pd.DataFrame
    #: What was set aside in reading, in words for the summary.
    notes: tuple[str, ...] = ()
    #: The text that stood above the header.
    title: str = ""
    #: Some columns' cells as they were typed, where `cells` already holds them as numbers.
    typed: Callable[[list[int]], pd.DataFrame] | None = None
    #: Semicolons between cells hint at a country where 1.234 is over a thousand.
    point_in_doubt: bool = False
    #: The SHA-256 of the bytes that it was read from, and the sheet. None for data given in memory.
    origin: tuple[str, str | None] | None = None
    #: The rows that have more cells than the header has names, where those were let through.
    overlong: tuple[int, ...] = ()
    #: An evaluation log has a column that is the same for the repeats of one prompt, one that says whether each
    #: sample was graded, and some that its tool defines as grades. Only where there is one is it the grade.
    cluster: str | None = None
    status: str | None = None
    grades: tuple[str, ...] = ()
    _levels_read: dict[int | tuple[int, int], Levels] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """The function behind `typed` cannot be pickled, so a copy takes its cells along."""
        typed = self.typed and self._typed(self.cells.columns).__getitem__
        return self.__dict__ | {"typed": typed}

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def parts(self) -> Sequence["Table"]:
        """Return the tables, each of one file, that it is made of."""
        return [self]

    def only(self, rows: Flags | Indices | slice) -> "Table":
        """Return some of its rows, which keep their numbers."""
        cells = self.cells.iloc[rows]
        reread = self.typed
        return replace(self, cells=cells, typed=reread and (lambda positions: reread(positions).loc[cells.index]))

    def with_columns(self, added: Mapping[str, pd.Series]) -> "Table":
        """Return it with more columns."""
        width = len(self.columns)
        more = pd.DataFrame({width + at: own.to_numpy() for at, own in enumerate(added.values())}, self.cells.index)
        reread = self.typed

        def typed(positions: list[int]) -> pd.DataFrame:
            assert reread is not None
            own = [position for position in positions if position < width]
            return (reread(own).join(more) if own else more)[positions]

        return replace(self, columns=[*self.columns, *added], cells=self.cells.join(more), typed=reread and typed)

    def find(self, name: str) -> str:
        """Return the column that `name` means."""
        matches = [column for column in self.columns if column == name] or self.named([name])
        if len(matches) > 1:
            raise InputError.at(self.source, f"{len(matches)} columns are named {quoted(name)}.", "Rename one.")
        if not matches:
            raise InputError.at(self.source, f"no column {quoted(name)}.", suggestion(name, self.columns))
        return matches[0]

    def named(self, names: Sequence[str]) -> list[str]:
        """Return the columns that bear any of these names."""
        keys = {header_key(name) for name in names}
        return [column for column in self.columns if header_key(column) in keys]

    def fault(self, row: int, column: str, problem: str) -> CellError:
        return CellError.at(f"{self.source}, row {self.cells.index[row]}, column {quoted(column)}", problem)

    def refuse(self, bad: Flags, column: str, problem: str) -> None:
        """Raise for the first row that is `bad`, if there is one. `problem` follows the cell's text."""
        count = np.count_nonzero(bad)
        if count:
            row = int(bad.argmax())
            text = cell_text(self.cells.iat[row, self._position(column)])
            others = f" {count:,} rows have this fault." if count > 1 else ""
            problem = f"{quoted(text) if text else 'an empty cell'} {problem}{others}"
            if text == UNCALCULATED:
                problem = "its formula has never been calculated. Open the workbook in a spreadsheet, and save it."
            error = self.fault(row, column, problem)
            error.rows = bad
            raise error

    def levels(self, column: str, *, as_typed: bool = True) -> Levels:
        """Return the column as categories. Without `as_typed`, 007 may be named 7, which saves a second reading."""
        position = self._position(column)
        if not as_typed:
            return _levels(self.cells[position])
        if position not in self._levels_read:
            levels = _levels(self._typed([position])[position])
            is_error = np.array([bool(_SPREADSHEET_ERROR.fullmatch(name)) for name in levels.names])
            self.refuse(is_error[levels.codes], column, "is a spreadsheet's error. Correct its formula.")
            self._levels_read[position] = levels
        return self._levels_read[position]

    def raw(self, column: str) -> pd.Series:
        """Return a column's cells as the reader typed them."""
        return self.cells[self._position(column)]

    def sampled_levels(self, column: str, rows: int) -> Levels:
        """Return the categories of about this many rows, spread through the table."""
        if (key := (self._position(column), rows)) not in self._levels_read:
            self._levels_read[key] = _levels(self.raw(column).iloc[:: 1 + len(self) // rows])
        return self._levels_read[key]

    def texts(self, column: str) -> pd.Series:
        """Return a column's cells as they were typed."""
        position = self._position(column)
        return _texts(self._typed([position])[position])

    def all_texts(self) -> list[pd.Series]:
        return [_texts(cells) for _, cells in self._typed(self.cells.columns).items()]

    def is_numeric(self, column: str) -> bool:
        """Tell whether every cell is a number or stands for no value."""
        cells = self.cells[self._position(column)]
        return cells.dtype.kind in "iuf" or all(readings(text) or is_no_value(text) for text in _distinct(cells)[1])

    def numbers(self, column: str, *, gaps: bool = False) -> Floats:
        """Return the column as finite numbers. With `gaps`, a cell with no value is NaN."""
        position = self._position(column)
        cells = self.cells[position]
        if cells.dtype.kind not in "iuf":
            values = self._parsed(column, cells, gaps)
        else:
            values = _widened(cells)
            if self.typed and cells.dtype.kind == "f" and self._may_hold_thousands(values):
                values = self._parsed(column, self.typed([position])[position], gaps)
        if np.isfinite(values).all():
            return values
        if not gaps:
            self.refuse(np.isnan(values), column, "is not a number. Fill it in or delete the row.")
        self.refuse(np.isinf(values), column, "is not a finite number. Correct it or delete the row.")
        return values

    def amounts(self, column: str) -> Floats:
        """Return the column as numbers of zero or more."""
        values = self.numbers(column)
        self.refuse(values < 0, column, "is negative. Correct it or delete the row.")
        return values

    def _position(self, column: str) -> int:
        return self.columns.index(self.find(column))

    def _typed(self, positions: Iterable[int]) -> pd.DataFrame:
        cells = self.cells[list(positions)]
        is_converted = any(dtype.kind in "iufb" for dtype in cells.dtypes)
        return self.typed(list(cells.columns)) if self.typed and is_converted else cells

    def _may_hold_thousands(self, values: Floats) -> bool:
        sizes = np.abs(values[:1000])
        if ((sizes > 0) & (sizes < 1)).any() or (sizes >= 1000).any():
            return False
        return self.point_in_doubt or "," in marks_shown(self._sample())

    def _sample(self) -> Iterator[str]:
        """Return texts from the top of every column, as evidence of the file's decimal mark."""
        for _, cells in self.cells.head(200).items():
            if cells.dtype.kind == "f":
                yield from (str(value) for value in cells if self.typed and 0 < abs(value) < 1)
            else:
                yield from (cell for cell in cells if isinstance(cell, str))

    def _parsed(self, column: str, cells: pd.Series, gaps: bool) -> Floats:
        codes, distinct = _factorized(cells)
        texts = [cell_text(cell) for cell in distinct]
        options = [
            dict.fromkeys(DECIMAL_MARKS, float(cell)) if isinstance(cell, float) else readings(text)
            for cell, text in zip(distinct, texts, strict=True)
        ]

        def refuse(bad: list[bool], problem: str) -> None:
            self.refuse(np.array(bad)[codes], column, problem)

        refuse(
            [not (values or (gaps and is_no_value(text))) for text, values in zip(texts, options, strict=True)],
            "is not a number. Fill it in or delete the row.",
        )
        units = [unit(text) for text in texts]
        first = next(filter(None, units), "")
        refuse([mark not in ("", first) for mark in units], f"is not in {first}, as others are. Convert it.")
        if first == "%":
            refuse(
                [not mark and any(v > 1 for v in vs.values()) for mark, vs in zip(units, options, strict=True)],
                "has no % sign, as others do. Add the sign, or write a share.",
            )

        typed = [text for text, cell in zip(texts, distinct, strict=True) if not isinstance(cell, float)]
        mark = settled_mark(typed) or settled_mark([*typed, *self._sample()])
        if not mark:
            is_unclear = self.point_in_doubt or "," in marks_shown([*typed, *self._sample()])
            in_doubt = [
                len(set(values.values())) > 1 and (is_unclear or "," in text)
                for text, values in zip(texts, options, strict=True)
            ]
            fix = "Save the column without thousands marks, or with another number of decimals."
            if any(in_doubt) and marks_shown(typed).total() == 1:
                refuse(
                    [len(values) == 1 for values in options],
                    f"is the only cell that shows the decimal mark, and {quoted(texts[in_doubt.index(True)])} could "
                    f"be read two ways. Correct it if it is mistyped. Otherwise: {fix.lower()}",
                )
            refuse(in_doubt, f"is ambiguous: its mark could separate thousands or decimals. {fix}")
            mark = next((next(iter(values)) for values in options if len(values) == 1), ".")
        refuse(
            [bool(values) and mark not in values for values in options],
            f"does not use the decimal mark {quoted(mark)}, as others do. Use one mark throughout.",
        )
        return np.array([values.get(mark, np.nan) for values in options])[codes]


def _widened(cells: pd.Series) -> Floats:
    """A float32 0.3 is the 0.3 that a CSV file would hold, and not 0.30000001, which a threshold of 0.3 would flag."""
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    if cells.dtype.kind != "f" or cells.dtype.itemsize >= 8:
        return values
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return distinct.astype(f"f{cells.dtype.itemsize}").astype(str).astype(float)[codes]


def _hashable(cell: object) -> str | float:
    """True equals 1 to a hash table, and a list cannot enter one. A typed fraction is never read again as text."""
    if isinstance(cell, np.floating) or (isinstance(cell, Decimal) and cell != cell.to_integral_value()):
        return float(str(cell))
    if isinstance(cell, Decimal) and cell.is_finite():
        return str(int(cell))
    return cell if isinstance(cell, str | float) else cell_text(cell.tolist() if isinstance(cell, np.ndarray) else cell)


def _factorized(cells: pd.Series) -> tuple[Indices, list[Any]]:
    if cells.dtype == np.int64 and (values := cells.to_numpy()).min() == 0 and values.max() == 1:
        return values, [0, 1]  # the usual labels are their own codes
    if cells.dtype.kind == "f":
        cells = pd.Series(_widened(cells))
    elif cells.dtype == object or isinstance(cells.dtype, pd.ArrowDtype):
        cells = cells.astype(object).map(_hashable)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return codes, ["" if pd.isna(cell) else cell for cell in distinct.tolist()]


def _distinct(cells: pd.Series) -> tuple[Indices, list[str]]:
    codes, distinct = _factorized(cells)
    return codes, [cell_text(cell) for cell in distinct]


def _texts(cells: pd.Series) -> pd.Series:
    codes, texts = _distinct(cells)
    return pd.Series(np.array(texts, dtype=object)[codes])


def _levels(cells: pd.Series) -> Levels:
    codes, texts = _distinct(cells)
    if cells.dtype.kind == "f" and len(set(texts)) == len(texts):  # A number has only one spelling.
        return Levels(codes, texts)
    merged: dict[str | float, int] = {}
    recoded = np.array([merged.setdefault(spelt_key(text), len(merged)) for text in texts], dtype=np.intp)
    firsts = np.unique(recoded, return_index=True)[1]
    return Levels(recoded[codes] if len(merged) < len(texts) else codes, [texts[first] for first in firsts])


def typed_frame(table: Table, columns: Iterable[str]) -> pd.DataFrame:
    """Return numbers where a whole column is numbers, and text elsewhere. A blank cell is NaN."""
    return pd.DataFrame({column: _typed(table, column) for column in columns})


def _typed(table: Table, column: str) -> pd.Series:
    if table.is_numeric(column):
        return pd.Series(table.numbers(column, gaps=True))
    levels = table.levels(column)
    return pd.Series(np.array([name or np.nan for name in levels.names], dtype=object)[levels.codes])


def copied_frame(table: Table, as_typed: bool) -> pd.DataFrame:
    """Return every column, to be written out again: as the text that was typed, or with numbers as numbers."""
    columns = []
    for (_, cells), texts in zip(table.cells.items(), table.all_texts(), strict=True):
        # A number with a leading zero, or with more digits than a spreadsheet keeps, is a code.
        is_number = not as_typed and cells.dtype.kind in "iuf" and not texts.str.match(r"0\d|-?\d{16,}$").any()
        columns.append(cells.astype(float).to_numpy() if is_number else texts.to_numpy(dtype=object))
    return pd.DataFrame(dict(enumerate(columns))).set_axis(table.columns, axis="columns")
