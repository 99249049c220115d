"""Readings on their way into the loop. Only a meter's newest, and only a recent one, gets there."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.memory.state import STATES
from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_shared.wire import MAX_CURRENT_A, Reading

# A gateway's estimate of the backend's time may run a little ahead.
_AHEAD_MS = 2000
# Enough to share numpy's overhead, and few enough to be still in the processor's cache.
_MOST_WAITING = 4000
_STATE_NUMBERS = {state: number for number, state in enumerate(STATES)}
_TERMINALS = np.arange(3)[:, None]


class Samples(NamedTuple):
    """Readings as arrays, a row for each leg. A cap is infinite for none; `supply` indexes STATES."""

    leg: Ints
    time_ms: Floats
    current_a: Floats
    watts_per_a: Floats
    cap_a: Floats
    supply: Floats

    def select(self, rows: Mask | Ints) -> "Samples":
        return Samples(self.leg[rows], *(column[rows] for column in self[1:]))

    def newest(self) -> "Samples":
        """One row a leg."""
        order = np.lexsort((self.time_ms, self.leg))
        return self.select(order[np.diff(self.leg[order], append=-1) != 0])


class Inbox:
    """Gathers readings, because turning many into arrays at once is several times cheaper."""

    def __init__(self, oldest_ms: float, voltage_v: float) -> None:
        self._oldest_ms = round(oldest_ms)
        self._voltage_v = voltage_v
        self._waiting: list[Reading] = []
        self._skew_ms = 0
        self.set_meters([], np.zeros(0, np.intp))

    def set_meters(self, meters: Sequence[str], leg_counts: Ints) -> None:
        """The legs are numbered in this order. Unknown meters fall to a last entry, which has none."""
        self._numbers = {meter: number for number, meter in enumerate(meters)}
        self._leg_counts = np.append(leg_counts, 0)
        self._first_leg = self._leg_counts.cumsum() - self._leg_counts

    def add(self, readings: Iterable[Reading], now_ms: int, skew_ms: int) -> Samples | None:
        """Returns what was waiting, if it can wait no longer."""
        taken = self.take() if skew_ms != self._skew_ms or len(self._waiting) >= _MOST_WAITING else None
        self._skew_ms = skew_ms
        earliest_ms, latest_ms = now_ms - self._oldest_ms, now_ms + _AHEAD_MS
        self._waiting += [r for r in readings if earliest_ms <= r.time_ms <= latest_ms and not r.time_unsure]
        return taken

    def take(self) -> Samples | None:
        readings, self._waiting = self._waiting, []
        if not readings:
            return None
        number_of = self._numbers.get
        meter = np.array([number_of(r.meter, -1) for r in readings], dtype=np.intp)
        counts = self._leg_counts[meter]
        current_a, watts_per_a = self._currents(readings, counts)
        cap_a, given = _by_terminal([r.cap_a or () for r in readings])
        cap_a = np.where(given == 1, cap_a[0], cap_a)
        terminal, row = ((counts > _TERMINALS) & (np.abs(current_a) <= MAX_CURRENT_A)).nonzero()
        return Samples(
            leg=self._first_leg[meter[row]] + terminal,
            time_ms=np.array([r.time_ms for r in readings], dtype=float)[row] + self._skew_ms,
            current_a=current_a[terminal, row],
            watts_per_a=watts_per_a[row],
            cap_a=np.nan_to_num(cap_a[terminal, row], nan=np.inf, posinf=np.inf),
            supply=np.array([_STATE_NUMBERS[r.state] for r in readings], dtype=float)[row],
        ).newest()

    def _currents(self, readings: list[Reading], counts: Ints) -> tuple[Floats, Floats]:
        """The currents with export negative, and the real power of one ampere where a reading tells it."""
        current_a, given = _by_terminal([r.current_a for r in readings])
        power_w = np.array([r.power_w for r in readings], dtype=float)
        known = np.count_nonzero(~np.isnan(current_a), axis=0)
        nominal_w = np.nansum(current_a, axis=0) * self._voltage_v
        plausible = (known == given) & (np.fmin.reduce(current_a) >= 0)
        plausible &= (power_w > 0.1 * nominal_w) & (power_w < 1.5 * nominal_w)
        watts_per_a = self._voltage_v * power_w / np.where(plausible, nominal_w, np.nan)

        # One value stands for every leg, and one leg takes the highest of several values.
        current_a = np.where((given == 1) | (counts == 1), np.fmax.reduce(current_a), current_a)
        # Many meters give the current without a sign.
        unsigned = (power_w < 0) & (np.fmin.reduce(current_a) >= 0)
        current_a = np.where(unsigned, -current_a, current_a)
        from_power_a = power_w / self._voltage_v / np.maximum(counts, 1)
        return np.where(known == 0, from_power_a, current_a), watts_per_a


def _by_terminal(tuples: Sequence[tuple[float | None, ...]]) -> tuple[Floats, Ints]:
    """A row a terminal and a column a reading, NaN where there is no value; and each tuple's length."""
    lengths = np.fromiter(map(len, tuples), np.intp, len(tuples))
    values = np.array([*chain.from_iterable(tuples), None], dtype=float)
    return values[np.where(lengths > _TERMINALS, lengths.cumsum() - lengths + _TERMINALS, -1)], lengths
