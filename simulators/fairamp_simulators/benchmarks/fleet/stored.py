"""The last phase of the benchmark: counting what the store holds, and timing its summaries."""

import time
from collections.abc import Sequence

from fairamp_backend.telemetry.series import METERS
from fairamp_backend.telemetry.store import SLOT_MS, Keeping, TelemetryStore
from fairamp_backend.telemetry.summarising import SummarisingStore
from fairamp_simulators.benchmarks.figures import timed
from fairamp_simulators.benchmarks.fleet.waiting import Figures, say

# Summarising a million meters would take longer than all the rest of the run.
_MOST_SUMMARISED = 100_000
_ALWAYS = (0, 2**42)


def examine_store(store: TelemetryStore, meters: Sequence[str]) -> Figures:
    say("counting what is stored")
    figures: Figures = {"readings_stored": store.count(*_ALWAYS), "summarising_s": None}
    say("summarising")
    if len(meters) <= _MOST_SUMMARISED:
        _, figures["summarising_s"] = timed(_summarise, store)
    elif isinstance(store, SummarisingStore):
        slots_ms = sorted(store.stamps(*_ALWAYS))
        some = meters[:_MOST_SUMMARISED]
        sample_s = sum(timed(store.summarise, METERS, slot_ms, some)[1] for slot_ms in slots_ms)
        figures["summarising_100000_s"] = sample_s
    return figures


def _summarise(store: TelemetryStore) -> None:
    """Whatever the backend had not come to yet."""
    while store.maintain(round(time.time() * 1000) + 2 * SLOT_MS, Keeping(0)):
        pass
