"""Carrying out a case file's statements, in order."""

import re
from dataclasses import dataclass

import numpy as np

from fairamp_backend.markets.grid.columns import INDEX_FUNCTIONS
from fairamp_backend.markets.grid.matlab.expressions import Expression
from fairamp_backend.markets.grid.matlab.literals import LITERAL, read_literal
from fairamp_backend.markets.grid.matlab.statements import ScriptError, split_statements
from fairamp_backend.markets.grid.matlab.tokens import NAME
from fairamp_backend.markets.grid.matlab.values import Budget, Value, put, scalar

_ASSIGNMENT = re.compile(rf"({NAME})\s*+(\(.*?\))?\s*+=(?!=)\s*+(.*)", re.DOTALL)
_INDEX_NAMES = re.compile(r"\[(?P<names>[\w\s,~]*+)\]\s*+=\s*+(?P<function>idx_\w++)(?:\(\))?")
_TOGGLE_DC_LINES = re.compile(r"\w++\s*+=\s*+toggle_dcline\(\s*+\w++\s*+,\s*+'(on|off)'\s*+\)", re.IGNORECASE)
_TEXT_OR_CELLS = re.compile(r"'\w*+'|\{.*\}|\[[\s;,]*+'.*\]", re.DOTALL)
_KEYWORD = re.compile(r"\w*")
_LOOPS = ("for", "while", "switch", "try")
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
_NETWORK = ("bus", "gen", "branch", "dcline")


@dataclass
class _If:
    """`settled` once no later branch can run."""

    running: bool
    settled: bool


class Script:
    """A structure's fields are variables with dots in their names, such as `mpc.bus`."""

    def __init__(self) -> None:
        self.variables: dict[str, Value] = {name: scalar(number) for name, number in _CONSTANTS.items()}
        for numbers in INDEX_FUNCTIONS.values():
            self.variables |= {name: scalar(number) for name, number in numbers.items()}
        self.dc_lines_on = False
        self._budget = Budget()
        self._open: list[_If] = []

    def run(self, text: str) -> None:
        for count, (line, statement) in enumerate(split_statements(text)):
            keyword = _keyword(statement)
            # A second function is a local one, which only a call would run.
            if (keyword == "return" and self._running) or (keyword == "function" and count):
                return
            try:
                with np.errstate(all="ignore", invalid="raise"):
                    self._step(statement)
            except (ScriptError, FloatingPointError, RecursionError) as error:
                raise ScriptError(f"line {line}: {_explain(statement, error)}") from None
        if self._open:
            raise ScriptError("an `if` has no `end`; is the file cut short?")

    @property
    def _running(self) -> bool:
        return not self._open or self._open[-1].running

    def _step(self, statement: str) -> None:
        self._budget.spend()
        keyword = _keyword(statement)
        rest = statement[len(keyword) :].strip()
        if keyword == "if" or (keyword in _LOOPS and not self._running):
            self._open.append(_If(running=False, settled=not self._running))
            self._enter_branch(rest)
        elif keyword == "elseif" and self._open:
            self._enter_branch(rest)
        elif keyword == "else" and self._open and _keyword(rest) != "if":
            self._enter_branch("1")
            if rest:
                self._step(rest)
        elif statement in ("end", "endif", "endfunction"):
            del self._open[-1:]
        elif keyword == "else":
            raise ScriptError("it is not evaluated in this form")
        elif self._running and keyword not in ("function", "define_constants"):
            self._carry_out(statement)

    def _enter_branch(self, condition: str) -> None:
        block = self._open[-1]
        block.running = False
        if not block.settled:
            value = self._expression(condition).value()
            self._budget.spend(value.size)
            block.running = block.settled = bool(value.size and value.all())

    def _carry_out(self, statement: str) -> None:
        if (found := _INDEX_NAMES.fullmatch(statement)) and found["function"] in INDEX_FUNCTIONS:
            # The names are the file's own choice: only their order counts.
            names = found["names"].replace(",", " ").split()
            self.variables |= zip(
                names, map(scalar, INDEX_FUNCTIONS[found["function"]].values()), strict=False
            )
        elif found := _TOGGLE_DC_LINES.fullmatch(statement):
            self.dc_lines_on = found[1].lower() == "on"
        elif found := _ASSIGNMENT.fullmatch(statement):
            name, indices, source = found.groups()
            if indices is None:
                self._assign(name, source)
            else:
                self._assign_part(name, indices, source)
        else:
            raise ScriptError("only assignments and `if` are evaluated")

    def _assign(self, name: str, source: str) -> None:
        if _TEXT_OR_CELLS.fullmatch(source):
            self.variables.pop(name, None)
        elif literal := LITERAL.fullmatch(source):
            # Costs of different degrees are often written without padding.
            pad = ("." in name and name.rpartition(".")[2] not in _NETWORK) or name == "gencost"
            self.variables[name] = read_literal(name, literal[1], self.variables, self._budget, pad)
        else:
            value = self._expression(source).value()
            self._budget.spend(value.size)
            self.variables[name] = value.copy()

    def _assign_part(self, name: str, indices: str, source: str) -> None:
        matrix = self.variables.get(name, np.zeros((0, 0)))
        places = self._expression(indices).indices_into(matrix)
        self.variables[name] = put(matrix, places, self._expression(source).value(), self._budget)

    def _expression(self, text: str) -> Expression:
        return Expression(text, self.variables, self._budget)


def _keyword(statement: str) -> str:
    found = _KEYWORD.match(statement)
    return found[0] if found else ""


def _explain(statement: str, error: Exception) -> str:
    reasons = {FloatingPointError: "its result is no real number", RecursionError: "it is nested too deeply"}
    reason = reasons.get(type(error), str(error))
    if LITERAL.search(statement) and " row " in reason:
        return reason
    shown = " ".join(statement[:200].split())[:60]
    return f"cannot evaluate {shown!r}: {reason}. Correct it, or write the case out with MATPOWER's savecase"
