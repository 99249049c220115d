"""CSV that a spreadsheet opens rightly and never runs."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from pathlib import Path

from fairamp_shared.errors import InputError

Value = str | int | float | Decimal | None


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[Value]]) -> Iterator[str]:
    """The file line by line, to be sent as UTF-8. `read_table` gives back the same cells."""
    # Without the mark, Excel takes UTF-8 for the local code page.
    line = io.StringIO()
    line.write("\ufeff")
    # Quoted text stays one cell even in a spreadsheet that splits at semicolons or tabs.
    writer = csv.writer(line, quoting=csv.QUOTE_NONNUMERIC)
    for row in chain([header], rows):
        writer.writerow(map(_inert, row))
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Value]]) -> None:
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            file.writelines(csv_lines(header, rows))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _inert(value: Value) -> Value:
    if isinstance(value, str):
        return f"'{value.lstrip()}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
