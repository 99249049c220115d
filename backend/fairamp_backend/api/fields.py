"""The types that all routes share: how bodies are checked, and how times, ids and pages look."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Generic, TypeVar, overload
from urllib.parse import quote, unquote

from fastapi import Depends, Path, Query
from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field
from starlette.convertors import Convertor, register_url_convertor

from fairamp_shared.ids import GATEWAY_ID_PATTERN, MAX_ID_LENGTH

T = TypeVar("T")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST = datetime(2200, 1, 1, tzinfo=UTC)
# PostgreSQL cannot store a NUL, and no name has a use for any control character.
_ONE_LINE = r"^[^\x00-\x1f\x7f]*$"


def _written_out(value: object) -> object:
    if isinstance(value, datetime) or (isinstance(value, str) and ":" in value):
        return value
    raise ValueError("must be a time with its zone, like 2030-01-15T19:00:00+01:00")


def _in_range(time: datetime) -> datetime:
    if not _EPOCH <= time < _LAST:
        raise ValueError(f"must be in the years {_EPOCH.year} to {_LAST.year - 1}")
    return time


Time = Annotated[AwareDatetime, BeforeValidator(_written_out), AfterValidator(_in_range)]
Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH, pattern=_ONE_LINE)]
Label = Annotated[str, Field(max_length=200, pattern=_ONE_LINE)]
# Strict, or `true` would be 1 A.
Quantity = Annotated[float, Field(ge=0, le=1e9, strict=True)]
# Of an answer: a sum or a mean, without the noise of floating point in its last digits.
Computed = Annotated[float, AfterValidator(lambda value: round(value, 6))]
GatewayId = Annotated[str, Field(pattern=f"^{GATEWAY_ID_PATTERN}$")]
PathId = Annotated[str, Path(min_length=1, max_length=MAX_ID_LENGTH, pattern=_ONE_LINE)]
PathNumber = Annotated[int, Path(ge=0, le=2**53)]
QueryId = Annotated[str | None, Query(min_length=1, max_length=MAX_ID_LENGTH, pattern=_ONE_LINE)]
Search = Annotated[str, Query(max_length=200, pattern=_ONE_LINE, description="Text to look for.")]


class _IdConvertor(Convertor[str]):
    """`{meter:id}` in a route: an id that may hold a slash, sent as %2F."""

    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value)

    def to_string(self, value: str) -> str:
        return quote(value, safe="")


register_url_convertor("id", _IdConvertor())


class Body(BaseModel):
    """What a client sends. A mistyped key is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class View(BaseModel):
    """What a client receives, filled from the attributes of an inner object with `model_validate`."""

    model_config = ConfigDict(from_attributes=True)


class Problem(BaseModel):
    """Every error. `detail` names the cause and, where there is one, the remedy."""

    detail: str


class Page(BaseModel, Generic[T]):
    items: list[T]
    total: int


class Window(BaseModel):
    offset: int
    limit: int


async def _window(
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0, limit: Annotated[int, Query(ge=1, le=500)] = 50
) -> Window:
    return Window(offset=offset, limit=limit)


Paging = Annotated[Window, Depends(_window)]


@overload
def to_ms(time: datetime) -> int: ...
@overload
def to_ms(time: None) -> None: ...
def to_ms(time: datetime | None) -> int | None:
    return None if time is None else (time - _EPOCH) // timedelta(milliseconds=1)


@overload
def from_ms(time_ms: int) -> datetime: ...
@overload
def from_ms(time_ms: None) -> None: ...
def from_ms(time_ms: int | None) -> datetime | None:
    return None if time_ms is None else _EPOCH + timedelta(milliseconds=time_ms)


def file_body(*media_types: str) -> dict[str, Any]:
    """`openapi_extra` for a route whose body is the bytes of a file."""
    binary = {"schema": {"type": "string", "format": "binary"}}
    return {"requestBody": {"required": True, "content": dict.fromkeys(media_types, binary)}}
