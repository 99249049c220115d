"""Which columns tell one series of a long table from another: the meter, the register, the node."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fairamp_backend.files.series import vocabulary as v
from fairamp_backend.files.series.cells import Field, Kind
from fairamp_backend.files.series.meaning import Direction, meaning_of
from fairamp_backend.files.series.model import Request
from fairamp_backend.files.series.units import unit_of_cell
from fairamp_backend.files.spelling import key
from fairamp_backend.files.table import Table
from fairamp_backend.files.times import Longs
from fairamp_backend.foundation.arrays import Ints

_MOST_CANDIDATES = 30
_FEW = 12
_AT_METER = (Direction.IMPORT, Direction.EXPORT, Direction.NET, Direction.CONSUMPTION)
_OTHER_GOODS = v.any_word("gas water", "reactiv voltag")


@dataclass(frozen=True)
class Keys:
    """`series` numbers each row's series, in order of first appearance."""

    series: Ints
    meter: Field | None
    units: list[Field]
    labels: list[Field]


def is_identifier(field: Field) -> bool:
    """Numbers that name something. "Home no 7" is a name itself, of a column of values."""
    named = v.IDENTIFIER.search(field.words) or field.words in ("node", "bus", "zone", "channel", "index")
    numbered = any(c.isdigit() for c in field.words) and not field.words.startswith("unnamed")
    whole = all(text.isdecimal() for text in field.sample)
    return field.kind is Kind.NUMBER and bool(named) and whole and not numbered


def find_keys(table: Table, fields: list[Field], time_ms: Longs, request: Request) -> Keys:
    """`fields` are the columns that are not times."""
    meter = _meter_field(table, fields, request) if request.is_load else None
    texts = [f for f in fields if f is not meter and (f.kind is Kind.TEXT or is_identifier(f))]
    units = [field for field in texts if _holds_units(field)] if request.is_load else []
    texts = [field for field in texts if field not in units and not v.REMARK.search(field.words)]
    labels = [field for field in texts if _says_what_is_measured(field, request)]
    series = np.zeros(len(table), np.intp)
    # With a unit beside each of several columns, its cells are empty wherever that column's are.
    for field in [*([meter] if meter else []), *(units if len(units) == 1 else []), *labels]:
        series = _split(series, table, field)
    moments = np.unique(time_ms, return_inverse=True)[1]

    def repeats(groups: Ints) -> int:
        return len(groups) - len(np.unique(groups * (moments.max() + 1) + moments))

    candidates = [field for field in texts if field not in labels][:_MOST_CANDIDATES]
    while candidates and (best := _best_key(table, candidates, series, repeats)):
        series = _split(series, table, best)
        labels.append(best)
        candidates.remove(best)
    return Keys(_by_first_appearance(series), meter, units, labels)


def _meter_field(table: Table, fields: list[Field], request: Request) -> Field | None:
    if request.meter_column is not None:
        names = [field.name for field in fields]
        return fields[v.named_column(table.name, names, request.meter_column, "--meter-column")]
    filled = [field for field in fields if field.kind is not Kind.EMPTY]
    if "value" in table and (plain := [f for f in filled if key(f.name) in ("meter", "meterid")]):
        return plain[0]
    for pattern in v.METERS:
        for field in filled:
            if pattern.fullmatch(field.words.replace(" ", "")) and _names_meters(table, field, filled):
                return field
    return None


def _names_meters(table: Table, field: Field, fields: list[Field]) -> bool:
    """A column called "home" may also hold that home's load, and one called "id" may number the rows."""
    if field.kind is not Kind.NUMBER or key(field.name) in ("meter", "meterid"):
        return True
    has_values = any(other.kind is Kind.NUMBER and other is not field for other in fields)
    repeats = len(table.column(field.position, optional=True).cells) <= len(table) / 2
    measured = [other for other in fields if other is not field and other.kind is Kind.NUMBER]
    named_values = any(not meaning_of(other.name).owner for other in measured)
    return has_values and repeats and named_values and all(text.isdecimal() for text in field.sample)


def _holds_units(field: Field) -> bool:
    units = [unit_of_cell(text) for text in field.sample]
    if v.UNIT.search(field.words):
        return any(units)
    # A column of "A" for "actual" is a status.
    return all(units) and all(len(text) > 1 for text in field.sample)


def _says_what_is_measured(field: Field, request: Request) -> bool:
    """Such a column counts even if no two rows share a time: a file may hold export alone, or gas."""
    if v.SERIES_NAME.fullmatch(key(field.name)) or not field.name:
        return field.kind is Kind.TEXT
    if not request.is_load or field.kind is not Kind.TEXT or len(field.sample) > _FEW:
        return False
    directions = [meaning_of(text, is_label=True).direction for text in field.sample]
    flows = [direction not in (Direction.UNSAID, Direction.NOT_LOAD) for direction in directions]
    other_goods = any(_OTHER_GOODS.search(v.words(text)) for text in field.sample)
    is_register = bool(v.CHANNEL.search(field.words) or "type" in field.words)
    # "Solar" beside "standard" is a kind of customer.
    at_meter = any(direction in _AT_METER for direction in directions)
    return (all(flows) and at_meter) or (is_register and (at_meter or other_goods))


def _best_key(
    table: Table, candidates: list[Field], series: Ints, repeats: Callable[[Ints], int]
) -> Field | None:
    """The column that leaves fewest rows with the same time in one series, if any leaves fewer."""
    before = repeats(series)
    ranked = []
    for field in candidates if before else ():
        split = _split(series, table, field)
        # A column that differs in every row would leave no repeats, and no series either.
        if split.max() < len(table) / 2 or v.PLACE.search(field.words):
            ranked.append((repeats(split), field.kind is not Kind.TEXT, int(split.max()), field.position))
    if not ranked or min(ranked)[0] == before:
        return None
    *_, position = min(ranked)
    return next(field for field in candidates if field.position == position)


def _split(series: Ints, table: Table, field: Field) -> Ints:
    column = table.column(field.position, optional=True)
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(text, len(numbers)) for text in column.texts()])[column.index]
    return np.unique(series * len(numbers) + codes, return_inverse=True)[1]


def _by_first_appearance(series: Ints) -> Ints:
    first_rows = np.unique(series, return_index=True)[1]
    return np.argsort(np.argsort(first_rows))[series]
