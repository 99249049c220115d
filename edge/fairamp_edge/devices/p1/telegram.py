"""P1 telegrams, read by their OBIS codes and stated units, so that no country or version need be named."""

import re
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from fairamp_edge.devices import obis
from fairamp_edge.devices.direction.signs import NEGLIGIBLE_W, NOMINAL_VOLTAGE_V
from fairamp_edge.devices.p1.checksum import DamagedTelegramError, verify_checksum
from fairamp_edge.devices.ports import Sample
from fairamp_edge.devices.samples import Slot, make_sample
from fairamp_shared.errors import InputError
from fairamp_shared.text import read_bytes, unicode_encoding

MAX_FILE_BYTES = 16 * 2**20

_TELEGRAM = re.compile(rb"/[^/!]*![^\r\n/]{0,8}\r?\n")
_LINE = re.compile(r"^1-[01]:(\d{1,3})\.(\d{1,3})\.(\d{1,3})(?:[.*]255)?(\(.*?)\r?$", re.MULTILINE)
_VALUE = re.compile(r"\((?P<number>[-+]?\d{1,15}(\.\d{1,9})?)\*(?P<prefix>[kKM]?)(?P<unit>\w+)\)")
_STAMP = re.compile(r"0-0:1\.0\.0\((\w+)\)")
_DSMR_4_OR_LATER = "1-3:0.2.8("
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6}


class Telegram(NamedTuple):
    sample: Sample
    stamp: str | None


class _Lines(NamedTuple):
    found: dict[obis.Code, float | None]
    whole_numbers: set[obis.Code]
    unreadable: dict[obis.Code, str]


def take_last_telegram(received: bytearray) -> bytes | None:
    """The newest whole telegram, which is removed with all that came before it."""
    matches = [(match[0], match.end()) for match in _TELEGRAM.finditer(bytes(received))]
    if not matches:
        return None
    del received[: matches[-1][1]]
    return matches[-1][0]


def read_telegram_file(path: Path, phases: int | None = None) -> Sample:
    data = read_bytes(path, MAX_FILE_BYTES)
    text = data.decode(unicode_encoding(data), errors="replace")
    # The checksum covers the meter's own line ends, which an editor may have changed.
    lines = re.split(r"\r*\n|\r", text.rstrip("\x1a"))
    raw = take_last_telegram(bytearray("".join(f"{line.strip()}\r\n" for line in lines).encode()))
    if raw is None:
        raise InputError(f'{path}: has no whole P1 telegram, which runs from a "/" line to a "!" line')
    try:
        return parse_telegram(raw, phases).sample
    except DamagedTelegramError as error:
        raise InputError(f"{path}: the telegram {error}; capture it again, unedited") from None


def parse_telegram(raw: bytes, phases: int | None = None) -> Telegram:
    """`phases` is how many the connection has, for a meter that reports only its total power."""
    text = raw.decode("ascii", errors="replace")
    is_intact = verify_checksum(raw, required=_DSMR_4_OR_LATER in text)
    found, whole_numbers, unreadable = _read_lines(text)
    # Without a checksum, one garbled line is the only sign that others may be garbled too.
    if unreadable and not is_intact:
        raise DamagedTelegramError(next(iter(unreadable.values())))
    if not found:
        raise DamagedTelegramError("has no electricity values")
    values = obis.by_slot(found)
    count = obis.count_phases(found)
    power_w = values.get(("power", 0))
    if phases and power_w is not None and not _has_phase_values(values, count):
        count = phases
        values.update({("phase_power", phase): power_w / count for phase in range(count)})
    for phase in range(count):
        if obis.current_code(phase) in whole_numbers or obis.current_code(phase) not in found:
            values["current", phase] = _finer_current(values, phase, count)
    sample = make_sample(values, count)
    # Nothing is decided by reactive power, so its loss is no fault of the meter's.
    lost = [f"the telegram {why}" for code, why in unreadable.items() if obis.UNITS[code] != "var"]
    stamp = _STAMP.search(text)
    return Telegram(replace(sample, problems=(*sample.problems, *lost)), stamp[1] if stamp else None)


def _read_lines(text: str) -> _Lines:
    lines = _Lines({}, set(), {})
    for line in _LINE.finditer(text):
        quantity, processing, tariff, content = line.groups()
        code = int(quantity), int(processing), int(tariff)
        if code not in obis.UNITS:
            continue
        lines.found[code] = None
        value = _VALUE.fullmatch(content)
        unit = obis.UNITS[code]
        if value and value["unit"].lower() == unit.lower():
            lines.found[code] = float(value["number"]) * _PREFIXES[value["prefix"]]
            if "." not in value["number"]:
                lines.whole_numbers.add(code)
        elif content != "()":
            lines.unreadable[code] = f"has {line[0].strip()[:60]!r}, which is not a number of {unit}"
    return lines


def _has_phase_values(values: dict[Slot, float | None], count: int) -> bool:
    has_power = values.get(("phase_power", 0)) is not None and not _phase_powers_are_blank(values, count)
    return has_power or values.get(("current", 0)) is not None


def _phase_powers_are_blank(values: dict[Slot, float | None], count: int) -> bool:
    """On 3 x 230 V, some meters put 0 for every phase while the total flows."""
    all_zero = all(values.get(("phase_power", phase)) == 0 for phase in range(count))
    return all_zero and abs(values.get(("power", 0)) or 0) > NEGLIGIBLE_W


def _finer_current(values: dict[Slot, float | None], phase: int, count: int) -> float | None:
    """Power over voltage, held to what the meter's whole amperes allow, whether it rounds or truncates."""
    whole_a = values.get(("current", phase))
    power_w = values.get(("phase_power", phase))
    if power_w is None or _phase_powers_are_blank(values, count) or (whole_a and not power_w):
        return whole_a
    current_a = abs(power_w) / (values.get(("voltage", phase)) or NOMINAL_VOLTAGE_V)
    if whole_a is not None:
        current_a = min(max(current_a, abs(whole_a) - 0.5), abs(whole_a) + 1)
    return round(current_a, 2)
