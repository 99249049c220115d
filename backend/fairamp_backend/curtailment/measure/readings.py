"""Readings on their way into the loop. Only a meter's newest, and only a recent one, gets there."""

from collections.abc import Iterable, Mapping, Sequence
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


class Evidence(NamedTuple):
    """What else the meter said, against which its currents are checked. NaN is no value.

    Each row holds the whole meter's values: `net_va` sums its phases with their signs, `gross_va` without.
    """

    power_w: Floats
    net_va: Floats
    gross_va: Floats
    voltage_v: Floats
    import_wh: Floats
    export_wh: Floats
    direction_unsure: Floats

    def select(self, rows: Mask | Ints) -> "Evidence":
        return Evidence(*(column[rows] for column in self))


class Samples(NamedTuple):
    """Readings as arrays, a row for each leg. A cap is infinite for none; `supply` indexes STATES."""

    leg: Ints
    time_ms: Floats
    current_a: Floats
    watts_per_a: Floats
    cap_a: Floats
    supply: Floats
    evidence: Evidence | None = None

    def select(self, rows: Mask | Ints) -> "Samples":
        return Samples(
            self.leg[rows],
            self.time_ms[rows],
            self.current_a[rows],
            self.watts_per_a[rows],
            self.cap_a[rows],
            self.supply[rows],
            None if self.evidence is None else self.evidence.select(rows),
        )

    def newest(self) -> "Samples":
        """One row a leg."""
        order = np.lexsort((self.time_ms, self.leg))
        return self.select(order[np.diff(self.leg[order], append=-1) != 0])


