"""A file's text as statements, without comments and each with its line."""

import re
from collections.abc import Iterator
from typing import NamedTuple

# Stands for the line break after `...`: it is white space, and still counts as a line.
_CONTINUED = "\v"
_BLOCK_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?(^[ \t]*%\}[ \t]*$|\Z)")
# A quote straight after a value transposes it, and opens no text.
_COMMENT_OR_TEXT = re.compile(r"""[%#].*|\.\.\..*\n?|'(?<![\w)\]}.']')(?:[^'\n]|'')*+'|"[^"\n]*+\"""")
_BRACKET = re.compile(r"[\[\](){}]")
_BRACKET_OR_END = re.compile(r"[\[\](){}]|[;,\n][;,\s]*")


class ScriptError(Exception):
    """Why a statement cannot be evaluated."""


class Statement(NamedTuple):
    line: int
    text: str


def split_statements(text: str) -> Iterator[Statement]:
    text = _without_comments(text) + "\n"
    line = 1
    start = position = depth = 0
    while found := (_BRACKET if depth > 0 else _BRACKET_OR_END).search(text, position):
        position = found.end()
        if found[0] in "[({":
            depth += 1
        elif found[0] in "])}":
            depth = max(depth - 1, 0)
        else:
            if statement := text[start : found.start()].strip():
                yield Statement(line, statement)
            line += text.count("\n", start, position) + text.count(_CONTINUED, start, position)
            start = position
    if depth:
        raise ScriptError(f"line {line}: a bracket is never closed; is the file cut short?")


def _without_comments(text: str) -> str:
    text = re.sub(r"\r+\n?", "\n", text).replace(_CONTINUED, " ").rstrip("\x1a")
    text = _BLOCK_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    return _COMMENT_OR_TEXT.sub(_replacement, text)


def _replacement(found: re.Match[str]) -> str:
    if found[0].startswith("..."):
        return _CONTINUED
    if found[0][0] in "%#":
        return " "
    # A text may hold brackets and semicolons. Only a plain word, such as 'on', ever matters.
    inside = found[0][1:-1]
    return f"'{inside}'" if inside.isalnum() else "''"
