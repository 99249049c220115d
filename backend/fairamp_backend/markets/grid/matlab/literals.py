"""A matrix that is written out. A network is millions of plain numbers, so these take a short cut."""

import re
from collections import Counter

import numpy as np

from fairamp_backend.markets.grid.matlab.expressions import Expression
from fairamp_backend.markets.grid.matlab.statements import ScriptError
from fairamp_backend.markets.grid.matlab.values import Budget, Value

LITERAL = re.compile(r"\[([^\[\]]*+)\]")
_ROW = re.compile(r"[^;\s][^;\n]*")
_COMMA_BETWEEN_DIGITS = re.compile(r"\d,\d")
_SPACE_BETWEEN_NUMBERS = re.compile(r"\d\s++-?\d")


def read_literal(name: str, inside: str, variables: dict[str, Value], budget: Budget, pad: bool) -> Value:
    """From what stands within the brackets. With `pad`, short rows end in NaN."""
    rows: list[Value] = []
    for found in _ROW.finditer(inside):
        try:
            block = _read_row(found[0], variables, budget)
        except ScriptError as error:
            raise ScriptError(f"{name} row {len(rows) + 1}: {error}") from None
        for row in block if block.size else ():
            budget.spend()
            rows.append(row)
    lengths = Counter(map(len, rows))
    if len(lengths) > 1 and not pad:
        [(usual, _)] = lengths.most_common(1)
        odd = next(number for number, row in enumerate(rows) if len(row) != usual)
        raise ScriptError(f"{name} row {odd + 1} has {len(rows[odd])} values, not {usual}")
    width = max(lengths, default=0)
    budget.spend(len(rows) * width)
    matrix = np.full((len(rows), width), np.nan)
    for number, row in enumerate(rows):
        matrix[number, : len(row)] = row
    return matrix


def _read_row(text: str, variables: dict[str, Value], budget: Budget) -> Value:
    # MATLAB would read 0,5 as two numbers, and move every later column.
    if "," in text and _COMMA_BETWEEN_DIGITS.search(text) and _SPACE_BETWEEN_NUMBERS.search(text):
        raise ScriptError("it seems to have decimal commas; write 0.5, not 0,5")
    try:
        return np.array([text.replace(",", " ").split()], float)
    except ValueError:
        return Expression(f"[{text}]", variables, budget).value()
