"""Which meters have readings that came late, from the store's journal of them."""

from typing import NamedTuple

from fairamp_backend.rewards.measuring.events import PayableEvent
from fairamp_backend.rewards.measuring.rules.baselines import history_span
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.telemetry.late_bookmark import Bookmark, read_on
from fairamp_backend.telemetry.store import LateWrite, TelemetryStore


class Late(NamedTuple):
    """`first_ms` has each meter's earliest late reading."""

    first_ms: dict[str, int]
    bookmark: Bookmark


def late_since(store: TelemetryStore, bookmark: Bookmark, event: PayableEvent, tariff: Tariff) -> Late:
    """Only readings that the event or its baselines may rest on count."""
    ranges = history_span(event.window, tariff), event.readings_span
    first_ms: dict[str, int] = {}

    def take(entry: LateWrite) -> None:
        for meter, (from_ms, to_ms) in entry.spans.items():
            if any(from_ms < end_ms and to_ms >= start_ms for start_ms, end_ms in ranges):
                first_ms[meter] = min(from_ms, first_ms.get(meter, from_ms))

    return Late(first_ms, read_on(store.late_writes, bookmark, take))
