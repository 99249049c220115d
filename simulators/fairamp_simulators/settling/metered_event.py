"""A made-up fleet's readings and caps around one event, in which every home is held to 8 A."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np
from sqlalchemy import Connection

from fairamp_backend.curtailment.results import Reason, Stage
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.database.rows import insert_many
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.records.schema import cap_changes
from fairamp_backend.telemetry.series import NOMINAL_V
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.wire import Reading, SupplyState

CAP_A = 8.0
KINDS_OF_HOME = 10
_CAP_CHANGE_MS = 600_000
_READINGS_PER_PIECE = 10_000


class MeteredEvent(NamedTuple):
    """Each home wants a steady 10 to 19 A. The first `gapped` lose the middle third of the event."""

    event: str
    meters: list[str]
    starts_ms: int
    ends_ms: int
    gapped: int

    def wanted_a(self) -> Floats:
        return (10 + np.arange(len(self.meters)) % KINDS_OF_HOME).astype(float)

    def withheld_kwh(self) -> float:
        return (
            float((self.wanted_a() - CAP_A).sum())
            * NOMINAL_V
            * (self.ends_ms - self.starts_ms)
            / HOUR_MS
            / 1000
        )

    def readings(
        self, from_ms: int, until_ms: int, period_ms: int, only_gapped: bool = False
    ) -> Iterator[list[Reading]]:
        """In pieces, oldest first."""
        last = self.gapped if only_gapped else len(self.meters)
        third_ms = (self.ends_ms - self.starts_ms) // 3
        for time_ms in range(from_ms, until_ms, period_ms):
            silent = self.gapped if self.starts_ms + third_ms < time_ms < self.ends_ms - third_ms else 0
            for first in range(silent, last, _READINGS_PER_PIECE):
                yield self.readings_at(time_ms, slice(first, min(first + _READINGS_PER_PIECE, last)))

    def readings_at(self, time_ms: int, homes: slice) -> list[Reading]:
        wanted_a, capped = self.wanted_a()[homes], self.starts_ms <= time_ms < self.ends_ms
        capped_hours = (min(max(time_ms, self.starts_ms), self.ends_ms) - self.starts_ms) / HOUR_MS
        free_hours = (time_ms - self.starts_ms) / HOUR_MS - capped_hours
        counters_wh = 1e7 + (wanted_a * free_hours + CAP_A * capped_hours) * NOMINAL_V
        currents_a = np.minimum(wanted_a, CAP_A) if capped else wanted_a
        cap_a, state = ((CAP_A,), SupplyState.CAPPED) if capped else (None, SupplyState.FREE)
        return [
            Reading(
                meter,
                time_ms,
                (current_a,),
                (NOMINAL_V,),
                current_a * NOMINAL_V,
                counter_wh,
                0.0,
                cap_a,
                state,
            )
            for meter, current_a, counter_wh in zip(
                self.meters[homes], currents_a.tolist(), counters_wh.round(1).tolist(), strict=True
            )
        ]

    def record_caps(self, db: Connection) -> None:
        """As the controller would, if it touched every cap once in ten minutes."""
        reasons = msgspec.json.encode([Reason(None, None, 0, Unit.A, self.event, Stage.NORMAL)]).decode()
        for time_ms in range(self.starts_ms, self.ends_ms, _CAP_CHANGE_MS):
            rows = [(meter, time_ms, f"[{CAP_A}]", reasons) for meter in self.meters]
            insert_many(db, cap_changes, ("meter", "time_ms", "cap_a", "reasons"), rows)
