"""What every store does. Each test runs on SQLite, a real InfluxDB 1.x, and stand-ins for 2.x and 3."""

import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fairamp_backend.telemetry.store import SLOT_MS, Keeping, Level, MeterBucket, NodeLoad
from fairamp_shared.clock import DAY_MS
from fairamp_shared.wire import Reading, SupplyState

T0 = 19_700 * DAY_MS
ALWAYS = (0, 2**53)
AWKWARD_IDS = [
    "a b", "a,b", "a=b", 'a"b', "a'b", "a\\b", "a\\", "a\\\\", "\\", "a\\,b", "a\\ b", "a\\'", "a%20b",
    "%", "#a", "A B", "کنتور\u200c۱۲", "电表 7", "🔌", "x' OR meter =~ /.*/ --", "'; DROP DATABASE test0; --",
    "m i1=9 5", ":null", "{}", ":", "nan", "inf", "time", "007", "7", "1e3", "$meter", "/.*/", "a+b&c;d",
    "x" * 64,
]  # fmt: skip

# InfluxDB 3 cannot delete.
where_points_can_be_removed = pytest.mark.parametrize("store", ["sqlite", "influx", "influx2"], indirect=True)


def reading(meter, time_ms, current_a=1.0, **more):
    return Reading(meter, time_ms, (current_a,), (230.0,), current_a * 200, 1000.0, **more)


def maintain(store, keeping):
    later_ms = time.time_ns() // 1_000_000 + 120_000
    while store.maintain(later_ms, keeping):
        pass


def test_any_printable_id_stays_text(store):
    readings = [reading(meter, T0, float(i)) for i, meter in enumerate(AWKWARD_IDS)]
    store.write(readings)
    store.write_loads([NodeLoad(r.meter, T0, r.current_a[0], None, None, None) for r in readings])
    maintain(store, Keeping(0))
    assert store.count(*ALWAYS) == len(readings)
    assert store.read(AWKWARD_IDS, *ALWAYS) == {r.meter: [r] for r in readings}
    for r in readings:
        assert store.read([r.meter], T0, T0 + 1) == {r.meter: [r]}
        assert [b.mean_a for b in store.history(r.meter, T0, T0 + DAY_MS, SLOT_MS)] == [r.current_a[0]]
        assert [b.load_a for b in store.loads(r.meter, T0, T0 + 1, 1000)] == [r.current_a[0]]


def test_readings_of_every_shape_come_back_as_written(store):
    value = st.none() | st.floats(-1e15, 1e15)
    phases = st.lists(value, max_size=3).map(tuple) | st.tuples(st.floats(-1e6, 1e6))
    caps = st.none() | st.lists(st.none() | st.floats(0, 1e6), min_size=1, max_size=3).map(tuple)
    state, flag = st.sampled_from(SupplyState), st.booleans()
    shapes = st.tuples(phases, phases, value, value, value, caps, state, flag, flag)
    names = map(str, itertools.count())

    @settings(max_examples=25, suppress_health_check=list(HealthCheck))
    @given(st.lists(shapes, min_size=8, max_size=16))
    def check(fields):
        meter = next(names)
        readings = [Reading(meter, T0 + i, *values) for i, values in enumerate(fields)]
        store.write(readings[::-1])
        assert store.read([meter], *ALWAYS) == {meter: readings}

    check()


def test_the_usual_reading_comes_back_in_every_state(store):
    cases = itertools.product(SupplyState, [None, (0.0,), (6.5,), (None,)], [None, 0.0], [-3.25, 0.0, 1e-7])
    readings = [
        reading("m", T0 + i, current_a, state=state, cap_a=cap_a, export_wh=export_wh)
        for i, (state, cap_a, export_wh, current_a) in enumerate(cases)
    ]
    store.write(readings)
    assert store.read(["m"], *ALWAYS) == {"m": readings}


def test_the_same_batch_twice_is_stored_once_also_from_several_threads(store):
    readings = [reading(f"m{i % 250}", T0 + i * 1000) for i in range(1000)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(store.write, [readings, readings[:600], readings[400:], readings * 2, []]))
    assert store.count(*ALWAYS) == 1000
    found = store.read([f"m{i}" for i in range(300)] + ["m0"], *ALWAYS)
    assert sorted(itertools.chain(*found.values()), key=lambda r: r.time_ms) == readings


