"""Put recorded values on even steps, and fill what is missing."""

import datetime as dt

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.files import Table
from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_shared.errors import InputError
from fairamp_simulators.households.profiles import Profiles

MAX_VALUES = 50_000_000
# Gaps within both of these are bridged unasked.
_SHORT_GAP_S = 3600
_SMALL_SHARE = 0.25
# Loggers stamp their readings a little early or late.
_JITTER = 0.1
_USUAL_STEPS_MS = [1000 * s for s in (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)]


def even_steps(
    table: Table, utc_ms: NDArray[np.int64], homes: NDArray[np.int64]
) -> tuple[int, int, NDArray[np.int64]]:
    """The first time, the length of a step, and the step of each row. Rows may come in any order."""
    order = np.lexsort((utc_ms, homes))
    same_home = np.diff(homes[order]) == 0
    earlier, later = order[:-1][same_home], order[1:][same_home]
    waits_ms = utc_ms[later] - utc_ms[earlier]
    if not waits_ms.any():
        raise InputError(f"{table.name}: needs at least two times, to show how long a step is")
    step_ms = _step_ms(waits_ms[waits_ms > 0])
    first_ms = int(utc_ms.min())
    exact = (utc_ms - first_ms) / step_ms
    slots = np.rint(exact).astype(np.int64)
    step = f"{step_ms / 60_000:g} min" if step_ms >= 60_000 else f"{step_ms / 1000:g} s"
    for row in np.flatnonzero(np.abs(exact - slots) > 2 * _JITTER)[:1]:
        table.reject(row, f"the time falls between the file's steps of {step}; resample it to even steps")
    strides = slots[later] - slots[earlier]
    for pair in np.flatnonzero(strides == 0)[:1]:
        table.reject(
            later[pair],
            f"the time is already in row {table.row_number(earlier[pair])}; "
            "if the clocks went back, name the zone with --timezone",
        )
    # Equal long strides in a row are a coarser step, not gaps; bridging them would multiply the energy.
    coarse = (strides[2:] > 1) & (strides[2:] == strides[1:-1]) & (strides[2:] == strides[:-2])
    for pair in np.flatnonzero(coarse & (later[:-2] == earlier[1:-1]) & (later[1:-1] == earlier[2:]))[:1]:
        table.reject(
            earlier[pair], f"the step is no longer {step} from here; resample the file to even steps"
        )
    return first_ms, step_ms, slots


def _step_ms(waits_ms: NDArray[np.int64]) -> int:
    # A low quantile, because missing rows only ever make a wait longer.
    typical_ms = int(np.quantile(waits_ms, 0.25, method="lower"))
    if not (waits_ms % typical_ms).any():
        return typical_ms
    return next((ms for ms in _USUAL_STEPS_MS if abs(typical_ms - ms) <= 2 * _JITTER * ms), typical_ms)


def fill_gaps(name: str, profiles: Profiles, gaps: Mask, how: str | None) -> None:
    """Fill in place with the last value, or at the start with the first; or with zero if `how` says so."""
    for home in np.flatnonzero(gaps.any(axis=0)).tolist():
        values, known = profiles.current_a[:, home], np.flatnonzero(~gaps[:, home])
        if how is None:
            _check_short(name, profiles, home, known)
        if how == "zero" or not len(known):
            values[gaps[:, home]] = 0
        else:
            before = np.searchsorted(known, np.arange(len(values)), "right") - 1
            values[:] = values[known[np.maximum(before, 0)]]


def _check_short(name: str, profiles: Profiles, home: int, known: Ints) -> None:
    steps = len(profiles.current_a)
    edges = np.concatenate([[-1], known, [steps]])
    lengths = np.diff(edges) - 1
    if lengths.max() * profiles.step_s > max(_SHORT_GAP_S, profiles.step_s):
        zone = dt.timezone(dt.timedelta(minutes=profiles.utc_offset_minutes))
        start_s = profiles.start_ms / 1000 + (edges[lengths.argmax()] + 1) * profiles.step_s
        since = dt.datetime.fromtimestamp(start_s, zone).isoformat(timespec="minutes")
        problem = f"has no value for {lengths.max() * profiles.step_s / 3600:.4g} h from {since}"
    elif lengths.sum() > _SMALL_SHARE * steps:
        problem = f"lacks {lengths.sum():,} of its {steps:,} values"
    else:
        return
    raise InputError(
        f'{name}: "{profiles.meters[home]}" {problem}; fill gaps with --gaps hold or --gaps zero, '
        "or pick other days with --from and --to"
    )
