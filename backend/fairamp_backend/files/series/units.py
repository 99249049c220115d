"""Units, as names and cells state them."""

import re
from collections.abc import Sequence

from fairamp_backend.files.series.vocabulary import UNIT, words

WATT_HOURS = {"Wh": 1.0, "kWh": 1e3, "MWh": 1e6}
WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
LOAD_UNITS = (*WATT_HOURS, *WATTS, "A")
# Money, volts, reactive power, volume and whatever else a home's current cannot be found from.
OTHER = "other"

_SPELLINGS = {unit.lower(): unit for unit in LOAD_UNITS}
_SPELLINGS |= {"kwhs": "kWh", "kwatts": "kW", "watt": "W", "watts": "W", "amp": "A", "amps": "A"}
_OTHERS = re.compile(
    r"[km]?va(rh?|h)?|k?v|hz|%|°?[cf]|k?wp|m3|m³|d?l|ccf|therms?|[gm]j|p|ct?|[€£$]|eur|gbp|usd|chf|nok|sek|dkk"
)
# A number in front, as in "house 5kW", makes it a rating.
_IN_NAME = re.compile(r"(?<![0-9])(kwhs?|(?<![a-z])(?:mwh|wh|kw|mw|kwatts|watts?|amps))(?![a-z0-9])", re.I)
# A single letter is a unit only in brackets or after its quantity: "flat A" is a home.
_LETTER = re.compile(
    r"[(\[] ?([aw]) ?[)\]]|(?:(?<=power)|(?<=current)|(?<=max)|(?<=load)|(?<=port)|(?<= in))[ _](w)$"
    r"|(?<=current)[ _](a)$|^(w)$",
    re.I,
)
_RATE = re.compile(r"(/|\bper[ _]|[€£$]) ?[km]?wh|(?<![a-z])[km]?va(rh?|h)(?![a-z])|kva\b|[€£$%°]", re.I)
_SPELLED_OUT = re.compile(
    r"(?:(kilo ?)|(?<![a-z]))watt[- ]?hours?|(?<![a-z])(k)(?:[ _]w ?h|w[ ·.]h)(?![a-z])", re.I
)
_BRACKETED = re.compile(r"[(\[] ?([^()\[\]]{1,6}?) ?[)\]]")


def unit_of_cell(text: str) -> str | None:
    """For a cell that holds a unit and nothing else."""
    bare = text.strip("()[] ").lower()
    return _SPELLINGS.get(bare) or (OTHER if _OTHERS.fullmatch(bare) else None)


def split_unit(name: str) -> tuple[str, str | None]:
    """A name without its unit, and the unit."""
    name = _SPELLED_OUT.sub(
        lambda found: "kWh" if any(found.groups()) else "Wh", name.replace("kWh/kvar", "kWh")
    )
    if _RATE.search(name):
        return name, OTHER
    if found := _IN_NAME.search(name) or _LETTER.search(name):
        spelling = next(filter(None, found.groups()))
        return f"{name[: found.start()]} {name[found.end() :]}", _SPELLINGS[spelling.lower()]
    if any(unit_of_cell(text) == OTHER for text in _BRACKETED.findall(name)):
        return name, OTHER
    return name, None


def unit_of_preamble(rows: Sequence[Sequence[str]]) -> str | None:
    """A unit to the right of the word "unit" or below it, or one in a title such as "Load in kW"."""
    found = set()
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for position, text in enumerate(row):
            if UNIT.search(words(text)):
                beside = [*row[position + 1 : position + 2], *below[position : position + 1]]
                found |= {unit_of_cell(cell) for cell in [text.rpartition(":")[2], *beside]}
            elif sum(map(bool, row)) == 1 and re.search(r"\bin \w+$|[)\]]$", text):
                found.add(split_unit(text)[1])
    units = [unit for unit in LOAD_UNITS if unit in found]
    return units[0] if len(units) == 1 else None
