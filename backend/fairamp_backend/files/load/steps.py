"""Put a series' rows on even steps."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.files.series import Periods
from fairamp_backend.files.series.lengths import JITTER, USUAL_STEPS_MS, usual_step_ms
from fairamp_backend.files.series.model import step_text
from fairamp_backend.files.times import Longs
from fairamp_shared.errors import InputError

MAX_VALUES = 50_000_000
_SHORTEST_MEAN_MS = 10_000


@dataclass(frozen=True)
class Steps:
    """Even steps, counted from `first_ms`."""

    first_ms: int
    step_ms: int


def file_steps(source: str, all_periods: list[Periods]) -> Steps:
    """The steps that most of a file's rows keep to."""
    waits = np.concatenate([np.diff(periods.start_ms) for periods in all_periods])
    lengths = [periods.length_ms for periods in all_periods if periods.length_ms is not None]
    waits = np.concatenate([waits[waits > 0], *(length[length > 0] for length in lengths)])
    if not len(waits):
        raise InputError(f"{source}: needs at least two times, to show how long a step is")
    first_ms = min(int(periods.start_ms[0]) for periods in all_periods if len(periods.start_ms))
    return Steps(first_ms, usual_step_ms(waits))


def place(source: str, periods: Periods, usual: Steps) -> tuple[Steps, Longs, Longs]:
    """The steps of a series of intervals, the first step of each row, and how many steps each covers."""
    stated_ms = periods.length_ms if periods.length_ms is not None and periods.length_ms.all() else None
    steps = usual if stated_ms is None else Steps(int(periods.start_ms[0]), int(np.gcd.reduce(stated_ms)))
    exact = (periods.start_ms - steps.first_ms) / steps.step_ms
    slots = np.rint(exact).astype(np.int64)
    spans = np.ones(len(slots), np.int64) if stated_ms is None else stated_ms // steps.step_ms
    step = step_text(steps.step_ms)
    for row in periods.rows[np.abs(exact - slots) > JITTER][:1]:
        raise InputError(
            f"{source} row {row}: the time falls between the file's steps of {step}; "
            "if each value holds until the next, say --values samples"
        )
    strides = np.diff(slots)
    for pair in np.flatnonzero(strides < spans[:-1])[:1]:
        raise repeated_time(source, periods, int(pair))
    # Equal long strides in a row are a coarser step, not gaps; bridging them would multiply the energy.
    coarse = (strides[2:] > 1) & (strides[2:] == strides[1:-1]) & (strides[2:] == strides[:-2])
    if stated_ms is None and coarse.any():
        raise InputError(
            f"{source} row {periods.rows[coarse.argmax()]}: the step is no longer {step} from here; "
            "pick the days of one step with --from and --to, or resample the file"
        )
    return steps, slots, spans


def repeated_time(source: str, periods: Periods, pair: int) -> InputError:
    return InputError(
        f"{source} row {periods.rows[pair + 1]}: the time is already in row {periods.rows[pair]}; if "
        "the clocks "
        "went back, name the zone with --timezone; if a column names the homes, say which with --meter-column"
    )


def edges_over(time_ms: Longs, usual: Steps) -> Longs:
    """Even edges from the first of these moments to the last, which need not be even themselves."""
    first_ms, step_ms = int(time_ms[0]), usual.step_ms
    if (np.diff(time_ms) % step_ms).any():
        fitting = [ms for ms in USUAL_STEPS_MS if ms <= step_ms * (1 + JITTER)]
        step_ms = max([_SHORTEST_MEAN_MS, *fitting])
        first_ms = round(first_ms / step_ms) * step_ms
    count = max(round((int(time_ms[-1]) - first_ms) / step_ms), 1)
    check_size("the file", count, 1)
    return first_ms + step_ms * np.arange(count + 1)


def check_size(source: str, steps: int, homes: int) -> None:
    if steps * homes > MAX_VALUES:
        raise InputError(
            f"{source}: {steps:,} steps of {homes:,} homes are over the limit of {MAX_VALUES:,} values; "
            "pick fewer days with --from and --to"
        )
