"""Leave out the rows of a table that are no part of the wanted series."""

import re

import numpy as np

from fairamp_backend.files.grid import Grid, cell_text
from fairamp_backend.files.series import vocabulary as v
from fairamp_backend.files.series.cells import Field, Kind
from fairamp_backend.files.series.model import Request
from fairamp_backend.files.spelling import is_missing, key, quoted
from fairamp_backend.files.table import Table
from fairamp_backend.files.times import Longs
from fairamp_backend.foundation.arrays import Mask
from fairamp_shared.clock import DAY_MS
from fairamp_shared.errors import InputError

_NO_READING = frozenset(["unavailable", "unknown", "no ct", "?"])
_MOST_FOOTER_ROWS = 6
# A counter needs the reading after the last day, and a day's offset from UTC is not known yet.
_MARGIN_DAYS = 2


def blank_absent_readings(table: Table) -> Table:
    """Loggers have words of their own for a reading that they lack."""
    if _NO_READING.isdisjoint(table.grid.cells) and "No CT" not in table.grid.cells:
        return table
    cells = ["" if cell_text(cell).lower() in _NO_READING else cell for cell in table.grid.cells]
    return table.with_grid(Grid(cells, table.grid.codes, table.grid.rows), table.header)


def without_footer(table: Table, time: Field, notes: list[str]) -> Table:
    """Last rows that have a word such as "Total" for a time, or a remark and nothing else."""
    end = len(table)
    while end > max(len(table) - _MOST_FOOTER_ROWS, 1):
        texts = [cell_text(table.grid.cells[code]) for code in table.grid.codes[end - 1].tolist()]
        first = next(filter(None, texts), "")
        is_remark = sum(map(bool, texts)) == 1 and first[:1].isalpha() and len(first.split()) > 3
        has_no_time = not re.search(r"\d.*\d.*\d", texts[time.position])
        is_total = has_no_time and not first[:1].isdigit()
        if not (is_remark or is_total):
            break
        end -= 1
    if end == len(table):
        return table
    notes.append(f"the footer from row {table.row_number(end)} is left out")
    return table.select(np.arange(len(table)) < end)


def conditions(select: str | None) -> list[tuple[str, str]]:
    """Each condition of --select as a column's name, which may be empty, and a value."""
    parts = [condition.rpartition("=") for condition in (select or "").split(";") if condition.strip()]
    return [(column.strip(), value.strip()) for column, _, value in parts]


def selected(table: Table, fields: list[Field], select: str | None) -> Table:
    for name, value in conditions(select):
        positions = [field.position for field in fields if field.kind is Kind.TEXT]
        if name:
            positions = v.named_columns(table.header, name)
            positions = positions or [v.named_column(table.name, table.header, name, "--select")]
        kept = np.zeros(len(table), np.bool_)
        offered: list[str] = []
        for position in positions:
            column = table.column(position, optional=True)
            texts = column.texts()
            # Punctuation may be all that tells two nodes apart.
            fits = [text == value if value in texts else key(text) == key(value) for text in texts]
            kept |= np.array(fits)[column.index]
            offered += texts
        if not kept.any():
            raise InputError(
                f"{table.name}: no row has {quoted(value)}; --select one of: {v.listed(offered)}"
            )
        table = table.select(kept)
    return table


def near_wanted_days(local_ms: Longs, request: Request) -> Mask:
    days = (local_ms // DAY_MS).astype("datetime64[D]")
    near = np.ones(len(days), np.bool_)
    if request.first_day:
        near &= days >= np.datetime64(request.first_day) - _MARGIN_DAYS
    if request.last_day:
        near &= days <= np.datetime64(request.last_day) + _MARGIN_DAYS
    return near


def filled_rows(table: Table, fields: list[Field]) -> Mask:
    """Which rows hold something in one of these columns."""
    filled = np.array([not isinstance(cell, str) or not is_missing(cell) for cell in table.grid.cells])
    return np.asarray(filled[table.grid.codes][:, [field.position for field in fields]].any(axis=1))
