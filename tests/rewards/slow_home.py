"""A home simulated by the minute, as a fast meter and as a slow one would report it."""

import asyncio
from typing import NamedTuple

from fairamp_backend.curtailment.results import CapChange, Reason, Stage
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.records.caps import CapRecord
from fairamp_shared.wire import Reading
from tests.rewards.world import at

MINUTE_MS = 60_000
# Day 1 and the evening of day 2 are the like day and what leads up to it. The event is on day 3.
FIRST_MS, LAST_MS = at(1, 12), at(3, 23)


def minute(hour):
    return round(hour * 60)


class Home(NamedTuple):
    """Times are minutes of day 3. `sent` and `landed` are lists of (minute, cap)."""

    usual_a: float
    sent: list
    landed: list
    # What it draws under a cap, as a share of it; None ignores the cap.
    keeps: float | None = 1.0
    catch_up_a: float = 0.0

    def cap_a(self, time_ms):
        caps = [cap_a for when, cap_a in self.landed if at(3, when / 60) <= time_ms]
        return caps[-1] if caps else None

    def draw_a(self, time_ms):
        if (cap_a := self.cap_a(time_ms)) is None:
            return self.usual_a + self.catch_up_a * (self.cap_a(time_ms - 30 * MINUTE_MS) is not None)
        if self.keeps is None or cap_a >= self.usual_a:
            return self.usual_a
        return cap_a * self.keeps

    def withheld_kwh(self, from_ms, until_ms):
        """The truth, which no rule of measuring has a part in."""
        capped_ms = [ms for ms in range(from_ms, until_ms, MINUTE_MS) if self.cap_a(ms) is not None]
        return sum(self.usual_a - self.draw_a(time_ms) for time_ms in capped_ms) * 0.23 / 60

    def counters_wh(self):
        counters_wh, total_wh = {}, 5e6
        for time_ms in range(FIRST_MS, LAST_MS + 1, MINUTE_MS):
            counters_wh[time_ms] = total_wh
            total_wh += self.draw_a(time_ms) * 230 / 60
        return counters_wh

    def live(self, meter, every, offset=0, counter=True):
        """Before the event's evening, each quarter of an hour will do."""
        return [
            Reading(
                meter,
                time_ms,
                (draw_a := self.draw_a(time_ms),),
                (),
                draw_a * 230,
                counter_wh if counter else None,
                cap_a=None if (cap_a := self.cap_a(time_ms)) is None else (cap_a,),
            )
            for time_ms, counter_wh in self.counters_wh().items()
            if time_ms // MINUTE_MS % (every if at(3, 17.5) <= time_ms < at(3, 21) else 15) == offset
        ]

    def next_day(self, meter, every, counters=True):
        counters_wh, step_ms = self.counters_wh(), every * MINUTE_MS
        if counters:
            return [
                Reading(meter, ms, import_wh=counters_wh[ms]) for ms in range(FIRST_MS, LAST_MS + 1, step_ms)
            ]
        return [
            Reading(meter, ms, import_wh=counters_wh[ms] - counters_wh[ms - step_ms], interval_s=every * 60)
            for ms in range(FIRST_MS + step_ms, LAST_MS + 1, step_ms)
        ]


def record_caps(database, sent_by_meter, event="e", day=3):
    record, reasons = CapRecord(database, None), (Reason("north", "L1", 100, Unit.A, event, Stage.NORMAL),)
    for meter, sent in sent_by_meter.items():
        for when, cap_a in sent:
            change = CapChange(meter, None, ()) if cap_a is None else CapChange(meter, (cap_a,), reasons)
            record.add(at(day, when / 60), [change])
    asyncio.run(record.flush())
