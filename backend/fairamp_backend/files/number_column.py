"""A column of written numbers: its decimal mark is decided, and each cell checked."""

import re
from collections.abc import Callable

from fairamp_backend.files.column import Column
from fairamp_backend.files.grid import cell_text
from fairamp_backend.files.numbers import Readings, marks_shown, readings
from fairamp_backend.files.options import AmbiguousError, DecimalMark
from fairamp_backend.files.spelling import is_missing


def number_texts(
    column: Column, marks_in_file: Callable[[], set[DecimalMark]], least: float, most: float
) -> list[str | None]:
    """Each distinct cell in Python's notation; None where it is empty or faulty."""
    # A column such as current_a may repeat its unit in its cells.
    unit = re.search("(?<=_)[a-z]+$", column.label)
    both = [readings(cell, unit[0] if unit else "") for cell in column.cells]
    stated = column.origin.options.decimal
    if stated is not None:
        texts = [pair[stated == "comma"] for pair in both]
    else:
        comma = _decimal_mark(column, both, marks_in_file) == "comma"
        texts = [pair[comma] or pair[not comma] for pair in both]
    faults = {}
    for index, text in enumerate(texts):
        if text is None:
            if not (column.optional and is_missing(cell_text(column.cells[index]))):
                faults[index] = "is not a number" + (f" with a decimal {stated}" if stated else "")
        elif not least <= (value := float(text)) <= most:
            faults[index] = f"is below {least:,.10g}" if value < least else f"is above {most:,.10g}"
            texts[index] = None
    column.reject(faults)
    return texts


def _decimal_mark(
    column: Column, both: list[Readings], marks_in_file: Callable[[], set[DecimalMark]]
) -> DecimalMark:
    doubtful = [i for i, (point, comma) in enumerate(both) if point and comma and point != comma]
    if not doubtful:
        return "point"
    marks = marks_shown(both) or marks_in_file()
    if len(marks) == 1:
        return next(iter(marks))
    # Programs that separate with commas write decimal points.
    points = all("." in cell_text(column.cells[index]) for index in doubtful)
    if not marks and points and column.origin.separator == ",":
        return "point"
    point, comma = both[doubtful[0]]
    problem = f"{column.where(doubtful[0])} is {point} with a decimal point and {comma} with a comma"
    raise AmbiguousError(problem, "decimal", "point or comma")
