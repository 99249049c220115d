"""What baselines rest on: the store's quarter-hours, without those that are not to be believed."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.records.suspects import SuspectSpan
from fairamp_backend.rewards.measuring.rules.baselines import History, Levels
from fairamp_backend.rewards.measuring.rules.window import slots_between
from fairamp_backend.telemetry.store import SLOT_MS, Level, TelemetryStore

# Readings from a backlog are never judged as they arrive, so their worst faults are caught here.
_LARGEST_SERVICE_A = 400.0
_SPIKE_IN_MEDIANS = 10


def stored_history(store: TelemetryStore, meters: Sequence[str], suspects: Sequence[SuspectSpan]) -> History:
    def levels(homes: Ints, start_ms: int, end_ms: int) -> Levels:
        columns = {meters[home]: column for column, home in enumerate(homes.tolist())}
        shape = slots_between(start_ms, end_ms), len(columns)
        values, capped = np.full((3, *shape), np.nan), np.zeros(shape, bool)
        for meter, rows in store.levels(list(columns), start_ms, end_ms).items():
            own = dict(zip(Level._fields, np.array(list(zip(*rows, strict=True)), float), strict=True))
            slots = ((own["time_ms"] - start_ms) // SLOT_MS).astype(np.intp)
            means = np.array([own["load_a"], own["top_a"], own["power_w"]])
            values[:, slots, columns[meter]] = np.where(_spikes(own["peak_a"]), np.nan, means)
            capped[slots, columns[meter]] = own["capped"]
        for span in suspects:
            if span.meter in columns and span.to_ms >= start_ms and span.from_ms < end_ms:
                first = max(span.from_ms - start_ms, 0) // SLOT_MS
                last = (span.to_ms - start_ms) // SLOT_MS
                values[:, first : last + 1, columns[span.meter]] = np.nan
        return Levels(values, capped)

    return levels


def _spikes(peak_a: Floats) -> Mask:
    """Slots with a current that no home draws, from a meter whose other slots are far lower."""
    high = peak_a > _LARGEST_SERVICE_A
    if high.any():
        high &= peak_a > _SPIKE_IN_MEDIANS * np.nanmedian(peak_a)
    return high
