"""Evaluating an expression by recursive descent, with MATLAB's precedence."""

from collections.abc import Mapping

import numpy as np

from fairamp_backend.markets.grid.matlab.statements import ScriptError
from fairamp_backend.markets.grid.matlab.tokens import Tokens
from fairamp_backend.markets.grid.matlab.values import (
    FUNCTIONS,
    Budget,
    Value,
    join,
    operate,
    pick,
    scalar,
    single_number,
)

# From the loosest to the tightest. Signs before a value, and then powers, bind tighter still.
_LEVELS = ("||", "&&", "|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}


class Expression:
    def __init__(self, text: str, variables: Mapping[str, Value], budget: Budget) -> None:
        self._tokens = Tokens(text)
        self._variables = variables
        self._budget = budget
        # What `end` stands for, in each index that is open.
        self._ends: list[int] = []

    def value(self) -> Value:
        value = self._binary()
        self._tokens.expect("")
        return value

    def indices_into(self, matrix: Value) -> list[Value]:
        """For a text such as `(:, [PD QD])`."""
        self._tokens.expect("(")
        indices = self._indices(matrix)
        self._tokens.expect("")
        return indices

    def _binary(self, loosest: int = 0, in_brackets: bool = False) -> Value:
        left = self._signed(in_brackets)
        while (level := _PRECEDENCE.get(self._tokens.ahead.text, -1)) >= loosest:
            sign = self._tokens.ahead
            # [1 -2] has two elements, and [1 - 2] has one.
            if in_brackets and sign.text in ("+", "-") and sign.space_before and not sign.space_after:
                break
            self._tokens.take()
            right = self._binary(level + 1, in_brackets)
            if sign.text != ":":
                left = operate(sign.text, left, right, self._budget)
            elif self._tokens.take_if(":"):
                left = self._range(left, right, self._binary(level + 1, in_brackets))
            else:
                left = self._range(left, scalar(1), right)
        return left

    def _signed(self, in_brackets: bool, is_exponent: bool = False) -> Value:
        if self._tokens.ahead.text in ("+", "-", "~"):
            sign = self._tokens.take().text
            operand = self._signed(in_brackets, is_exponent)
            return operate("==" if sign == "~" else sign, scalar(0), operand, self._budget)
        value = self._operand(in_brackets)
        while not is_exponent and self._tokens.ahead.text in ("^", ".^", "'", ".'"):
            sign = self._tokens.take().text
            if sign.endswith("'"):
                value = value.T
            else:
                value = operate(sign, value, self._signed(in_brackets, is_exponent=True), self._budget)
        return value

    def _operand(self, in_brackets: bool) -> Value:
        tokens = self._tokens
        self._budget.spend()
        if tokens.ahead.kind == "number":
            return scalar(float(tokens.take().text.lower().replace("d", "e")))
        if tokens.ahead.kind == "name":
            return self._named(tokens.take().text, in_brackets)
        if tokens.take_if("["):
            return self._matrix()
        tokens.expect("(")
        value = self._binary()
        tokens.expect(")")
        return value

    def _named(self, name: str, in_brackets: bool) -> Value:
        tokens = self._tokens
        has_arguments = not (in_brackets and tokens.ahead.space_before) and tokens.take_if("(")
        if name in self._variables:
            matrix = self._variables[name]
            return pick(matrix, self._indices(matrix), self._budget) if has_arguments else matrix
        if name in FUNCTIONS and has_arguments:
            argument = self._binary()
            tokens.expect(")")
            self._budget.spend(argument.size)
            return FUNCTIONS[name](argument.astype(float))
        if name == "end" and self._ends and not has_arguments:
            return scalar(self._ends[-1])
        raise ScriptError(f"{name[:40]!r} is neither a number set above nor a function that is evaluated")

    def _indices(self, matrix: Value) -> list[Value]:
        """After the opening parenthesis."""
        alone = not self._tokens.comma_follows()
        indices = [self._index(matrix.size if alone else matrix.shape[0])]
        if self._tokens.take_if(","):
            indices.append(self._index(matrix.shape[1]))
        self._tokens.expect(")")
        return indices

    def _index(self, length: int) -> Value:
        if self._tokens.take_if(":"):
            return self._range(scalar(1), scalar(1), scalar(length)).T
        self._ends.append(length)
        index = self._binary()
        self._ends.pop()
        self._budget.spend(index.size)
        return index

    def _matrix(self) -> Value:
        """After the opening bracket."""
        tokens = self._tokens
        rows: list[list[Value]] = [[]]
        while not tokens.take_if("]"):
            if tokens.take_if(";", "\n"):
                rows.append([])
                continue
            rows[-1].append(self._binary(in_brackets=True))
            if not (
                tokens.take_if(",") or tokens.ahead.space_before or tokens.ahead.text in ("]", ";", "\n")
            ):
                raise tokens.unexpected()
        return join(rows, self._budget)

    def _range(self, first: Value, step: Value, last: Value) -> Value:
        start, stride, stop = map(single_number, (first, step, last))
        count = max(np.floor((stop - start) / stride + 1e-10) + 1, 0) if stride else 0
        self._budget.spend(count)
        return start + stride * np.arange(count, dtype=float)[None, :]
