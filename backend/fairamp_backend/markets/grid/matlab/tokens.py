"""An expression's numbers, names and signs, to be taken one at a time."""

import re
from typing import NamedTuple

from fairamp_backend.markets.grid.matlab.statements import ScriptError

NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
_TOKEN = re.compile(
    r"(?P<space>[^\S\n]*+)(?:"
    r"(?P<number>(?:\d++(?:\.(?![*/^])\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?)"
    rf"|(?P<name>{NAME})"
    r"|(?P<sign>\.[*/^']|[=~<>]=|&&|\|\||\S|\n)"
    r"|(?P<end>\Z))"
)
_COMMA_OR_BRACKET = re.compile(r"[,()\[\]]")


class Token(NamedTuple):
    """Within square brackets, the spaces around a sign decide whether it begins a new element."""

    kind: str
    text: str
    space_before: bool
    space_after: bool


class Tokens:
    def __init__(self, text: str) -> None:
        self._text = text
        self._matches = _TOKEN.finditer(text)
        self.ahead = self._read()

    def comma_follows(self) -> bool:
        """Before the parenthesis that is open now closes."""
        depth = 0
        for found in _COMMA_OR_BRACKET.finditer(self._text, self._ahead_at):
            depth += (found[0] in "([") - (found[0] in ")]")
            if depth < 0 or (depth == 0 and found[0] == ","):
                return depth == 0
        return False

    def take(self) -> Token:
        token = self.ahead
        if token.kind != "end":
            self.ahead = self._read()
        return token

    def take_if(self, *texts: str) -> bool:
        found = self.ahead.text in texts
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.take_if(text):
            raise self.unexpected()

    def unexpected(self) -> ScriptError:
        if self.ahead.kind == "end":
            return ScriptError("it ends too early")
        return ScriptError(f"{self.ahead.text[:20]!r} is not expected there")

    def _read(self) -> Token:
        found = next(self._matches)
        self._ahead_at = found.start()
        kind = str(found.lastgroup)
        following = self._text[found.end() : found.end() + 1]
        return Token(kind, found[kind], bool(found["space"]), following.isspace())
