"""Readings as columns of numbers, and what each says about the home and its cap."""

from collections.abc import Iterable, Sequence

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_backend.rewards.measuring.rules.reduction import at_cap, excess_a
from fairamp_backend.telemetry.series import DARK_STATES, NOMINAL_V, currents
from fairamp_shared.wire import Reading, SupplyState

_CALM_STATES = (SupplyState.FREE, SupplyState.CAPPED)
_NO_PHASES = (None, None, None)


def usable(readings: Iterable[Reading]) -> list[Reading]:
    """Those with a sure time, and a load or an open relay."""
    return [
        reading
        for reading in readings
        if not reading.time_unsure
        and (reading.power_w is not None or reading.state in DARK_STATES or currents(reading)[0] is not None)
    ]


class Samples:
    """A row for each usable reading. A missing value is NaN, and no cap is infinite."""

    def __init__(self, readings: Sequence[Reading]) -> None:
        loads_a = [currents(reading)[1] or 0.0 for reading in readings]
        self.load_a = np.array(loads_a)
        self.time_ms = np.array([reading.time_ms for reading in readings], float)
        self.power_w = np.array([reading.power_w for reading in readings], float)
        self.counter_wh = np.array([reading.import_wh for reading in readings], float)
        self.enforced = np.array([reading.state not in _CALM_STATES for reading in readings])
        self.dark = np.array([reading.state in DARK_STATES for reading in readings])
        self.current_a = np.array([(reading.current_a + _NO_PHASES)[:3] for reading in readings], float)
        # With no load, any current is export that lacks its sign.
        self.current_a[self.load_a == 0] = 0
        self.cap_a = np.array([_phase_caps(reading) for reading in readings], float)
        self.cap_a[np.isnan(self.cap_a)] = np.inf
        self.lowest_cap_a: Floats = self.cap_a.min(axis=1)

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


def _phase_caps(reading: Reading) -> tuple[float | None, ...]:
    caps_a = reading.cap_a or _NO_PHASES
    return caps_a * 3 if len(caps_a) == 1 else (caps_a + _NO_PHASES)[:3]
