"""Thousands of values as one parameter for PostgreSQL. Its driver would take a list a value at a time."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, cast, literal
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.types import TypeEngine, UserDefinedType

_PLAIN_KINDS = {int, float, bool, type(None)}


class _Untyped(UserDefinedType[str]):
    """Text that the server reads as whatever it is cast to, once and before it plans the query."""

    cache_ok = True


def array_of(values: Sequence[Any], kind: TypeEngine[Any]) -> ColumnElement[Any]:
    kinds = set(map(type, values))
    if kinds <= _PLAIN_KINDS:
        text = ",".join(map(str, values)).replace("None", "NULL")
    elif kinds == {str}:
        text = _quoted(values)
    elif kinds == {str, type(None)}:
        text = ",".join("NULL" if value is None else _quoted([value]) for value in values)
    else:
        return literal(list(values), ARRAY(kind))
    return cast(literal(f"{{{text}}}", _Untyped()), ARRAY(kind))


def _quoted(texts: Sequence[str]) -> str:
    """Between double quotes, only a quote and a backslash mean anything."""
    together = "".join(texts)
    if '"' in together or "\\" in together:
        texts = [text.replace("\\", "\\\\").replace('"', '\\"') for text in texts]
    return '"' + '","'.join(texts) + '"'
