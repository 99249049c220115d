"""A file's channels as currents on even steps."""

import datetime as dt
from dataclasses import dataclass
from functools import cache

import numpy as np

from fairamp_backend.files.load.channels import Channel
from fairamp_backend.files.load.counters import Evidence, amounts_between, counter_evidence, energy_between
from fairamp_backend.files.load.profile_options import UNITS, ProfileOptions, ValueKind
from fairamp_backend.files.load.steps import check_size, edges_over, file_steps, place, repeated_time
from fairamp_backend.files.series import Periods, SeriesFile
from fairamp_backend.files.series.units import LOAD_UNITS, WATT_HOURS, WATTS
from fairamp_backend.files.spelling import quoted
from fairamp_backend.files.times import Longs
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.errors import InputError

_EPOCH = dt.date(1970, 1, 1)


@dataclass(frozen=True)
class Trace:
    """A current on even steps, NaN where it is not known."""

    start_ms: int
    step_ms: int
    current_a: Floats
    offset_s: int
    # Steps whose value was spread from a counter's readings on either side.
    bridged: int = 0

    @property
    def end_ms(self) -> int:
        return self.start_ms + len(self.current_a) * self.step_ms


class Converter:
    """For the channels of one file, which share its steps and mostly its kind of value."""

    def __init__(self, file: SeriesFile, channels: list[Channel], options: ProfileOptions) -> None:
        self._file = file
        self._options = options
        self.steps = file_steps(file.name, list(dict.fromkeys(c.series.periods for c in channels)))
        self._place = cache(lambda periods: place(file.name, periods, self.steps))
        self._values = {channel.series: channel.series.read() for channel in channels}
        evidence = {channel.series: self._evidence(channel) for channel in channels}
        has_counters = Evidence.COUNTER in evidence.values()
        self.kinds = {c.series: self._kind(c, evidence[c.series], has_counters) for c in channels}

    def unit(self, channel: Channel) -> str:
        stated = channel.meaning.unit if channel.meaning.unit in LOAD_UNITS else None
        unit = stated or self._options.unit or self._file.unit_hint
        if unit is None:
            raise InputError(
                f"{self._file.name}: does not state the unit of {quoted(channel.series.title)}; "
                f"say with --unit whether the profiles are in {', '.join(UNITS)}"
            )
        return unit

    def trace(self, channel: Channel) -> Trace | None:
        """None if the channel has no rows on the wanted days. Each channel is converted once."""
        periods, values = channel.series.periods, self._values.pop(channel.series)
        if not len(values):
            return None
        # Some meters give export a minus sign as well as a column of its own.
        if channel.is_subtracted and not (values > 0).any():
            values = np.abs(values)
        if self.kinds[channel.series] == "intervals":
            return self._of_intervals(periods, values, self.unit(channel))
        return self._of_moments(periods, values, self.unit(channel), self.kinds[channel.series])

    def _amperes_each(self, unit: str, step_ms: int) -> float:
        if unit in WATT_HOURS:
            return WATT_HOURS[unit] * HOUR_MS / step_ms / self._options.voltage_v
        return WATTS[unit] / self._options.voltage_v if unit in WATTS else 1.0

    def _evidence(self, channel: Channel) -> Evidence:
        unit = self.unit(channel)
        # NEM12 and Green Button say so where they give counters.
        if unit not in WATT_HOURS or (self._file.table is None and not channel.meaning.counter):
            return Evidence.INTERVALS
        amperes_each = self._amperes_each(unit, self.steps.step_ms)
        named = channel.meaning.counter or self._file.on_change
        return counter_evidence(self._values[channel.series], amperes_each, named)

    def _kind(self, channel: Channel, evidence: Evidence, has_counters: bool) -> ValueKind:
        name, title, stated = self._file.name, quoted(channel.series.title), self._options.values
        is_energy = self.unit(channel) in WATT_HOURS
        if stated == ("samples" if is_energy else "counters"):
            wanted = "power or current" if is_energy else "energy"
            raise InputError(
                f"{name}: --values {stated} is for {wanted}, and {title} is in {self.unit(channel)}"
            )
        if stated is not None:
            return stated
        if evidence is not Evidence.INTERVALS and has_counters:
            return "counters"
        # In the manual's own layouts, energy is that of each step unless it cannot be.
        documented = self._file.plain_time and (
            not channel.meaning.measured or channel.series.name == "value"
        )
        if evidence is Evidence.DOUBTFUL and not documented:
            raise InputError(
                f"{name}: {title} hardly ever falls, so it may be a counter; "
                "say which with --values counters or intervals"
            )
        uneven = (np.diff(channel.series.periods.start_ms) != self.steps.step_ms).any()
        return "samples" if self._file.on_change and uneven and not is_energy else "intervals"

    def _of_intervals(self, periods: Periods, values: Floats, unit: str) -> Trace | None:
        steps, slots, spans = self._place(periods)
        wanted = self._on_wanted_days(periods.local_ms)
        if not wanted.any():
            return None
        slots, spans = slots[wanted], spans[wanted]
        amperes = values[wanted] * self._amperes_each(unit, steps.step_ms)
        count = int(slots[-1] + spans[-1] - slots[0])
        check_size(self._file.name, count, 1)
        current_a = np.full(count, np.nan)
        if (spans == 1).all():
            current_a[slots - slots[0]] = amperes
        else:
            covered = np.repeat(slots - slots[0] - (np.cumsum(spans) - spans), spans) + np.arange(spans.sum())
            current_a[covered] = np.repeat(amperes / spans if unit in WATT_HOURS else amperes, spans)
        start_ms = steps.first_ms + int(slots[0]) * steps.step_ms
        return Trace(start_ms, steps.step_ms, current_a, int(periods.offset_s[wanted.argmax()]))

    def _of_moments(self, periods: Periods, values: Floats, unit: str, kind: ValueKind) -> Trace | None:
        time_ms = periods.stamp_ms
        if not self._file.on_change and not np.diff(time_ms).all():
            raise repeated_time(self._file.name, periods, int(np.diff(time_ms).argmin()))
        edges_ms = edges_over(time_ms, self.steps)
        step_ms = int(edges_ms[1] - edges_ms[0])
        if kind == "counters":
            means = energy_between(edges_ms, time_ms, values)
        else:
            means = amounts_between(edges_ms, time_ms, values[:-1] * np.diff(time_ms) / step_ms)
        offsets_s = periods.offset_s[np.searchsorted(time_ms, edges_ms[:-1]).clip(max=len(time_ms) - 1)]
        wanted = np.flatnonzero(self._on_wanted_days(edges_ms[:-1] + offsets_s * 1000))
        if not len(wanted):
            return None
        current_a = means[wanted[0] : wanted[-1] + 1] * self._amperes_each(unit, step_ms)
        bridged = 0
        if kind == "counters" and not self._file.on_change:
            read_at = np.rint((time_ms[~np.isnan(values)] - edges_ms[0]) / step_ms)
            bridged = int((~np.isin(wanted, read_at) & ~np.isnan(means[wanted])).sum())
        return Trace(int(edges_ms[wanted[0]]), step_ms, current_a, int(offsets_s[wanted[0]]), bridged)

    def _on_wanted_days(self, local_ms: Longs) -> Mask:
        first = ((self._options.first_day or dt.date.min) - _EPOCH).days
        last = ((self._options.last_day or dt.date.max) - _EPOCH).days
        return (local_ms >= first * DAY_MS) & (local_ms < (last + 1) * DAY_MS)
