"""A table whose columns are read as the types that the caller wants."""

import copy
import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.files.column import Column, Faults, Origin, Problem
from fairamp_backend.files.grid import Cell, Grid
from fairamp_backend.files.header import Header
from fairamp_backend.files.number_column import number_texts
from fairamp_backend.files.numbers import marks_shown, readings
from fairamp_backend.files.options import DecimalMark
from fairamp_backend.files.spelling import clean_cell, is_missing, key, quoted
from fairamp_backend.files.text_column import certain_texts, read_ids
from fairamp_backend.files.times import Times, read_times
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.errors import InputError

T = TypeVar("T")
D = TypeVar("D")
# A column goes by its name, in any spelling, or by its position in `Table.header`.
Name = str | int

_LARGEST = 1e15


class _Required:
    """The absence of a default, where None is a fair default."""


_REQUIRED = _Required()


class Table:
    """Each accessor gives a value for every row. With a `default`, empty cells and an absent column get it.

    While faults are being collected, a faulty cell gives a stand-in: call `check` before using the values.
    """

    def __init__(self, origin: Origin, header: Header, grid: Grid, collect: bool) -> None:
        self.name = origin.name
        self.header = header.names
        self.header_row = header.row
        self.preamble = header.preamble
        self.origin = origin
        self.grid = grid
        self._keys = header.keys
        self._faults = Faults(origin.name, collect)
        self._marks: set[DecimalMark] | None = None

    def __len__(self) -> int:
        return len(self.grid.rows)

    def __contains__(self, column: str) -> bool:
        return key(column) in self._keys

    def position(self, column: str) -> int:
        count = self._keys.count(key(column))
        if count != 1:
            problem = "is missing" if count == 0 else f"appears {count} times"
            raise InputError(f'{self.name} row {self.header_row}: the column "{column}" {problem}')
        return self._keys.index(key(column))

    def row_number(self, index: int) -> int:
        """The number that an editor shows for the row at this index."""
        return int(self.grid.rows[index])

    def reject(self, index: int, message: str) -> None:
        """Report a fault that the caller found in the row at this index: raised, or collected."""
        self._faults.add(self.row_number(index), message)

    @property
    def problems(self) -> list[Problem]:
        return sorted(self._faults.problems, key=lambda problem: problem.row)

    @property
    def problem_count(self) -> int:
        return self._faults.count

    def check(self) -> None:
        """Raise the first collected fault, if there is one."""
        if problems := self.problems:
            more = f" (and {self.problem_count - 1:,} more)" if self.problem_count > 1 else ""
            raise InputError(f"{self.name} row {problems[0].row}: {problems[0].message}{more}")

    def select(self, rows: Mask) -> "Table":
        """Only the rows marked true. Their faults count as this table's."""
        part = copy.copy(self)
        part.grid = Grid(self.grid.cells, self.grid.codes[rows], self.grid.rows[rows])
        return part

    def with_column(self, column: str, texts: Iterable[str]) -> "Table":
        """A table of one column made from this one's rows, such as the first half of "start - end"."""
        codes: dict[str, int] = {}
        matrix = np.array([[codes.setdefault(text, len(codes))] for text in texts], np.int32).reshape(-1, 1)
        part = copy.copy(self)
        part.header, part._keys = [column], [key(column)]
        part.grid = Grid([clean_cell(text) for text in codes], matrix, self.grid.rows)
        return part

    def with_grid(self, grid: Grid, header: list[str]) -> "Table":
        """The same file's cells in another arrangement."""
        other = copy.copy(self)
        other.grid = grid
        other.header = header
        other._keys = [key(name) for name in header]
        return other

    def filled(self, column: Name) -> Mask:
        """Which rows hold something other than nothing, "-", "n/a" and the like."""
        cells = self.column(column, optional=True)
        return np.array([not is_missing(text) for text in cells.texts()], np.bool_)[cells.index]

    def text(self, column: Name, *, default: str | None = None) -> list[str]:
        cells = self.column(column, optional=default is not None)
        texts = certain_texts(cells)
        if default is None:
            cells.reject({i: "" for i, text in enumerate(texts) if not text})
        return cells.spread([text or default or "" for text in texts])

    @overload
    def ids(self, column: Name, *, unique: bool = False) -> list[str]: ...
    @overload
    def ids(self, column: Name, *, unique: bool = False, default: D) -> list[str | D]: ...
    def ids(self, column: Name, *, unique: bool = False, default: object = _REQUIRED) -> Sequence[object]:
        """Names of meters, nodes and the like: leading zeros kept, and digits of any script made 0 to 9."""
        cells = self.column(column, optional=default is not _REQUIRED)
        names = read_ids(cells, unique)
        return names if default is _REQUIRED else [name or default for name in names]

    def header_ids(self, positions: Sequence[int]) -> list[str]:
        """The names of these columns as ids, for a table that has a column for each meter."""
        rows = np.full(len(positions), self.header_row, np.int32)
        names: list[Cell] = [self.header[position] for position in positions]
        cells = Column("column", names, np.arange(len(rows)), rows, False, self.origin, self._faults)
        return read_ids(cells, unique=True)

    @overload
    def choices(self, column: Name, among: Mapping[str, T]) -> list[T]: ...
    @overload
    def choices(self, column: Name, among: Mapping[str, T], *, default: D) -> list[T | D]: ...
    def choices(
        self, column: Name, among: Mapping[str, object], *, default: object = _REQUIRED
    ) -> Sequence[object]:
        """`among` maps each spelling to its value. An error lists the first spelling of each value."""
        cells = self.column(column, optional=default is not _REQUIRED)
        known = {key(spelling): value for spelling, value in among.items()}
        values = list(among.values())
        listed = ", ".join(spelling for i, spelling in enumerate(among) if values.index(values[i]) == i)
        found = [known.get(key(text), default if is_missing(text) else _REQUIRED) for text in cells.texts()]
        cells.reject({i: f"is not one of {listed}" for i, value in enumerate(found) if value is _REQUIRED})
        return cells.spread([values[0] if value is _REQUIRED else value for value in found])

    def numbers(
        self, column: Name, *, least: float = -_LARGEST, most: float = _LARGEST, default: float | None = None
    ) -> Floats:
        """Finite numbers. Give `default=math.nan` to keep gaps as gaps."""
        cells = self.column(column, optional=default is not None)
        absent = math.nan if default is None else default
        texts = number_texts(cells, self._marks_in_file, least, most)
        return np.array([absent if text is None else float(text) for text in texts], np.float64)[cells.index]

    def decimals(
        self,
        column: Name,
        *,
        least: float = -_LARGEST,
        most: float = _LARGEST,
        default: Decimal | None = None,
    ) -> list[Decimal]:
        """Numbers exactly as written, for money."""
        cells = self.column(column, optional=default is not None)
        texts = number_texts(cells, self._marks_in_file, least, most)
        return cells.spread([(default or Decimal(0)) if text is None else Decimal(text) for text in texts])

    def integers(
        self, column: Name, *, least: float = -_LARGEST, most: float = _LARGEST, default: int | None = None
    ) -> NDArray[np.int64]:
        cells = self.column(column, optional=default is not None)
        texts = number_texts(cells, self._marks_in_file, least, most)
        values = [float(default or 0) if text is None else float(text) for text in texts]
        cells.reject({i: "is not a whole number" for i, value in enumerate(values) if not value.is_integer()})
        return np.array(values, np.float64).astype(np.int64)[cells.index]

    def times(
        self,
        column: Name,
        *,
        zone: dt.tzinfo | None = None,
        series: Sequence[object] | None = None,
        optional: bool = False,
    ) -> Times:
        """Times without an offset are in the options' time zone, else in `zone`, else refused.

        `series` names, for each row, the time series that it belongs to. Where a series has a local time
        twice as the clocks go back, the order of its rows then tells which is which.
        """
        return read_times(self.column(column, optional), zone, series)

    def column(self, column: Name, optional: bool) -> Column:
        """Its distinct cells, and which of them each row holds."""
        cells: list[Cell] = [""]
        index = np.zeros(len(self), np.intp)
        if isinstance(column, int) or column in self or not optional:
            position = column if isinstance(column, int) else self.position(column)
            codes, index = np.unique(self.grid.codes[:, position], return_inverse=True)
            cells = [self.grid.cells[code] for code in codes.tolist()]
        label = column if isinstance(column, str) else quoted(self.header[column])[1:-1]
        return Column(label, cells, index, self.grid.rows, optional, self.origin, self._faults)

    def _marks_in_file(self) -> set[DecimalMark]:
        if self._marks is None:
            self._marks = marks_shown(map(readings, self.grid.cells))
        return self._marks
