"""The name, unit, meter and labels of each series in a table."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from fairamp_backend.files.series import vocabulary as v
from fairamp_backend.files.series.cells import Field
from fairamp_backend.files.series.keys import Keys
from fairamp_backend.files.series.model import Periods, Series
from fairamp_backend.files.series.units import split_unit, unit_of_cell
from fairamp_backend.files.spelling import key
from fairamp_backend.files.table import Table
from fairamp_backend.foundation.arrays import Floats

SeriesMaker = Callable[[Periods, Callable[[], Floats]], Series]


def labelled_series(table: Table, values: list[Field], keys: Keys) -> Iterator[list[SeriesMaker]]:
    """For each group of rows, a maker of the series in each column of values."""
    first_rows = np.zeros(len(table), np.bool_)
    first_rows[np.unique(keys.series, return_index=True)[1]] = True
    firsts = table.select(first_rows)
    meters = firsts.ids(keys.meter.position) if keys.meter else None
    cells = {field.position: _texts(firsts, field) for field in (*keys.labels, *keys.units)}
    naming = [f for f in keys.labels if v.SERIES_NAME.fullmatch(key(f.name)) or not f.name][:1]
    named_units = [split_unit(field.name)[1] for field in values]
    for group in range(len(firsts)):
        # An apostrophe keeps a spreadsheet from rounding a long id.
        meter = meters[group].removeprefix("'") if meters else None
        labels = {f.name: cells[f.position][group] for f in keys.labels if f not in naming}
        row_name = cells[naming[0].position][group] if naming else None
        label_units = [split_unit(text)[1] for text in (*labels.values(), row_name or "")]
        makers: list[SeriesMaker] = []
        for field, named_unit in zip(values, named_units, strict=True):
            unit = named_unit or next(filter(None, label_units), None)
            if unit is None and keys.units:
                beside = min(keys.units, key=lambda f: (f.position < field.position, f.position))
                unit = unit_of_cell(
                    cells[beside.position][group] if len(keys.units) == 1 else beside.sample[0]
                )
            name = field.name
            if row_name is not None:
                name = row_name if len(values) == 1 else f"{row_name} {field.name}"
            column = field.position if row_name is None else None
            makers.append(partial(Series, name, unit=unit, meter=meter, labels=labels, column=column))
        yield makers


def _texts(table: Table, field: Field) -> list[str]:
    column = table.column(field.position, optional=True)
    return column.spread(column.texts())
