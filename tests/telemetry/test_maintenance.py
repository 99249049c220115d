"""Summarising and removal when single steps fail, and how much of the past they read."""

import re
import time

import pytest

from fairamp_backend.telemetry import maintenance
from fairamp_backend.telemetry.maintenance_plan import periods
from fairamp_backend.telemetry.series import METERS, NODES
from fairamp_backend.telemetry.store import Keeping, NodeLoad, StoreError
from fairamp_shared.clock import DAY_MS
from fairamp_shared.wire import Reading

# Far enough ahead that what the tests write has lain quiet.
NOW_MS = time.time_ns() // 1_000_000 + DAY_MS
NEXT_RUN_MS = NOW_MS + 300_000
KEEPING = Keeping(NOW_MS - 30 * DAY_MS)
DAYS_MS = [(NOW_MS // DAY_MS - age) * DAY_MS for age in (42, 41, 2)]
ALWAYS = (0, 2**53)


def fill(store):
    store.write([Reading("m", time_ms, (1.0,)) for time_ms in DAYS_MS])
    store.write_loads([NodeLoad("n", time_ms, 1.0, None, None, None) for time_ms in DAYS_MS])
    return store


def maintain(store, now_ms, keeping=KEEPING):
    while store.maintain(now_ms, keeping):
        pass


def progress(store, series):
    return [
        "removed" if not slot.has_points else "stale" if slot.stale else "summarised"
        for slot in store.slots(series, *ALWAYS)
    ]


@pytest.mark.parametrize(
    ("failing", "named", "readings", "loads"),
    [
        ("DELETE FROM loads", "removing the loads", "removed removed", "summarised summarised"),
        ("DELETE", "removing the .* and 3 more steps", "summarised summarised", "summarised summarised"),
        (
            f"SELECT .*top_a.* FROM readings.* >= {DAYS_MS[0]}0",
            "summarising the readings",
            "stale removed",
            "removed removed",
        ),
    ],
)
def test_a_failing_step_holds_up_no_other_and_is_named_until_it_succeeds(
    influx2, opened, monkeypatch, failing, named, readings, loads
):
    # Each piece has time for one step only, as when the failing one hangs until its timeout.
    monkeypatch.setattr(maintenance, "_PIECE_S", 0)
    store = fill(opened(influx2.settings))
    influx2.failing = failing
    with pytest.raises(StoreError, match=named):
        maintain(store, NOW_MS)
    assert re.search(f"{named}.*timeout", store.maintenance_problem)
    assert progress(store, METERS) == [*readings.split(), "summarised"]
    assert progress(store, NODES) == [*loads.split(), "summarised"]
    influx2.failing = None
    maintain(store, NEXT_RUN_MS)
    assert store.maintenance_problem is None
    assert progress(store, METERS) == progress(store, NODES) == ["removed", "removed", "summarised"]
    assert [level.time_ms for level in store.levels(["m"], *ALWAYS)["m"]] == DAYS_MS


def test_slots_that_cannot_be_listed_hold_up_no_others(influx2, opened):
    store = fill(opened(influx2.settings))
    influx2.failing = "FROM slots_v1 WHERE .source = 'loads'"
    with pytest.raises(StoreError, match="listing the slots of the loads"):
        maintain(store, NOW_MS)
    assert store.count(*ALWAYS) == 1
    influx2.failing = None
    maintain(store, NEXT_RUN_MS)
    assert (store.maintenance_problem, progress(store, NODES)[0]) == (None, "removed")


def test_a_run_reads_only_recent_slots_until_something_older_changes(opened, monkeypatch):
    store = fill(opened(None))
    maintain(store, NOW_MS)
    starts_ms, slots = [], store.slots
    monkeypatch.setattr(store, "slots", lambda s, start, end: starts_ms.append(start) or slots(s, start, end))
    maintain(store, NOW_MS)
    assert min(starts_ms) > NOW_MS - 9 * DAY_MS
    store.write([Reading("m", 5, (1.0,), time_unsure=True)])
    maintain(store, NOW_MS)
    assert store.count(*ALWAYS) == 1


def test_old_readings_that_another_worker_wrote_are_found_the_next_day(opened):
    leader = opened(None)
    maintain(leader, NOW_MS)
    fill(opened(None))
    maintain(leader, NOW_MS + DAY_MS)
    assert progress(leader, METERS) == ["removed", "removed", "summarised"]


def test_periods_cover_the_past_once_and_part_no_day():
    found = periods(NOW_MS)
    assert [period.end_ms for period in found[1:]] == [period.start_ms for period in found[:-1]]
    assert (found[-1].start_ms, {period.start_ms % DAY_MS for period in found}) == (0, {0})
    assert 0 <= NOW_MS - found[0].end_ms < 900_000
