"""Rows of cells, with each distinct cell stored once, so that each is also parsed only once."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.files.limits import (
    MAX_CELL_LENGTH,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_DISTINCT_CELLS,
    MAX_ROWS,
)
from fairamp_backend.files.spelling import clean_cell
from fairamp_shared.errors import InputError

# A float is a workbook's own number, which has no decimal mark to be in doubt about.
Cell = str | float
Row = tuple[int, Sequence[Cell]]
Codes = NDArray[np.int32]

LONG_CELL = f"a cell is longer than the limit of {MAX_CELL_LENGTH:,} characters; is a closing quote missing?"


@dataclass(frozen=True)
class Grid:
    """`cells[codes[row, column]]` is a cell. `rows` has the numbers that an editor shows for the rows."""

    cells: list[Cell]
    codes: Codes
    rows: Codes


def cell_text(cell: Cell) -> str:
    # A workbook shows 15 digits; the rest is the noise of binary fractions.
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def build_grid(name: str, rows: Iterable[Row], width: int, separator: str | None) -> Grid:
    """Rows are padded or cut to `width`; empty ones are left out."""
    pool: defaultdict[Cell, int] = defaultdict(count(1).__next__, {"": 0})
    code_of = pool.__getitem__
    codes, numbers = array("i"), array("i")
    most_rows = min(MAX_ROWS, MAX_CELLS // width)
    overlong, split_row = 0, None
    for number, row in rows:
        if len(row) != width:
            overlong += len(row) > width
            if len(row) > width and separator == "," and split_row is None and _has_split_number(row):
                split_row = number
            row = _fitted(name, number, row, width)
        codes.extend(map(code_of, row))
        numbers.append(number)
        if len(numbers) > most_rows:
            limit = f"{MAX_ROWS:,} rows" if most_rows == MAX_ROWS else f"{MAX_CELLS:,} cells"
            raise InputError(f"{name}: has more than the limit of {limit}")
        if len(pool) > MAX_DISTINCT_CELLS:
            raise InputError(f"{name}: has more than the limit of {MAX_DISTINCT_CELLS:,} different cells")
    # Spare separators are harmless on every row. On some, they are what a decimal comma pushed out.
    if split_row is not None and overlong < len(numbers):
        raise _too_many_cells(name, split_row, width)
    cells = [clean_cell(cell) if isinstance(cell, str) else cell for cell in pool]
    matrix = np.frombuffer(codes, np.int32).reshape(-1, width)
    row_numbers = np.frombuffer(numbers, np.int32)
    lengths = np.fromiter((len(c) if isinstance(c, str) else 1 for c in cells), np.int32, len(cells))
    if lengths.max() > MAX_CELL_LENGTH:
        number = row_numbers[(matrix == lengths.argmax()).any(axis=1).argmax()]
        raise InputError(f"{name} row {number}: {LONG_CELL}")
    filled = (lengths > 0)[matrix].any(axis=1)
    return (
        Grid(cells, matrix, row_numbers) if filled.all() else Grid(cells, matrix[filled], row_numbers[filled])
    )


def check_width(name: str, number: int, width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{name} row {number}: has more than the limit of {MAX_COLUMNS:,} columns")


def _fitted(name: str, number: int, row: Sequence[Cell], width: int) -> list[Cell]:
    if any(clean_cell(cell_text(cell)) for cell in row[width:]):
        raise _too_many_cells(name, number, width)
    return [*row[:width], *[""] * (width - len(row))]


def _has_split_number(row: Sequence[Cell]) -> bool:
    return any(str(a).lstrip("-").isdecimal() and str(b)[:1].isdecimal() for a, b in pairwise(row))


def _too_many_cells(name: str, number: int, width: int) -> InputError:
    return InputError(
        f"{name} row {number}: has more cells than the header's {width}; "
        "name every column, and put quotes around a cell that holds the separator"
    )
