"""Numbers as different countries write them."""

import re
from collections.abc import Iterable

from fairamp_backend.files.grid import Cell, cell_text
from fairamp_backend.files.options import DecimalMark
from fairamp_backend.files.spelling import ascii_digits

# A cell in Python's notation if its decimal mark is a point, and if a comma; None where it cannot be.
Readings = tuple[str | None, str | None]

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "٬": "'", "،": ",", "．": ".", "－": "-"})
_CURRENCY = re.compile(r"^([-(]?)[$€£¥₹₺] ?| ?[$€£¥₹₺]$")
_PLAIN = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")


def _notation(mark: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian way: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"([+-]?) ?(?=[{mark}]?\d)({grouped}|\d*)(?:[{mark}](\d*))?([eE][+-]?\d{{1,3}})?", re.ASCII
    )


_POINT, _COMMA = _notation(".", ","), _notation(",", ".")


def readings(cell: Cell, unit: str = "") -> Readings:
    """`unit` is a symbol that may follow the number, as in "12 A"."""
    if not isinstance(cell, str):
        return cell_text(cell), cell_text(cell)
    if _PLAIN.fullmatch(cell):
        return cell, None
    # A spreadsheet saves a price as it shows it.
    text = _CURRENCY.sub(r"\1", ascii_digits(cell).translate(_SIGNS), count=1)
    if unit and text.lower().endswith(unit):
        text = text[: -len(unit)].rstrip()
    # Accounting programs write a negative number in brackets, or with the sign last.
    text = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text) if text.endswith((")", "-")) else text
    if "٫" in text:  # The Arabic decimal mark is never anything else.
        certain = _python_notation(_POINT, text.replace("٫", "."))
        return certain, certain
    return _python_notation(_POINT, text), _python_notation(_COMMA, text)


def marks_shown(cells: Iterable[Readings]) -> set[DecimalMark]:
    """The decimal marks proved by cells that can be read in one way only."""
    return {
        "point" if comma is None else "comma" for point, comma in cells if (point is None) != (comma is None)
    }


def _python_notation(notation: re.Pattern[str], text: str) -> str | None:
    if not (found := notation.fullmatch(text)):
        return None
    sign, whole, fraction, exponent = found.groups("")
    digits = whole if whole.isdecimal() else re.sub(r"\D", "", whole) or "0"
    return f"{sign}{digits}{'.' if fraction else ''}{fraction}{exponent}"
