"""A meter of any kind, read with import positive as its settings and its own counters say."""

from msgspec.structs import replace

from fairamp_edge.devices.direction.counters import CounterEvidence
from fairamp_edge.devices.direction.signs import NEGLIGIBLE_W
from fairamp_edge.devices.ports import Meter, Sample
from fairamp_edge.devices.settings import Reverse
from fairamp_shared.clock import monotonic_s


class OrientedMeter:
    def __init__(self, meter: Meter, reverse: Reverse, never_exports: bool) -> None:
        self._meter = meter
        self._reverse = reverse
        self._never_exports = never_exports
        self._counters = CounterEvidence()

    async def read(self) -> Sample:
        sample = orient(await self._meter.read(), self._reverse, self._never_exports)
        now_s = monotonic_s()
        self._counters.observe(sample, now_s)
        unsure = self._counters.is_unsure(sample, now_s)
        return sample if unsure == sample.direction_unsure else replace(sample, direction_unsure=unsure)


def orient(sample: Sample, reverse: Reverse, never_exports: bool) -> Sample:
    if reverse in (True, "power"):
        sample = replace(
            sample,
            current_a=tuple(map(_negated, sample.current_a)),
            power_w=_negated(sample.power_w),
            reactive_var=_negated(sample.reactive_var),
        )
    if reverse in (True, "counters"):
        sample = replace(sample, import_wh=sample.export_wh, export_wh=sample.import_wh)
    return _as_import(sample) if never_exports else sample


def _negated(value: float | None) -> float | None:
    return -value if value else value


def _as_import(sample: Sample) -> Sample:
    """The installer's word settles what the meter cannot tell, but never overrules what it does tell."""
    if (sample.power_w or 0) < -NEGLIGIBLE_W:
        return replace(sample, direction_unsure=True)
    if not sample.direction_unsure:
        return sample
    magnitudes_a = tuple(None if current_a is None else abs(current_a) for current_a in sample.current_a)
    return replace(sample, current_a=magnitudes_a, direction_unsure=False)
