"""What a meter's registers mean: from words to a sample, without I/O."""

import math
import struct
from collections.abc import Mapping
from typing import Literal, NamedTuple

from fairamp_edge.devices.ports import Sample
from fairamp_edge.devices.samples import Slot, describe, is_plausible, make_sample

NumberType = Literal["i16", "u16", "i32", "u32", "i64", "u64", "f32", "f64"]
NoValue = Literal["largest", "smallest", "high_word_7fff"]
# "ignored" takes the magnitude. "suspected" reads the top of an unsigned range as negative.
Sign = Literal["as_given", "ignored", "suspected"]
Words = Mapping[int, int]

_STRUCT_CODES = {
    "i16": "h",
    "u16": "H",
    "i32": "i",
    "u32": "I",
    "i64": "q",
    "u64": "Q",
    "f32": "f",
    "f64": "d",
}
FORMATS = {name: struct.Struct(f">{code}") for name, code in _STRUCT_CODES.items()}
_WORDS = {count: struct.Struct(f">{count}H") for count in (1, 2, 4)}
_LEAST_MAINS_V, _MOST_MAINS_V = 50, 500
# A counter this near the top of 32 bits is far more likely to have counted down from 0 than up to there.
_SUSPECTED_NEGATIVE = 0xF000_0000


class Field(NamedTuple):
    """One value. `scale` leads to V, A, W, var or Wh, and SunSpec keeps a power of ten at `exponent_at`."""

    slot: Slot
    address: int
    type: NumberType
    scale: float = 1.0
    no_value: NoValue | None = None
    exponent_at: int | None = None
    sign: Sign = "as_given"

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + FORMATS[self.type].size // 2)


class Layout(NamedTuple):
    function: int
    fields: tuple[Field, ...]
    phases: int
    most_per_read: int
    low_word_first: bool = False


def decode(layout: Layout, words: Words) -> Sample:
    """A field whose words are absent has no value."""
    values = {field.slot: _value(field, words, layout.low_word_first) for field in layout.fields}
    for field in layout.fields:
        value = values[field.slot]
        quantity, _ = field.slot
        if quantity == "voltage" and value is not None and not is_plausible("voltage", value):
            swapped = _value(field, words, not layout.low_word_first)
            if swapped is not None and _LEAST_MAINS_V <= swapped <= _MOST_MAINS_V:
                # The other values are then scrambled too, and some would pass for true.
                problem = (
                    f"{describe(field.slot, value)} is implausible; the likely cause is the word order, as "
                    f"the other order gives {swapped:.1f} V; check the profile and the meter's own setting"
                )
                nothing = (None,) * layout.phases
                return Sample(current_a=nothing, voltage_v=nothing, problems=(problem,))
    return make_sample(values, layout.phases, "likely causes are the wrong profile, sign or word order")


def _value(field: Field, words: Words, low_word_first: bool) -> float | None:
    try:
        own = [words[address] for address in field.addresses]
        exponent = 0 if field.exponent_at is None else _signed_word(words[field.exponent_at])
    except KeyError:
        return None
    if low_word_first:
        own.reverse()
    raw = _WORDS[len(own)].pack(*own)
    number: float = FORMATS[field.type].unpack(raw)[0]
    if (
        math.isnan(number)
        or abs(exponent) > 10
        or (field.no_value and _means_no_value(field, number, high_word=own[0]))
    ):
        return None
    if field.type == "f32":
        number = _as_displayed(number)
    if field.sign == "ignored":
        number = abs(number)
    elif field.sign == "suspected" and number >= _SUSPECTED_NEGATIVE:
        number -= 2**32
    return number * field.scale * 10.0**exponent


def _signed_word(word: int) -> int:
    return word - 0x10000 if word >= 0x8000 else word


def _means_no_value(field: Field, number: float, high_word: int) -> bool:
    if field.no_value == "high_word_7fff":
        return high_word == 0x7FFF
    if field.type.startswith("f"):
        return False
    span = 1 << 8 * FORMATS[field.type].size
    least = -span // 2 if field.type.startswith("i") else 0
    return number == (least if field.no_value == "smallest" else least + span - 1)


def _as_displayed(number: float) -> float:
    """230.1, not 230.10000610351562, wherever the shorter number is the same 32-bit float."""
    short = float(f"{number:.7g}")
    same = abs(short) < 1e38 and FORMATS["f32"].pack(short) == FORMATS["f32"].pack(number)
    return short if same else number
