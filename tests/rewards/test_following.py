"""Sums that are kept while an event runs must equal those that are made from the store afterwards."""

import random
from collections import defaultdict

import numpy as np
import pytest
from msgspec.structs import replace

from fairamp_backend.registry.events import move_end, stop_events
from fairamp_backend.rewards.jobs import follower
from fairamp_backend.rewards.measuring import following, updating
from fairamp_backend.rewards.measuring.events import load_payable_events
from fairamp_backend.rewards.measuring.measurements import is_followed, latest_measurement, load_sums
from fairamp_backend.rewards.measuring.rules.metering import measure
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.pricing.tariff import BaselineRules
from fairamp_backend.rewards.seasons import Season, change_season
from fairamp_shared.wire import Reading, SupplyState
from tests.rewards.world import END_MS, HOUR_MS, START_MS, TARIFF, at, customer, home

LIKE_DAYS = replace(TARIFF, baseline=BaselineRules(like_days=1, weekend=()))
METERS = [f"m{number}" for number in range(8)]
MINUTE_MS = 60_000


@pytest.fixture
def fleet(world, monkeypatch):
    monkeypatch.setattr(follower, "LEAST_METERS", len(METERS))
    monkeypatch.setattr(following, "VISIT_EVERY_MS", 10 * MINUTE_MS)
    world.database.run(change_season, Season("A", START_MS, END_MS, LIKE_DAYS, world.season))
    world.change(*map(customer, METERS), now_ms=START_MS)
    world.sources = Sources(world.database, world.store)
    return world


def restless_home(meter, draw):
    """Its readings on day 3. It is capped from 18:00, and may trip, take a turn in the dark or lose some."""
    period_ms, counter_wh, readings = draw.choice([1, 1, 5]) * MINUTE_MS, draw.choice([None, 1e6, 1e6]), []
    gap_ms = at(3, draw.uniform(18, 26))
    for time_ms in range(at(3, 17.5) + draw.randrange(period_ms), at(3, 21), period_ms):
        cap_a = draw.choice([0.0, 8.0, 8.0, 10.0, 10.0, 10.0]) if time_ms >= at(3, 18) else None
        dark = cap_a == 0 or (cap_a is not None and draw.random() < 0.1)
        current_a = 0.0 if dark else round(draw.uniform(3, 11), 2)
        state = SupplyState.OPEN if dark else SupplyState.FREE
        caps_a = None if cap_a is None else (cap_a,)
        if not gap_ms < time_ms < gap_ms + 20 * MINUTE_MS:
            readings.append(
                Reading(meter, time_ms, (current_a,), (), current_a * 220, counter_wh, None, caps_a, state)
            )
        counter_wh = counter_wh and counter_wh + current_a * 220 * period_ms / HOUR_MS
    return readings


def live_through(world, arrivals, happenings):
    """Minute by minute, until the follower has stored the event's sums."""
    worker = follower.Follower(world.sources)
    for now_ms in range(at(3, 17.5), at(3, 21), MINUTE_MS):
        happenings.get(now_ms, lambda: None)()
        for on_time in (True, False):
            readings = arrivals[now_ms, on_time]
            world.store.now_ms = lambda on_time=on_time: 0 if on_time else END_MS
            world.store.write(readings)
        while worker.work(now_ms):
            pass
        if measurement := world.database.ask(latest_measurement, world.season, "e"):
            return now_ms, measurement
    raise AssertionError("it was never measured")


def from_whole_records(world, event):
    sources, (first_ms, last_ms) = world.sources, event.readings_span
    return measure(
        sources.readings(METERS, first_ms, last_ms),
        [[]] * len(METERS),
        sources.attribution(METERS, event, first_ms),
        event.window,
        sources.baseline(METERS, event.window, LIKE_DAYS),
        0.9,
    )


