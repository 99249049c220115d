"""A model's options as a plain list, from which flags and forms are made."""

from typing import Literal

import msgspec
from msgspec import inspect

from fairamp_shared.errors import InputError
from fairamp_shared.settings import Settings, convert_settings

Kind = Literal["number", "integer", "boolean", "text", "date", "choice", "list"]

_KINDS: dict[type, Kind] = {
    inspect.FloatType: "number",
    inspect.IntType: "integer",
    inspect.BoolType: "boolean",
    inspect.StrType: "text",
    inspect.DateType: "date",
    inspect.LiteralType: "choice",
    inspect.VarTupleType: "list",
}


class Option(msgspec.Struct, frozen=True):
    """A list is of texts."""

    name: str
    kind: Kind
    help: str
    default: bool | float | str | None
    least: float | None
    most: float | None
    choices: list[str]


def options_of(settings: type[Settings]) -> list[Option]:
    found = []
    for field in msgspec.structs.fields(settings):
        about = field.type.__metadata__[0]
        kind = inspect.type_info(field.type.__origin__)
        if isinstance(kind, inspect.UnionType):
            kind = kind.types[0]
        choices = list(map(str, kind.values)) if isinstance(kind, inspect.LiteralType) else []
        default = None if field.default == () else field.default
        least, most = (about.extra or {}).get("range", (None, None))
        found.append(
            Option(field.encode_name, _KINDS[type(kind)], about.description, default, least, most, choices)
        )
    return found


def _check_ranges(chosen: Settings) -> None:
    """msgspec cannot bound an option that may be absent, so all are checked here alike."""
    for option, value in zip(options_of(type(chosen)), msgspec.structs.astuple(chosen), strict=True):
        if option.least is None or option.most is None or value is None:
            continue
        if not option.least <= value <= option.most:
            raise InputError(
                f"options: {option.name} must be from {option.least:,.10g} to {option.most:,.10g}"
            )


def checked_options(settings: type[Settings], given: dict[str, object]) -> Settings:
    chosen = convert_settings(given, settings, "options")
    _check_ranges(chosen)
    return chosen
