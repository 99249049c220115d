"""MATLAB's arithmetic and indexing. Every value is a matrix, of numbers or of truths."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairamp_backend.foundation.arrays import Ints
from fairamp_backend.markets.grid.matlab.statements import ScriptError

Value = np.typing.NDArray[Any]

_OPERATORS: dict[str, Callable[[Value, Value], Value]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}
FUNCTIONS: dict[str, Callable[[Value], Value]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "isinf": np.isinf,
    "isnan": np.isnan,
    "find": lambda value: _like(value, np.flatnonzero(value.T) + 1.0),
}


class Budget:
    """Bounds the time and memory that one file can take."""

    MOST_STEPS = 1_000_000
    MOST_NUMBERS = 50_000_000

    def __init__(self) -> None:
        self._steps = 0
        self._numbers = 0.0

    def spend(self, numbers: float = 0) -> None:
        """For one step, before it makes so many numbers."""
        self._steps += 1
        self._numbers += numbers
        if self._steps > self.MOST_STEPS or not self._numbers <= self.MOST_NUMBERS:
            raise ScriptError(
                f"a file may take {self.MOST_STEPS:,} steps and make {self.MOST_NUMBERS:,} numbers"
            )


def scalar(number: float) -> Value:
    return np.array([[number]], float)


def single_number(value: Value) -> float:
    if value.size != 1:
        raise ScriptError(f"one number is needed, not {_size(value)}")
    return float(value.item())


def operate(sign: str, left: Value, right: Value, budget: Budget) -> Value:
    """Element by element. Where MATLAB would do matrix algebra instead, it is refused."""
    one_left, one_right = left.size == 1, right.size == 1
    by_element = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
    if not by_element.get(sign, True):
        raise ScriptError(f"{sign} of matrices is not evaluated, only .{sign}")
    try:
        rows, columns = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise ScriptError(f"sizes {_size(left)} and {_size(right)} do not agree") from None
    budget.spend(rows * columns)
    return _OPERATORS[sign.lstrip(".")](left.astype(float), right.astype(float))


def pick(matrix: Value, indices: Sequence[Value], budget: Budget) -> Value:
    """`matrix(rows, columns)`, or `matrix(places)`, which counts down the columns."""
    if len(indices) == 1:
        budget.spend(matrix.size + indices[0].size)
        picked = matrix.T.ravel()[_places(indices[0], matrix.size)]
        return _like(matrix if 1 in matrix.shape and matrix.size > 1 else indices[0], picked)
    rows, columns = map(_places, indices, matrix.shape)
    budget.spend(len(rows) * len(columns))
    return matrix[np.ix_(rows, columns)]


def put(matrix: Value, indices: Sequence[Value], value: Value, budget: Budget) -> Value:
    """`matrix(rows, columns) = value`. As in MATLAB it grows to fit, and `[]` deletes whole rows."""
    if len(indices) != 2:
        raise ScriptError("both rows and columns must be given")
    rows, columns = (_places(index, budget.MOST_NUMBERS) for index in indices)
    if value.shape == (0, 0) and np.array_equal(columns, np.arange(matrix.shape[1])):
        budget.spend(matrix.size)
        return np.delete(matrix, _places(indices[0], len(matrix)), axis=0)
    shape = len(rows), len(columns)
    if value.size != 1 and value.squeeze().shape != tuple(length for length in shape if length != 1):
        raise ScriptError(f"{_size(value)} values do not fit {shape[0]} by {shape[1]} places")
    budget.spend(len(rows) * len(columns))
    height = max(matrix.shape[0], rows.max(initial=-1) + 1)
    width = max(matrix.shape[1], columns.max(initial=-1) + 1)
    if (height, width) != matrix.shape or matrix.dtype != float:
        budget.spend(height * width)
        matrix = np.pad(matrix.astype(float), ((0, height - matrix.shape[0]), (0, width - matrix.shape[1])))
    matrix[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
    return matrix


def join(rows: Sequence[Sequence[Value]], budget: Budget) -> Value:
    """`[a b; c d]`."""
    filled = [[part for part in row if part.size] for row in rows]
    budget.spend(sum(part.size for row in filled for part in row))
    try:
        return np.vstack([np.hstack(row) for row in filled if row]) if any(filled) else np.zeros((0, 0))
    except ValueError:
        raise ScriptError("the rows within its brackets are not of one length") from None


def _places(index: Value, count: int) -> Ints:
    """From 0."""
    numbers = np.flatnonzero(index.T) + 1 if index.dtype == bool else index.T.ravel()
    wrong = ~((numbers >= 1) & (numbers <= count) & (numbers == np.floor(numbers)))
    if wrong.any():
        raise ScriptError(f"index {numbers[wrong.argmax()]:g} is not a whole number from 1 to {count:,}")
    return numbers.astype(np.intp) - 1


def _like(model: Value, numbers: Value) -> Value:
    """As a row if the model is one, and otherwise as a column."""
    return numbers[None, :] if len(model) == 1 else numbers[:, None]


def _size(value: Value) -> str:
    return " by ".join(map(str, value.shape))