class Inbox:
    """Gathers readings, because turning many into arrays at once is several times cheaper."""

    def __init__(self, oldest_ms: float, voltage_v: float) -> None:
        self.oldest_ms = oldest_ms
        self._voltage_v = voltage_v
        self._waiting: list[Reading] = []
        # Looked up as they come, while the network's check of them has them in the processor's cache.
        self._waiting_numbers: list[int] = []
        self._skew_ms = 0
        self.set_meters({}, np.zeros(0, np.intp))

    def set_meters(
        self, numbers: Mapping[str, int], leg_counts: Ints, heads: Mapping[str, int] | None = None
    ) -> None:
        """The legs follow the meters' numbers. Unknown meters fall to a last entry, which has none."""
        self._numbers, self._heads = numbers, heads or {}
        self._leg_counts = np.append(leg_counts, 0)
        self._first_leg = self._leg_counts.cumsum() - self._leg_counts
        self._waiting_numbers = self._numbers_of(self._waiting)

    def add(self, readings: Iterable[Reading], now_ms: int, skew_ms: int) -> Samples | None:
        """Returns what was waiting, if it can wait no longer."""
        must_take = skew_ms != self._skew_ms or len(self._waiting) >= _MOST_WAITING
        taken = self.take() if must_take else None
        self._skew_ms = skew_ms
        earliest_ms, latest_ms = now_ms - round(self.oldest_ms), now_ms + _AHEAD_MS
        timely = [r for r in readings if earliest_ms <= r.time_ms <= latest_ms and not r.time_unsure]
        self._waiting += timely
        self._waiting_numbers += self._numbers_of(timely)
        return taken

    def take(self) -> Samples | None:
        readings, self._waiting = self._waiting, []
        if not readings:
            return None
        meter, self._waiting_numbers = np.array(self._waiting_numbers, dtype=np.intp), []
        for unknown in np.flatnonzero(meter < 0).tolist():
            meter[unknown] = self._heads.get(readings[unknown].meter, -1)
        leg_counts = self._leg_counts[meter]
        given_a, given = _by_terminal([r.current_a for r in readings])
        evidence = self._evidence(readings, given_a, given, leg_counts)
        current_a = self._currents_by_leg(given_a, given, leg_counts, evidence.power_w)
        cap_a, caps_given = _by_terminal([r.cap_a or () for r in readings])
        cap_a = np.where(caps_given == 1, cap_a[0], cap_a)
        terminal, row = ((leg_counts > _TERMINALS) & (np.abs(current_a) <= MAX_CURRENT_A)).nonzero()
        return Samples(
            leg=self._first_leg[meter[row]] + terminal,
            time_ms=np.array([r.time_ms for r in readings], dtype=float)[row] + self._skew_ms,
            current_a=current_a[terminal, row],
            watts_per_a=self._watts_per_a(given_a, given, evidence.power_w)[row],
            cap_a=np.nan_to_num(cap_a[terminal, row], nan=np.inf, posinf=np.inf),
            supply=np.array([_STATE_NUMBERS[r.state] for r in readings], dtype=float)[row],
            evidence=evidence.select(row),
        ).newest()

    def _numbers_of(self, readings: list[Reading]) -> list[int]:
        number_of = self._numbers.get
        return [number_of(r.meter, -1) for r in readings]

    def _evidence(self, readings: list[Reading], given_a: Floats, given: Ints, leg_counts: Ints) -> Evidence:
        voltage_v = np.array([r.voltage_v[0] if r.voltage_v else None for r in readings], dtype=float)
        # L1 may be dead while the other phases are not.
        volts = np.where(voltage_v > 0.25 * self._voltage_v, voltage_v, self._voltage_v)
        volts[(given == 0) | (_known(given_a) < given)] = np.nan
        legs_a_value = np.where(given == 1, leg_counts, 1)
        return Evidence(
            power_w=np.array([r.power_w for r in readings], dtype=float),
            net_va=np.nansum(given_a, axis=0) * volts,
            gross_va=np.nansum(np.abs(given_a), axis=0) * volts * legs_a_value,
            voltage_v=voltage_v,
            import_wh=np.array([r.import_wh for r in readings], dtype=float),
            export_wh=np.array([r.export_wh for r in readings], dtype=float),
            direction_unsure=np.array([r.direction_unsure for r in readings], dtype=float),
        )

    def _currents_by_leg(self, given_a: Floats, given: Ints, leg_counts: Ints, power_w: Floats) -> Floats:
        """With export negative."""
        # One value stands for every leg, and one leg takes the highest of several values.
        current_a = np.where((given == 1) | (leg_counts == 1), np.fmax.reduce(given_a), given_a)
        # Many meters give the current without a sign.
        unsigned_export = (power_w < 0) & (np.fmin.reduce(current_a) >= 0)
        current_a = np.where(unsigned_export, -current_a, current_a)
        from_power_a = power_w / self._voltage_v / np.maximum(leg_counts, 1)
        return np.where(_known(given_a) == 0, from_power_a, current_a)

    def _watts_per_a(self, given_a: Floats, given: Ints, power_w: Floats) -> Floats:
        """The real power of one ampere, where a reading tells it."""
        nominal_w = np.nansum(given_a, axis=0) * self._voltage_v
        all_import = (_known(given_a) == given) & (np.fmin.reduce(given_a) >= 0)
        plausible = all_import & (power_w > 0.1 * nominal_w) & (power_w < 1.5 * nominal_w)
        return self._voltage_v * power_w / np.where(plausible, nominal_w, np.nan)


def _known(by_terminal: Floats) -> Ints:
    count: Ints = np.count_nonzero(~np.isnan(by_terminal), axis=0)
    return count


def _by_terminal(tuples: Sequence[tuple[float | None, ...]]) -> tuple[Floats, Ints]:
    """A row a terminal and a column a reading, NaN where there is no value; and each tuple's length."""
    lengths = np.fromiter(map(len, tuples), np.intp, len(tuples))
    values = np.array([*chain.from_iterable(tuples), None], dtype=float)
    return values[np.where(lengths > _TERMINALS, lengths.cumsum() - lengths + _TERMINALS, -1)], lengths