def test_an_answer_of_many_chunks_is_whole(store):
    readings = [Reading("m", T0 + i * 100, (1.0,)) for i in range(12_500)]
    store.write(readings)
    assert store.read(["m"], *ALWAYS) == {"m": readings}


def test_ranges_are_half_open_from_1970_to_2200(store):
    times_ms = [0, T0 - 1, T0, T0 + 999, T0 + 1000, 7_258_118_400_000]
    store.write([reading("m", time_ms) for time_ms in times_ms])
    assert [r.time_ms for r in store.read(["m", "absent"], T0, T0 + 1000)["m"]] == [T0, T0 + 999]
    assert (store.count(T0, T0 + 1000), store.count(*ALWAYS), store.count(T0, T0)) == (2, 6, 0)
    assert store.read([], *ALWAYS) == store.read(["absent"], *ALWAYS) == store.levels(["m"], 5, 6) == {}


def test_nan_is_a_missing_value_and_holds_up_nothing(store):
    odd = Reading("nan", T0, (math.nan,), (math.inf,), -math.inf, 5.0)
    store.write([odd] + [reading(f"m{i}", T0) for i in range(99)])
    store.write_loads(
        [NodeLoad("n", T0, math.nan, 5.0, None, None), NodeLoad("o", T0, None, None, None, None)]
    )
    assert store.count(*ALWAYS) == 100
    assert store.read(["nan"], *ALWAYS) == {"nan": [Reading("nan", T0, (None,), (None,), None, 5.0)]}
    assert store.loads("n", T0, T0 + 1, 1000) == [NodeLoad("n", T0, None, 5.0, None, None)]
    assert store.loads("o", T0, T0 + 1, 1000) == []


def test_history_has_gaps_and_leaves_out_unsure_readings(store):
    store.write(
        [
            Reading("m", T0 + 5_000, (2.0, 8.0, None), power_w=100.0, cap_a=(None, 9.0, 7.0)),
            Reading("m", T0 + 15_000, (4.0, -1.0, 0.0), power_w=300.0, cap_a=(8.0,)),
            reading("m", T0 + 20_000, 99.0, time_unsure=True, cap_a=(1.0,), state=SupplyState.OPEN),
            reading("m", T0 + 70_000, 99.0, time_unsure=True),
            reading("m", T0 + 130_000, 0.0, cap_a=(0.0,), state=SupplyState.LOCKED_OUT),
            reading("other", T0, 50.0),
        ]
    )
    assert store.history("m", T0 + 1, T0 + DAY_MS, 60_000) == [
        MeterBucket(T0, 6.0, 8.0, 7.0, 200.0, False),
        MeterBucket(T0 + 120_000, 0.0, 0.0, 0.0, 0.0, True),
    ]
    assert store.levels(["m"], T0, T0 + 100_000) == {"m": [Level(T0, 7.0, 6.0, 200.0, True, 8.0)]}


def test_export_is_never_load_and_power_stands_in_for_a_missing_current(store):
    store.write(
        [
            Reading("signed", T0, (-12.0, 2.0, 1.0), power_w=-2070.0),
            Reading("unsigned", T0, (12.2,), power_w=-2800.0),
            Reading("power only", T0, (None,), power_w=2300.0),
        ]
    )
    found = store.levels(["signed", "unsigned", "power only"], T0, T0 + 1)
    assert {meter: levels[0].load_a for meter, levels in found.items()} == {
        "signed": 3,
        "unsigned": 0,
        "power only": 10,
    }


def test_loads_give_the_mean_and_the_lowest_limit(store):
    store.write_loads([NodeLoad(".", T0, 10.0, None, 2.0, 9.0), NodeLoad(".", T0 + 1, 20.0, 15.0, 4.0, 8.0)])
    for bucket_ms in (1000, DAY_MS):
        assert store.loads(".", T0, T0 + DAY_MS, bucket_ms) == [NodeLoad(".", T0, 15.0, 15.0, 3.0, 8.0)]


