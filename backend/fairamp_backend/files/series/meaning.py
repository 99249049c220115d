"""What the name of a column or register says that it measures."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from fairamp_backend.files.series.units import OTHER, split_unit
from fairamp_backend.files.series.vocabulary import REMARK, any_word, words


class Direction(StrEnum):
    NET = "net"
    IMPORT = "import"
    EXPORT = "export"
    CONSUMPTION = "consumption"
    GENERATION = "generation"
    UNSAID = "unsaid"
    NOT_LOAD = "not load"


@dataclass(frozen=True)
class Meaning:
    direction: Direction
    unit: str | None
    # A tariff or a phase. Parts add up to the whole.
    part: str
    # The words that are left, such as a home's name.
    owner: str
    counter: bool = False
    # The name holds a unit, a direction or a quantity, and so is more than a home's name.
    measured: bool = True


_NOT_LOAD = any_word(
    "costs? price prices charge charges rate tax vat bill billed eur gbp usd pence cents? amount_due "
    "prix pris "
    "hinta cena coste volts? hz pf factor cos temp humidity wind irradiance co2 carbon gas water heat "
    "apparent biern\\w+ aprt react capacity soc battery rssi lat lon latitude longitude percent "
    "sub_meter(ing)? "
    "unix epoch appliance\\d* circuit\\d* fridge oven dishwasher dryer washer microwave furnace "
    "kitchen self_consum\\w+ lag lead count [3-8]_8_\\d",
    "kost preis prijs precio prezzo voltag spann tension frequen temperat reactiv reaktiv reattiv blind "
    "induct indukt capacit kapazit autocons eigenverbr gemeinschaft lampotila",
)
# These are homes' names too, and say "not load" only beside a quantity.
_EXTREME = any_word("max min maximum minimum maximale")
_DIRECTIONS = {
    Direction.EXPORT: any_word(
        "to_grid feed_in fed_in returned ret received reverse surplus(_generation)? sold 2_8_\\d "
        "b\\d as oddan\\w+ "
        "dodavka",
        "export eksport inje[ck] inyec einspeis eingespeist teruglever teruggelever immess vertid excedent "
        "inmatning myynti",
    ),
    Direction.IMPORT: any_word(
        "from_grid grid_(consum\\w+|usage|use) delivered forward purchased bought 1_8_\\d ae "
        "pobran\\w+ pobor odber uttag osto levering",
        "import offtake afname bezug bezogen soutir prelev",
    ),
    Direction.NET: any_word("net netto mains grid aggregate"),
    Direction.GENERATION: any_word(
        "pv solar yield gen", "produ[ck] produz genera[tcz] erzeug opwek tuotanto vyroba"
    ),
    Direction.CONSUMPTION: any_word(
        "usage used use cons general_(supply|usage) controlled_load",
        "consum consom verbrauch verbruik forbruk forbrug kulutus spotreba zuzycie fogyaszt tarbimi",
    ),
}
# Meters name active energy and power A and P, and reactive R and Q. A plus is import.
_SIGNED_CODE = re.compile(r"(?<![\w+-])(?:[+-][APRQ][ic]?(?![A-Za-z0-9])|[APRQ][+-](?!\w))")
_STATUS = any_word("", "status qualit")
_KIND_OF_HOME = re.compile(r"(gas|water|heat|battery|wind|solar|pv|ev)\b.* ?(home|house|household|flat) ?\d*")
_CURRENT = ("current", "intensity", "global intensity")
_NOTHING = re.compile("(?!)")
# Codes that are whole cells: Ausgrid's categories and Fingrid's types of reading.
_CODES = {"gc": "general supply", "cl": "controlled load", "gg": "generation"}
_PART = any_word(
    "(t|tariff?|tarief|rate|register|phase|fase|channel)_[0-9abc] l[123] [12]_8_[1-9] day night dag nacht "
    "jour nuit off_peak on_peak peak shoulder high low normal normaal laag dal piek ht nt hp hc "
    "general_(supply|usage) controlled_load(_\\d)? [eb]\\d mains_[abc]"
)
PHASE = any_word("(phase|fase)_[123abc] l[123] mains_[abc]")
_COUNTER = any_word(
    "counter index register_read(ing)? odometer [12]_8_\\d", "cumul kumul zahlerstand meterstand"
)
_QUANTITY = any_word(
    "value values valeur valor valore wert messwert waarde volume volum quantity amount menge maara mangde "
    "maengde mengde state reading readings read load demand power energy electricity electric elec current "
    "intensity active act real total global mean average avg puissance moyenne leistung vermogen potencia "
    "potenza verdi varde hodnota strom stroom",
    "energi lastgang",
)
_FILLER = any_word(
    "per half hour hourly hh interval in of the to from de sensor meter register gemessener profile "
    "vom ins netz"
)


@lru_cache(maxsize=65_536)
def meaning_of(name: str, is_label: bool = False) -> Meaning:
    """A label is a cell, such as a register's name, and not a column's name."""
    bare, unit = split_unit(name)
    text = words(_SIGNED_CODE.sub(_spelled_code, bare))
    if is_label:
        text = _CODES.get(text, text)
    if unit != OTHER and _KIND_OF_HOME.fullmatch(text):
        return Meaning(Direction.UNSAID, unit, "", text, measured=unit is not None)
    direction = _direction(text, is_label, has_unit=unit is not None)
    directed = direction is not Direction.UNSAID
    measured = directed or unit is not None or bool(_QUANTITY.search(text))
    if unit == OTHER or _is_not_load(text, measured):
        return Meaning(Direction.NOT_LOAD, unit, "", text)
    parts = _PART if directed or is_label else PHASE if measured else _NOTHING
    owner = parts.sub("", text)
    for known in (*(_DIRECTIONS.values() if directed else ()), _COUNTER, _QUANTITY):
        owner = known.sub("", owner)
    if measured:
        owner = _FILLER.sub("", owner)
    return Meaning(
        direction,
        unit or ("A" if text in _CURRENT else None),
        part=" ".join(found[0] for found in parts.finditer(text)),
        owner=" ".join(owner.split()),
        counter=bool(_COUNTER.search(text)),
        measured=measured,
    )


def _spelled_code(found: re.Match[str]) -> str:
    code = found[0]
    return " reactive " if "R" in code or "Q" in code else " import " if "+" in code else " export "


def _direction(text: str, is_label: bool, has_unit: bool) -> Direction:
    # In a column's name, "B1" is as likely a flat as an export register, and "AS" is somebody's initials.
    if not is_label:
        text = re.sub(r"\bb\d\b" if has_unit else r"\b(b\d|as|ae)\b", "", text)
    return next((d for d, pattern in _DIRECTIONS.items() if pattern.search(text)), Direction.UNSAID)


def _is_not_load(text: str, measured: bool) -> bool:
    if _NOT_LOAD.search(_PART.sub("", text)) or _STATUS.search(text):
        return True
    if measured or text.endswith(" v"):
        return bool(_EXTREME.search(text))
    return bool(REMARK.search(text))
