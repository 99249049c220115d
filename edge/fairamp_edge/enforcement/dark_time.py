"""The longest dark time: however a home came to be dark, it is then owed an unbroken spell of supply."""

from enum import StrEnum

from msgspec import Struct
from msgspec.structs import replace

from fairamp_edge.enforcement.policy import Timing


class Respite(StrEnum):
    """Why a home's supply is kept on until it has had `respite_s` of it."""

    DARK_TOO_LONG = "dark_too_long"
    ORDERED = "ordered"


class DarkTime(Struct, frozen=True, omit_defaults=True):
    # In the dark since the home last had `respite_s` of supply without a break.
    dark_s: float = 0.0
    # The present spell of supply.
    lit_s: float = 0.0
    is_dark: bool = False
    respite: Respite | None = None
    # When this was last brought up to date, on the monotonic clock and on the backend's.
    counted_s: float | None = None
    counted_ms: int | None = None
    # The gateway went down at about this time with the home dark, and has yet to learn for how long.
    down_since_ms: int | None = None


NEVER_DARK = DarkTime()


def count(before: DarkTime, is_dark: bool, now_s: float, time_ms: int | None, timing: Timing) -> DarkTime:
    """Bring the count up to now. `is_dark` holds from now on."""
    if before == NEVER_DARK and not is_dark:
        return before
    elapsed_s = 0.0 if before.counted_s is None else max(now_s - before.counted_s, 0.0)
    dark_s = before.dark_s + (elapsed_s if before.is_dark else 0.0)
    lit_s = 0.0 if before.is_dark else before.lit_s + elapsed_s
    if lit_s >= timing.respite_s:
        return count(NEVER_DARK, is_dark, now_s, time_ms, timing)
    down_since_ms = before.down_since_ms
    if down_since_ms is not None and time_ms is not None:
        dark_s += max((time_ms - down_since_ms) / 1000 - lit_s, 0.0)
        down_since_ms = None
    return DarkTime(
        dark_s=dark_s,
        lit_s=lit_s,
        is_dark=is_dark,
        respite=before.respite or (Respite.DARK_TOO_LONG if dark_s >= timing.longest_dark_s else None),
        counted_s=now_s,
        counted_ms=before.counted_ms if time_ms is None else time_ms,
        down_since_ms=down_since_ms,
    )


def after_reboot(before: DarkTime) -> DarkTime:
    """An open relay may have stayed open all the while. Supply that nobody saw earns nothing."""
    if before.is_dark and before.down_since_ms is None:
        before = replace(before, down_since_ms=before.counted_ms)
    return replace(before, counted_s=None)
