"""Readings as columns of numbers, and what each says about the home and its cap."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import reduce
from itertools import chain

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.rewards.measuring.rules.reduction import at_cap, excess_a
from fairamp_backend.telemetry.series import DARK_STATES, NOMINAL_V, currents
from fairamp_shared.wire import Reading, SupplyState

_CALM_STATES = (SupplyState.FREE, SupplyState.CAPPED)
_STATE_NUMBERS = {state: number for number, state in enumerate(SupplyState)}
_ENFORCED = np.array([state not in _CALM_STATES for state in SupplyState])
_DARK = np.array([state in DARK_STATES for state in SupplyState])
_PHASES = np.arange(3)


def usable(readings: Iterable[Reading]) -> list[Reading]:
    """Those with a sure time, and a load or an open relay."""
    return [
        reading
        for reading in readings
        if not reading.time_unsure and (reading.power_w is not None or _has_load(reading))
    ]


def _has_load(reading: Reading) -> bool:
    """An interval reading speaks of the past, whatever the state of the relay."""
    return currents(reading)[0] is not None or (reading.state in DARK_STATES and reading.interval_s is None)


class Samples:
    """A row for each usable reading. A missing value is NaN, and no cap is infinite."""

    def __init__(self, readings: Sequence[Reading]) -> None:
        self.time_ms = np.array([reading.time_ms for reading in readings], float)
        self.power_w = np.array([reading.power_w for reading in readings], float)
        self.counter_wh = np.array([reading.import_wh for reading in readings], float)
        states = np.array([_STATE_NUMBERS[reading.state] for reading in readings], np.intp)
        self.enforced: Mask = _ENFORCED[states]
        self.dark: Mask = _DARK[states]
        self.current_a, _ = _by_phase([reading.current_a for reading in readings])
        self.load_a = _load_a(self.current_a, self.power_w)
        # With no load, any current is export that lacks its sign.
        self.current_a[self.load_a == 0] = 0
        cap_a, given = _by_phase([reading.cap_a or () for reading in readings])
        # One cap stands for every phase.
        self.cap_a = np.where(given[:, None] == 1, cap_a[:, :1], cap_a)
        self.cap_a[np.isnan(self.cap_a)] = np.inf
        self.lowest_cap_a: Floats = reduce(np.minimum, self.cap_a.T)

    def followed_by(self, later: "Samples") -> "Samples":
        both = copy(self)
        for name, column in vars(later).items():
            setattr(both, name, np.concatenate([getattr(self, name), column]))
        return both

    def disregard(self, rows: Mask) -> None:
        """Their loads are not to be believed."""
        self.load_a[rows] = 0
        self.current_a[rows] = 0
        self.power_w[rows] = np.nan

    @property
    def sampled_w(self) -> Floats:
        return np.where(np.isnan(self.power_w), self.load_a * NOMINAL_V, self.power_w.clip(0))

    @property
    def least_w(self) -> Floats:
        """By the current or by the power, whichever says less."""
        least_w: Floats = np.fmin(self.load_a * NOMINAL_V, self.power_w).clip(0)
        return least_w

    @property
    def over_cap_a(self) -> Floats:
        over_a: Floats = excess_a(self.current_a, self.cap_a).sum(axis=1)
        return over_a

    def reached_cap(self, first: Mask, binding_share: float) -> Mask:
        """Where the home came up against its cap. `first` marks each home's first row."""
        # A quick home is under its cap by the first reading that shows the cap.
        previous_a = np.where(first[:, None], self.current_a, np.roll(self.current_a, 1, axis=0))
        by_phase = at_cap(np.fmax(self.current_a, previous_a), self.cap_a, binding_share).any(axis=1)
        power_only = np.isnan(self.current_a).all(axis=1)
        by_power = power_only & at_cap(self.load_a, self.lowest_cap_a, binding_share)
        reached: Mask = by_phase | by_power | self.enforced
        return reached

    @property
    def ordered_dark(self) -> Mask:
        """A cap of 0 is an order to disconnect, as in a rotation."""
        ordered: Mask = self.dark & (self.lowest_cap_a == 0)
        return ordered


def latched(on: Mask, off: Mask) -> Mask:
    """True from each row that is `on` until a later one that is `off`, and not `on` as well."""
    rows = np.arange(len(on))
    last_on = np.maximum.accumulate(np.where(on, rows, -2))
    last_off = np.maximum.accumulate(np.where(off, rows, -1))
    state: Mask = last_on >= last_off
    return state


def _by_phase(tuples: Sequence[tuple[float | None, ...]]) -> tuple[Floats, Ints]:
    """Three columns, NaN where there is no value; and each tuple's length."""
    lengths = np.fromiter(map(len, tuples), np.intp, len(tuples))
    values = np.full((len(tuples), 3), np.nan)
    values[lengths[:, None] > _PHASES] = np.array(list(chain.from_iterable(tuples)), float)
    return values, lengths


def _load_a(current_a: Floats, power_w: Floats) -> Floats:
    """The import of all phases together, as `currents` has it for one reading."""
    lowest_a = reduce(np.fmin, current_a.T)
    load_a = np.where(np.isnan(lowest_a), np.fmax(power_w, 0) / NOMINAL_V, sum(np.fmax(current_a.T, 0)))
    return np.where((power_w < 0) & (lowest_a >= 0), 0.0, load_a)
