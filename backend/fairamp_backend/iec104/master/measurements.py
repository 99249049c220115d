"""The latest word of a substation on each address, and whether it can be used. No I/O."""

import math
from typing import NamedTuple

from hat.drivers import iec104

from fairamp_backend.installation.substation_settings import SubstationSettings

_FLAGS = {
    "invalid": "is flagged invalid",
    "not_topical": "is flagged not topical",
    "substituted": "is flagged substituted",
    "blocked": "is flagged blocked",
    "overflow": "is flagged as an overflow",
}
_END_OF_SCALE = 32_767
# One interrogation may be lost.
_CURRENT_FOR_INTERROGATIONS = 2.5


class UnusableError(Exception):
    """Says which address, and why."""


class _Word(NamedTuple):
    value: float
    problem: str | None
    heard_ms: int


class Measurements:
    """Of one connection. A value that is sent only on change stands while interrogations repeat it."""

    def __init__(self, substation: SubstationSettings) -> None:
        self._current_for_ms = _CURRENT_FOR_INTERROGATIONS * substation.interrogate_s * 1000
        self._words: dict[int, _Word] = {}
        self._scales = {at: head.current_scale for head in substation.heads for at in head.current_a}
        self._scales |= {head.power_kw: head.power_scale for head in substation.heads if head.power_kw}

    def __contains__(self, address: int) -> bool:
        return address in self._scales

    def take(self, address: int, data: iec104.Data, now_ms: int) -> None:
        scale = self._scales[address]
        problem = _problem(data, scale)
        self._words[address] = _Word(0 if problem else data.value.value * (scale or 1), problem, now_ms)

    def value(self, address: int, now_ms: int) -> float:
        """In amperes or kilowatts, where it was measured."""
        if (word := self._words.get(address)) is None:
            raise UnusableError(f"address {address} has not been sent; check it, and common_address")
        if word.problem is not None:
            raise UnusableError(f"address {address} {word.problem}")
        if now_ms - word.heard_ms > self._current_for_ms:
            raise UnusableError(f"address {address} is no longer sent, even when interrogated")
        return word.value


def _problem(data: iec104.Data, scale: float | None) -> str | None:
    if not isinstance(data, iec104.FloatingData | iec104.ScaledData | iec104.NormalizedData):
        return "is not a measured value"
    # One normalised type has no quality.
    for flag, problem in _FLAGS.items() if data.quality is not None else ():
        if getattr(data.quality, flag):
            return problem
    value = data.value.value
    if isinstance(data, iec104.FloatingData):
        return None if math.isfinite(value) else "is not a number"
    if scale is None:
        return "is scaled or normalised, and so needs current_scale or power_scale"
    end = _END_OF_SCALE if isinstance(data, iec104.ScaledData) else 1
    # Not every device flags a transducer that has run out of range.
    return "is at the end of its scale" if abs(value) >= end else None