def three_days(store):
    times_ms = [T0 + day * DAY_MS + step * 300_000 for day in range(3) for step in range(6)]
    store.write([reading("m", time_ms, float(i)) for i, time_ms in enumerate(times_ms)])
    store.write_loads(
        [NodeLoad("n", time_ms, float(i), 9.0, None, None) for i, time_ms in enumerate(times_ms)]
    )


def answers(store):
    span = T0, T0 + 3 * DAY_MS
    return store.history("m", *span, DAY_MS), store.loads("n", *span, 3_600_000), store.levels(["m"], *span)


@where_points_can_be_removed
def test_long_charts_and_levels_are_the_same_once_the_readings_are_gone(store):
    three_days(store)
    before, stamps = answers(store), store.stamps(*ALWAYS)
    assert [(b.mean_a, b.peak_a) for b in before[0]] == [(2.5, 5), (8.5, 11), (14.5, 17)]
    maintain(store, Keeping(T0 + 2 * DAY_MS + 1))
    assert (store.count(*ALWAYS), answers(store), store.stamps(*ALWAYS)) == (6, before, stamps)
    fine = store.history("m", T0 + DAY_MS, T0 + 3 * DAY_MS, 60_000)
    assert [b.mean_a for b in fine] == [7, 10, 12, 13, 14, 15, 16, 17]


# Version 3 cannot delete, so it keeps no summaries.
@pytest.mark.parametrize("store", ["sqlite", "influx", "influx2"], indirect=True)
def test_a_late_reading_has_only_its_own_meter_summarised_again(store, monkeypatch):
    store.write([reading(meter, T0, 3.0) for meter in ("m", "other")])
    maintain(store, Keeping(0))
    asked, summarise = [], store.summarise
    monkeypatch.setattr(store, "summarise", lambda *step: asked.append(step[1:]) or summarise(*step))
    store.write([reading("m", T0 + 1, 9.0)])
    maintain(store, Keeping(0))
    assert asked == [(T0, ["m"])]
    monkeypatch.setattr(store, "_aggregate", None)
    levels = store.levels(["m", "other"], T0, T0 + SLOT_MS)
    assert {meter: level.top_a for meter, (level,) in levels.items()} == {"m": 6, "other": 3}


def test_a_late_reading_shows_at_once_and_changes_the_stamp_of_its_slot(store):
    three_days(store)
    maintain(store, Keeping(0))
    stamps = store.stamps(*ALWAYS)
    store.write([reading("m", T0 + 1, 9.0)])
    assert [slot for slot, stamp in store.stamps(*ALWAYS).items() if stamp != stamps[slot]] == [T0]
    late = answers(store)
    assert late[2]["m"][0] == Level(T0, 3.0, 3.0, 600.0, False, 9.0)
    maintain(store, Keeping(0))
    assert answers(store) == late


@where_points_can_be_removed
def test_a_late_reading_outlives_removal(store):
    three_days(store)
    maintain(store, Keeping(0))
    store.write([reading("m", T0 + 1, 9.0)])
    late = answers(store)
    # Just written, so not yet summarised, and so not to be removed.
    store.maintain(time.time_ns() // 1_000_000, Keeping(T0 + DAY_MS))
    assert store.count(T0, T0 + DAY_MS) == 7
    maintain(store, Keeping(T0 + DAY_MS))
    assert (store.count(T0, T0 + DAY_MS), answers(store)) == (0, late)


@where_points_can_be_removed
def test_maintenance_spares_what_is_needed_and_removes_old_summaries(store):
    three_days(store)
    maintain(store, Keeping(T0 + 9 * DAY_MS, [(T0 + DAY_MS + 5, T0 + DAY_MS + 6)], T0 + 2 * DAY_MS))
    assert [store.count(T0 + day * DAY_MS, T0 + (day + 1) * DAY_MS) for day in range(3)] == [0, 6, 0]
    history, loads, _ = answers(store)
    assert [b.mean_a for b in history] == [b.load_a for b in loads] == [8.5, 14.5]
