"""Profiles: a meter's register map as one data file, which proves itself on its own example."""

import math
from functools import cache
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, field

from fairamp_edge.devices.modbus.registers import Field, Layout, NoValue, NumberType, decode
from fairamp_edge.devices.samples import RANGES, Quantity
from fairamp_edge.devices.settings import Word
from fairamp_shared.errors import InputError, did_you_mean
from fairamp_shared.settings import Settings, load_settings

FOLDER = Path(__file__).with_name("profiles")
SUNSPEC = "sunspec"
_ALIASES = {"sdm230": "sdm120", "em24-ethernet": "em340"}
_BY_PHASE = ("voltage", "current", "phase_power")
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "M": 1e6}


class _Register(Settings, frozen=True):
    address: Word | Annotated[tuple[Word, ...], Meta(min_length=1, max_length=3)]
    type: NumberType
    unit: str
    scale: float = 1.0
    no_value: NoValue | None = None

    @property
    def addresses(self) -> tuple[int, ...]:
        return (self.address,) if isinstance(self.address, int) else self.address


class _Registers(Settings, frozen=True):
    current: _Register
    voltage: _Register | None = None
    phase_power: _Register | None = None
    power: _Register | None = None
    reactive: _Register | None = None
    import_: _Register | None = field(name="import", default=None)
    export: _Register | None = None


class _Run(Settings, frozen=True):
    address: Word
    words: tuple[Word, ...]


class _Reading(Settings, frozen=True):
    current_a: tuple[float, ...]
    voltage_v: tuple[float, ...] | None = None
    power_w: float | None = None
    reactive_var: float | None = None
    import_wh: float | None = None
    export_wh: float | None = None


class _Example(Settings, frozen=True):
    registers: tuple[_Run, ...]
    reading: _Reading


class _Profile(Settings, frozen=True):
    format: Literal[1]
    function: Literal[3, 4]
    registers: _Registers
    word_order: Literal["high_first", "low_first"] = "high_first"
    most_per_read: Annotated[int, Meta(ge=1, le=125)] = 16
    no_value: NoValue | None = None
    example: _Example | None = None


def profile_names() -> list[str]:
    return sorted([SUNSPEC, *_ALIASES, *(path.stem for path in FOLDER.glob("*.toml"))])


@cache
def built_in_layout(name: str) -> Layout:
    if name not in profile_names():
        raise InputError(
            f'profile "{name[:80]}" is not one of {", ".join(profile_names())}'
            + (did_you_mean(name.lower(), profile_names()) or '; a file of your own goes in "profile_file"')
        )
    return load_layout(FOLDER / f"{_ALIASES.get(name, name)}.toml")


def load_layout(path: Path) -> Layout:
    profile = load_settings(path, _Profile)
    phases = len(profile.registers.current.addresses)
    fields: list[Field] = []
    try:
        if phases == 2:
            raise ValueError("registers.current: give one address, or three for L1, L2 and L3")
        for quantity in RANGES:
            if register := getattr(profile.registers, "import_" if quantity == "import" else quantity):
                fields += _fields(profile, quantity, register, phases if quantity in _BY_PHASE else 1)
        low_word_first = profile.word_order == "low_first"
        layout = Layout(profile.function, tuple(fields), phases, profile.most_per_read, low_word_first)
        if profile.example:
            _prove(layout, profile.example)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return layout


def _fields(profile: _Profile, quantity: Quantity, register: _Register, count: int) -> list[Field]:
    where = f"registers.{quantity}"
    units = {prefix + RANGES[quantity].unit: factor for prefix, factor in _PREFIXES.items()}
    if register.unit not in units:
        raise ValueError(f'{where}: unit "{register.unit[:20]}" is not one of {", ".join(units)}')
    if len(register.addresses) != count:
        raise ValueError(f"{where}: has {len(register.addresses)} addresses and needs {count}")
    if register.scale == 0:
        raise ValueError(f'{where}: "scale" must not be 0')
    scale = register.scale * units[register.unit]
    no_value = register.no_value or profile.no_value
    fields = [
        Field((quantity, phase), address, register.type, scale, no_value)
        for phase, address in enumerate(register.addresses)
    ]
    words = [address for each in fields for address in each.addresses]
    if max(words) > 0xFFFF or len(set(words)) < len(words):
        raise ValueError(f"{where}: as {register.type}, its addresses overlap or run past 65535")
    if len(fields[0].addresses) > profile.most_per_read:
        raise ValueError(f'{where}: one {register.type} is longer than "most_per_read"')
    return fields


def _prove(layout: Layout, example: _Example) -> None:
    words = {run.address + step: word for run in example.registers for step, word in enumerate(run.words)}
    sample = decode(layout, words)
    if sample.problems:
        raise ValueError(f"example: {sample.problems[0]}")
    for key in example.reading.__struct_fields__:
        stated = getattr(example.reading, key)
        found = getattr(sample, key)
        if stated is not None and not _agree(stated, found):
            raise ValueError(
                f"example: the registers give {key} = {found}, not {stated}; "
                "check the address, type, scale, unit and word order"
            )


def _agree(stated: float | tuple[float, ...], found: float | tuple[float | None, ...] | None) -> bool:
    if isinstance(stated, tuple):
        return isinstance(found, tuple) and len(stated) == len(found) and all(map(_agree, stated, found))
    return isinstance(found, float) and math.isclose(stated, found, rel_tol=1e-3)
