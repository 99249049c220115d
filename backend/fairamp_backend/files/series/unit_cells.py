"""Dashboards save a value as they show it, with its unit: "850 W", and in the next row "1.2 kW"."""

import math
import re

from fairamp_backend.files.grid import Cell, Grid
from fairamp_backend.files.series.cells import Field, Kind
from fairamp_backend.files.series.units import WATT_HOURS, WATTS, split_unit, unit_of_cell
from fairamp_backend.files.table import Table

_WITH_UNIT = re.compile(r"(?P<number>-?\d[\d.,]*) ?(?P<unit>[kM]?Wh?)", re.IGNORECASE)


def with_units_in_header(table: Table, fields: list[Field]) -> Table:
    """The same table if it has no such column."""
    measured = [f for f in fields if f.kind is Kind.TEXT and all(map(_WITH_UNIT.fullmatch, f.sample))]
    if not measured:
        return table
    cells, codes, header = list(table.grid.cells), table.grid.codes.copy(), list(table.header)
    for field in measured:
        name, named_unit = split_unit(field.name)
        scales = WATT_HOURS if field.sample[0].lower().endswith("h") else WATTS
        unit = named_unit if named_unit in scales else next(iter(scales))
        column = table.column(field.position, optional=True)
        codes[:, field.position] = len(cells) + column.index
        cells += [_in_unit(text, scales, scales[unit or ""]) for text in column.texts()]
        header[field.position] = field.name if unit == named_unit else f"{name.strip()} ({unit})"
    return table.with_grid(Grid(cells, codes, table.grid.rows), header)


def _in_unit(text: str, scales: dict[str, float], scale: float) -> Cell:
    """The digits stay text, since their decimal mark is yet to be decided. Other cells are refused later."""
    found = _WITH_UNIT.fullmatch(text)
    own = scales.get(unit_of_cell(found["unit"]) or "") if found else None
    if found is None or own is None:
        return text
    return f"{found['number']}e{round(math.log10(own / scale))}"
