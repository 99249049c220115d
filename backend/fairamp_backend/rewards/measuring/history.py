"""What baselines rest on: each home's believable quarter-hours since its people came."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from fairamp_backend.database.engine import Database
from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.records.suspects import SuspectSpan
from fairamp_backend.registry.accounts.occupancy import Occupancy
from fairamp_backend.registry.services import load_services
from fairamp_backend.rewards.measuring.interval_days import load_intervals
from fairamp_backend.rewards.measuring.rules.baselines import LOAD, POWER, TOP, History, Levels
from fairamp_backend.rewards.measuring.rules.intervals import imported_w
from fairamp_backend.rewards.measuring.rules.window import slots_between
from fairamp_backend.rewards.measuring.sent_caps import load_sent_caps
from fairamp_backend.telemetry.series import NOMINAL_V
from fairamp_backend.telemetry.store import SLOT_MS, Level, TelemetryStore

# Release 0.1.0 judged no reading, and only summaries may be left of them. Their worst faults are caught here.
_LARGEST_SERVICE_A = 400.0
_SPIKE_IN_MEDIANS = 10

# As a History, of distinct meters.
MeterLevels = Callable[[Sequence[str], int, int], Levels]


def history_of(
    levels_of: MeterLevels, occupancies: Sequence[Sequence[Occupancy]], suspects: Sequence[SuspectSpan]
) -> History:
    """`occupancies` are by home. A slot counts only if it lies wholly within one of them."""

    def levels(homes: Ints, start_ms: int, end_ms: int) -> Levels:
        parts = [
            (column, part)
            for column, home in enumerate(homes.tolist())
            for part in occupancies[home]
            if part.from_ms < end_ms and part.until_ms > start_ms
        ]
        meters = {meter: place for place, meter in enumerate(dict.fromkeys(part.meter for _, part in parts))}
        found = _blank(len(homes), start_ms, end_ms)
        if not meters:
            return found
        metered = levels_of(list(meters), start_ms, end_ms)
        for span in suspects:
            if span.meter in meters and span.to_ms >= start_ms and span.from_ms < end_ms:
                metered.values[:, _slots(span.from_ms, span.to_ms + 1, start_ms), meters[span.meter]] = np.nan
        alike = defaultdict(list)
        for column, part in parts:
            alike[max(part.from_ms, start_ms), part.until_ms].append((column, meters[part.meter]))
        for (from_ms, until_ms), pairs in alike.items():
            own = slice(slots_between(start_ms, from_ms), (until_ms - start_ms) // SLOT_MS)
            columns, places = np.array(pairs).T
            found.values[:, own, columns] = metered.values[:, own, places]
            found.capped[own, columns] = metered.capped[own, places]
        return found

    return levels


def measured_levels(store: TelemetryStore, meters: Sequence[str], start_ms: int, end_ms: int) -> Levels:
    """From the summaries of readings."""
    levels, columns = _blank(len(meters), start_ms, end_ms), {meter: at for at, meter in enumerate(meters)}
    for meter, rows in store.levels(meters, start_ms, end_ms).items():
        own = dict(zip(Level._fields, np.array(list(zip(*rows, strict=True)), float), strict=True))
        slots = ((own["time_ms"] - start_ms) // SLOT_MS).astype(np.intp)
        means = np.array([own["load_a"], own["top_a"], own["power_w"]])
        levels.values[:, slots, columns[meter]] = np.where(_spikes(own["peak_a"]), np.nan, means)
        levels.capped[slots, columns[meter]] = own["capped"]
    return levels


def interval_levels(
    database: Database, store: TelemetryStore, meters: Sequence[str], start_ms: int, end_ms: int
) -> Levels:
    """From interval data, and where there is none, from readings. All currents are power at 230 V."""
    values, capped = measured_levels(store, meters, start_ms, end_ms)
    with database.read() as db:
        intervals = load_intervals(db, meters, start_ms, end_ms).without_bridges()
        sent = load_sent_caps(db, meters, start_ms, end_ms)
        phases = load_services(db, meters, start_ms).phases
    # One that reaches past the end may hold what was drawn after an announcement.
    power_w = intervals.select(intervals.until_ms <= end_ms).slot_means_w(len(meters), start_ms, len(capped))
    by_current_w = np.where(values[TOP] < 0, values[TOP], values[LOAD]) * NOMINAL_V
    sampled_w = imported_w(np.where(np.isnan(values[POWER]), by_current_w, values[POWER]))
    values[POWER] = np.where(np.isnan(power_w), sampled_w, power_w)
    values[LOAD] = values[POWER] / NOMINAL_V
    values[TOP] = values[LOAD] / phases
    for column, own in enumerate(sent):
        for (from_ms, cap_a), (until_ms, _) in pairwise([*own, (end_ms, math.inf)]):
            capped[_slots(from_ms, until_ms, start_ms), column] |= cap_a < math.inf
    return Levels(values, capped)


def _blank(homes: int, start_ms: int, end_ms: int) -> Levels:
    shape = slots_between(start_ms, end_ms), homes
    return Levels(np.full((3, *shape), np.nan), np.zeros(shape, bool))


def _slots(from_ms: int, until_ms: int, start_ms: int) -> slice:
    """Those that the time touches, counted from the start."""
    return slice(max(from_ms - start_ms, 0) // SLOT_MS, slots_between(start_ms, until_ms))


def _spikes(peak_a: Floats) -> Mask:
    """Slots with a current that no home draws, from a meter whose other slots are far lower."""
    high = peak_a > _LARGEST_SERVICE_A
    if high.any():
        high &= peak_a > _SPIKE_IN_MEDIANS * np.nanmedian(peak_a)
    return high
