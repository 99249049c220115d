"""A small network with a past: its registry, events and readings."""

import asyncio
import datetime as dt
from decimal import Decimal

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import CapChange, Reason, Stage
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Node, Unit
from fairamp_backend.database.rows import upsert
from fairamp_backend.records.caps import CapRecord
from fairamp_backend.records.schema import suspect_spans
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.events import add_event
from fairamp_backend.registry.network import NamedCustomer
from fairamp_backend.rewards.late_data.review import review_late_readings
from fairamp_backend.rewards.ledger import posting, settlements
from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.ledger.results import each_line
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.pricing.tariff import BaselineMethod, BaselineRules, Tariff
from fairamp_backend.rewards.seasons import Season, add_season
from fairamp_shared.clock import DAY_MS
from fairamp_shared.wire import Reading

HOUR_MS, STEP_MS = 3_600_000, 300_000
START_MS = round(dt.datetime(2024, 10, 21, tzinfo=dt.UTC).timestamp() * 1000)
END_MS = START_MS + 10 * DAY_MS
TARIFF = Tariff(price_per_a=Decimal(1500), currency="toman", baseline=BaselineRules(BaselineMethod.BEFORE))
NODES = [Node("sub"), Node("north", "sub"), Node("south", "sub")]


def at(day, hour):
    return START_MS + day * DAY_MS + round(hour * HOUR_MS)


def customer(meter, kind="normal", offer_a=0.0, node="north", phases=("L1",), name="", account=None):
    return NamedCustomer(Customer(meter, "g", node, phases, CustomerClass(kind), offer_a), name, account)


class World:
    def __init__(self, database, store, named, tariff=TARIFF):
        self.database, self.store = database, store
        database.run(apply_changes, Changes(NODES, named), START_MS - 60 * DAY_MS)
        self.season = tariff and database.run(add_season, Season("Autumn", START_MS, END_MS, tariff))

    def event(self, name, day, first_hour, last_hour, **more):
        event = Event(name, 100, at(day, first_hour), last_hour and at(day, last_hour), **more)
        self.database.run(add_event, event, "", "test", START_MS)

    def evening(self, meter, day, hours, wanted_a, cap_a):
        """Readings of a home that is capped from 18:00."""
        return home(
            meter,
            day,
            [(15, wanted_a, None), (18, min(wanted_a, cap_a), cap_a), (18 + hours, wanted_a, None)],
        )

    def worked_example(self, meter="v"):
        """Returns the readings, for the caller to deliver."""
        found = []
        for day, hours, wanted_a, cap_a in ((1, 2, 20.0, 10.0), (2, 3, 15.0, 10.0), (3, 5, 12.0, 14.0)):
            self.event(f"e{day}", day, 18, 18 + hours)
            found += self.evening(meter, day, hours, wanted_a, cap_a)
        return found

    def change(self, *named, effective_ms=None, now_ms=END_MS, **more):
        self.database.run(apply_changes, Changes(customers=named, effective_ms=effective_ms, **more), now_ms)

    def preview(self, now_ms=END_MS):
        settlement = self.database.run(settlements.ask_for_preview, self.season, now_ms)
        work_out(self.database, self.store, settlement)
        return self.database.ask(settlements.load_settlement, settlement)

    def review(self, now_ms):
        review_late_readings(Sources(self.database, self.store), now_ms)

    def post(self, settlement, now_ms=END_MS, by="test"):
        self.database.ask(posting.check_postable, self.season, settlement.id, settlement.kind)
        return self.database.run(posting.post, settlement.id, by, now_ms)

    def caps(self, meter, *changes):
        """Each is (time, event). The event None is a standing limit, and False lifts the cap."""
        record = CapRecord(self.database, None)
        for time_ms, event in changes:
            reasons = () if event is False else (Reason("north", "L1", 100, Unit.A, event, Stage.NORMAL),)
            record.add(time_ms, [CapChange(meter, (10.0,) if reasons else None, reasons)])
        asyncio.run(record.flush())

    def suspect(self, meter, from_ms, to_ms):
        span = {"meter": meter, "from_ms": from_ms, "to_ms": to_ms, "doubt": "spike"}
        self.database.run(upsert, suspect_spans, [span])

    def accounts(self, settlement):
        return {line.account: line for line in each_line(self.database, settlement.id)}

    def lines(self, settlement):
        return {line.meter: line for line in each_line(self.database, settlement.id)}


def home(meter, day, spells):
    """Each spell is (first hour, amperes, cap). The last lasts half an hour."""
    found, counter_wh = [], 1e6
    for (hour, current_a, cap_a), until in zip(
        spells, [s[0] for s in spells[1:]] + [spells[-1][0] + 0.5], strict=True
    ):
        for time_ms in range(at(day, hour), at(day, until), STEP_MS):
            caps_a = None if cap_a is None else (cap_a,)
            found.append(
                Reading(meter, time_ms, (current_a,), (), current_a * 230.0, counter_wh, cap_a=caps_a)
            )
            counter_wh += current_a * 230 * STEP_MS / HOUR_MS
    return found
