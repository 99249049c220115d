"""A long event's early readings, handed to measuring from memory. Storing them all would take hours."""

from collections.abc import Sequence
from functools import cache

from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_shared.wire import Reading
from fairamp_simulators.settling.metered_event import KINDS_OF_HOME, MeteredEvent


def fed_sources(stored: Sources, event: MeteredEvent, times_ms: range) -> Sources:
    """Readings at these times are made up, but for the meters with a gap. All else is read as usual."""
    homes = {meter: home for home, meter in enumerate(event.meters)}

    @cache
    def of_each_kind(time_ms: int) -> list[Reading]:
        return event.readings_at(time_ms, slice(KINDS_OF_HOME))

    class Fed(Sources):
        def readings(self, meters: Sequence[str], start_ms: int, end_ms: int) -> list[list[Reading]]:
            steps = [of_each_kind(time_ms) for time_ms in times_ms if start_ms <= time_ms < end_ms]
            if not steps:
                return stored.readings(meters, start_ms, end_ms)
            early = [list(own) for own in zip(*steps, strict=True)]
            asked = [meter for meter in meters if end_ms > times_ms.stop or homes[meter] < event.gapped]
            found = dict(zip(asked, stored.readings(asked, start_ms, end_ms) if asked else [], strict=True))
            return [
                ([] if homes[meter] < event.gapped else early[homes[meter] % KINDS_OF_HOME])
                + found.get(meter, [])
                for meter in meters
            ]

    return Fed(*stored)
