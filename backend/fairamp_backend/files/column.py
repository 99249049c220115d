"""One column as its distinct cells, and the faults found in cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import msgspec
import numpy as np

from fairamp_backend.files.grid import Cell, Codes, cell_text
from fairamp_backend.files.limits import MAX_PROBLEMS
from fairamp_backend.files.options import TableOptions
from fairamp_backend.files.spelling import quoted
from fairamp_backend.foundation.arrays import Ints
from fairamp_shared.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Origin:
    """What is known of the file as a whole."""

    name: str
    options: TableOptions
    encodings: tuple[str, ...] = ("utf-8",)
    separator: str | None = None


class Problem(msgspec.Struct, frozen=True):
    row: int
    message: str


@dataclass
class Faults:
    """Raises the first fault or, when collecting, counts all and keeps the first `MAX_PROBLEMS`."""

    source: str
    collect: bool
    problems: list[Problem] = field(default_factory=list)
    count: int = 0

    def add(self, row: int, message: str) -> None:
        if not self.collect:
            raise InputError(f"{self.source} row {row}: {message}")
        self.count += 1
        if len(self.problems) < MAX_PROBLEMS:
            self.problems.append(Problem(row, message))


@dataclass(frozen=True)
class Column:
    """`cells[index[i]]` is the cell of the table's row `i`, which an editor shows as row `rows[i]`."""

    label: str
    cells: list[Cell]
    index: Ints
    rows: Codes
    optional: bool
    origin: Origin
    faults: Faults

    def texts(self) -> list[str]:
        return [cell_text(cell) for cell in self.cells]

    def spread(self, values: Sequence[T]) -> list[T]:
        """From a value for each distinct cell to a value for each row."""
        return [values[i] for i in self.index.tolist()]

    def where(self, cell: int) -> str:
        row = self.rows[(self.index == cell).argmax()]
        return f"{self.origin.name} row {row}: {self.label} {quoted(cell_text(self.cells[cell]))}"

    def reject(self, reasons: Mapping[int, str]) -> None:
        """Report every row that holds one of these distinct cells."""
        if not reasons:
            return
        for position in np.flatnonzero(np.isin(self.index, list(reasons))).tolist():
            cell = int(self.index[position])
            text = cell_text(self.cells[cell])
            problem = f"{quoted(text)} {reasons[cell]}" if text else "is empty"
            self.faults.add(int(self.rows[position]), f"{self.label} {problem}")