@pytest.mark.parametrize("ending", ["as planned", "released early", "extended", "open"])
def test_following_gives_what_the_whole_records_give(fleet, ending):
    draw, arrivals = random.Random(ending), defaultdict(list)
    fleet.event("e", 3, 18, None if ending == "open" else 19.5)
    for meter in METERS:
        # A cap late on the last like day spoils it for a long event, and not for a short one.
        late_cap = draw.choice([None, 5.0])
        fleet.store.write(home(meter, 1, [(16, 25.0, None), (19, 30.0, None), (24, 30.0, None)]))
        fleet.store.write(
            home(meter, 2, [(16, 15.0, None), (18.5, 20.0, None), (19.75, 5.0, late_cap), (24, 5.0, None)])
        )
        fleet.caps(
            meter, *((at(3, 18 + third / 3), draw.choice(["e", "e", "e", None])) for third in range(6))
        )
        outage_ms = at(3, draw.uniform(17.5, 19))
        for reading in restless_home(meter, draw):
            held_up = outage_ms < reading.time_ms < outage_ms + 10 * MINUTE_MS
            arrives_ms = outage_ms + 25 * MINUTE_MS if held_up else reading.time_ms
            arrivals[arrives_ms + -arrives_ms % MINUTE_MS, not held_up].append(reading)
    happenings = {
        "released early": {at(3, 18.75): lambda: fleet.database.run(stop_events, ["e"], at(3, 18.75))},
        "open": {at(3, 19.25): lambda: fleet.database.run(stop_events, ["e"], at(3, 19.25))},
        "extended": {at(3, 19): lambda: fleet.database.run(move_end, "e", at(3, 20.25), "test", at(3, 19))},
    }
    now_ms, _ = live_through(fleet, arrivals, happenings.get(ending, {}))
    (event,) = fleet.database.ask(load_payable_events, START_MS, END_MS)
    assert now_ms == event.span.ends_ms + MINUTE_MS
    for (time_ms, on_time), readings in arrivals.items():
        if time_ms > now_ms:
            fleet.store.now_ms = lambda on_time=on_time: 0 if on_time else END_MS
            fleet.store.write(readings)
    stored = fleet.database.ask(load_sums, fleet.preview().measurements)
    expected = from_whole_records(fleet, event)
    assert expected.reduced_a.sum() > 10
    np.testing.assert_allclose(
        np.array([stored[meter] for meter in METERS], float), np.array(expected).T, atol=0.0011
    )


def steady_arrivals():
    arrivals = defaultdict(list)
    for meter in ("v", "n", *METERS):
        for reading in home(meter, 3, [(15, 20.0, None), (18, 10.0, 10.0), (20, 20.0, None)]):
            arrivals[max(reading.time_ms, at(3, 17.5)), True].append(reading)
    return arrivals


def test_each_reading_is_read_once_and_a_preview_reads_none(fleet, monkeypatch):
    fleet.event("e", 3, 18, 22)
    seen, read = [], fleet.store.read

    def watched(*query):
        found = read(*query)
        seen.extend(reading for readings in found.values() for reading in readings)
        return found

    monkeypatch.setattr(fleet.store, "read", watched)
    released = {at(3, 20): lambda: fleet.database.run(stop_events, ["e"], at(3, 20))}
    live_through(fleet, steady_arrivals(), released)
    lines = fleet.lines(fleet.preview())
    assert {line.totals.reduced_ah for line in lines.values()} == {20}
    assert len(seen) == len(set(seen)) == 10 * 28


def test_a_preview_waits_for_the_follower_and_a_cancelled_event_is_let_go(fleet, monkeypatch):
    fleet.event("e", 3, 18, 20)
    fleet.event("cancelled", 3, 18.25, 20)
    worker = follower.Follower(fleet.sources)
    worker.work(at(3, 17.5))
    assert fleet.database.ask(is_followed, fleet.season, "cancelled")
    fleet.database.run(stop_events, ["cancelled"], at(3, 17.6))
    fleet.store.write([reading for readings in steady_arrivals().values() for reading in readings])

    def follower_finishes(_):
        while worker.work(at(3, 20.1)):
            pass

    monkeypatch.setattr(updating.time, "sleep", follower_finishes)
    assert (fleet.preview().measurements, worker.events) == ([1], {})
    assert not fleet.database.ask(is_followed, fleet.season, "cancelled")


def test_what_is_read_after_the_end_is_only_its_last_minutes_also_of_a_meter_with_a_gap(fleet, monkeypatch):
    fleet.event("e", 3, 18, 20)
    arrivals, read, oldest_ms = defaultdict(list), fleet.store.read, []
    for meter in METERS:
        for time_ms in range(at(3, 17.5), at(3, 20.5), MINUTE_MS):
            if meter != "m0" or not at(3, 18.5) < time_ms < at(3, 19):
                arrivals[time_ms, True].append(Reading(meter, time_ms, (10.0,), (), 2300.0))

    def watched(*query):
        found = read(*query)
        oldest_ms.extend(readings[0].time_ms for readings in found.values())
        return found

    live_through(fleet, arrivals, {at(3, 20): lambda: monkeypatch.setattr(fleet.store, "read", watched)})
    assert min(oldest_ms) >= at(3, 19.75)
