"""Every kind of request that the backend makes of a store, each against an answer known beforehand."""

import secrets
from collections.abc import Callable

from fairamp_backend.telemetry.store import SLOT_MS, Keeping, NodeLoad, StoreError, TelemetryStore
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.wire import Reading

# As many as one query names, and as many buckets as the longest chart has.
_METERS = 100
_BUCKETS = 2000
_MINUTE_MS = 60_000


class StoreTrial:
    """The store must be a scratch one: the last steps empty it."""

    def __init__(self, store: TelemetryStore, now_ms: int) -> None:
        self._store = store
        self._now_ms = now_ms
        self._start_ms = (now_ms // DAY_MS - 1) * DAY_MS
        self._span = self._start_ms, self._start_ms + SLOT_MS
        # InfluxDB 3 still has the points of earlier checks.
        run = secrets.token_hex(4)
        self._meters = [f"{run} کنتور,{number}" for number in range(_METERS)]
        self._readings = {
            meter: [self._reading(meter, 0, 2.0), self._reading(meter, _MINUTE_MS, 4.0)]
            for meter in self._meters
        }

    def write(self) -> str:
        self._store.write([reading for readings in self._readings.values() for reading in readings])
        self._store.write_loads([NodeLoad(self._meters[0], self._start_ms, 7.5, 9.0, None, None)])
        _expect("points refused", self._store.refused_points, 0)
        return f"{2 * _METERS} readings and a load"

    def read(self) -> str:
        store, first = self._store, self._meters[0]
        _expect("readings", store.read(self._meters, *self._span), self._readings)
        _expect("readings where there are none", store.read([f"{first}?"], *self._span), {})
        _expect("all readings counted", store.count(*self._span) >= 2 * _METERS, True)
        _expect("stamped slots", list(store.stamps(*self._span)), [self._start_ms])
        chart = store.history(first, self._start_ms, self._start_ms + _BUCKETS * _MINUTE_MS, _MINUTE_MS)
        _expect("a meter's chart", [bucket.mean_a for bucket in chart], [2, 4])
        late = store.late_writes((self._now_ms - _MINUTE_MS) * 1000, 100)
        _expect("a late write", any(first in entry.spans for entry in late), True)
        self._expect_means()
        return "readings, counts, charts and baselines are as written"

    def summarise(self) -> str:
        self._maintain(Keeping(0))
        self._expect_means()
        return "summaries agree with the readings"

    def remove(self) -> str:
        self._maintain(Keeping(self._now_ms))
        _expect("readings after their removal", self._store.read(self._meters, *self._span), {})
        self._expect_means()
        self.clear()
        _expect("summaries after their removal", self._store.levels(self._meters, *self._span), {})
        return "readings go and their summaries stay; then those go too"

    def clear(self) -> None:
        later_ms = self._now_ms + HOUR_MS
        self._maintain(Keeping(later_ms, (), later_ms, later_ms * 1000))

    def keeps(self, days: int) -> bool:
        """Whether a point of this age can be written and read. Retention policies do not all show."""
        reading = Reading(self._meters[0], self._start_ms - days * DAY_MS, (1.0,))
        self._store.write([reading])
        return bool(self._store.read([reading.meter], reading.time_ms, reading.time_ms + 1))

    def steps(self, maintained: bool) -> dict[str, Callable[[], str]]:
        steps: dict[str, Callable[[], str]] = {"store writes": self.write, "store queries": self.read}
        if maintained:
            steps |= {"store summaries": self.summarise, "store removal": self.remove}
        return steps

    def _reading(self, meter: str, after_ms: int, current_a: float) -> Reading:
        return Reading(meter, self._start_ms + after_ms, (current_a,), (230.5,), 1e-7, cap_a=(16.0,))

    def _expect_means(self) -> None:
        levels = self._store.levels(self._meters, *self._span)
        means_a = {meter: [level.load_a for level in found] for meter, found in levels.items()}
        _expect("means", means_a, {meter: [3] for meter in self._meters})
        loads = self._store.loads(self._meters[0], *self._span, HOUR_MS)
        _expect("a node's chart", [(load.load_a, load.limit_a) for load in loads], [(7.5, 9)])

    def _maintain(self, keeping: Keeping) -> None:
        # As of an hour from now, when these writes will have lain quiet.
        while self._store.maintain(self._now_ms + HOUR_MS, keeping):
            pass


def _expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise StoreError(f"a wrong answer for {what}: {str(found)[:100]} in place of {str(wanted)[:100]}")
