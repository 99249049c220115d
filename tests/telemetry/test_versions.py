"""Where InfluxDB 2.x and 3 differ from 1.x. These run on stand-ins, not on those servers."""

import time

import pytest
from msgspec.structs import replace

from fairamp_backend.telemetry.store import SLOT_MS, Keeping, NodeLoad, StoreError
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.wire import Reading

NOW_MS = time.time_ns() // 1_000_000
T0 = (NOW_MS // DAY_MS - 60) * DAY_MS
ALWAYS = (0, 2**53)


@pytest.mark.parametrize("version", ["influx2", "influx3"])
def test_a_wrong_token_is_named(request, opened, version):
    store = opened(replace(request.getfixturevalue(version).settings, token="wrong"))
    for call in (store.ping, lambda: store.write([Reading("m", T0)]), lambda: store.count(*ALWAYS)):
        with pytest.raises(StoreError, match="credentials"):
            call()


def test_2_never_takes_a_missing_bucket_for_an_empty_one(influx2, opened):
    store = opened(replace(influx2.settings, database="other"))
    with pytest.raises(StoreError, match="database not found: other"):
        store.count(*ALWAYS)
    with pytest.raises(StoreError, match="no dbrp mapping"):
        store.write([Reading("m", T0)])


def test_3_is_well_before_its_first_write_has_made_the_database(influx3, opened):
    store = opened(influx3.settings)
    store.ping()
    assert (store.count(*ALWAYS), store.stamps(*ALWAYS), store.levels(["m"], *ALWAYS)) == (0, {}, {})


def test_3_answers_as_sqlite_does_over_more_files_than_it_opens_at_once(influx3, opened):
    times_ms = range(T0, T0 + 7 * DAY_MS, 420_000)
    readings = [Reading(m, t, (float(t // 420_000 % 17),)) for t in times_ms for m in ("a", "b")]
    loads = [NodeLoad("n", r.time_ms, r.current_a[0], None, None, None) for r in readings[::2]]
    span = T0 + 1, T0 + 7 * DAY_MS - 1

    def answers(store):
        store.write(readings)
        store.write_loads(loads)
        return (
            store.count(*ALWAYS),
            store.read(["a", "b"], *span),
            store.levels(["a", "b"], *span),
            list(store.stamps(*ALWAYS)),
            [store.history("a", *span, bucket_ms) for bucket_ms in (1_000_000, HOUR_MS, 5 * DAY_MS)],
            store.loads("n", *span, DAY_MS),
        )

    found = answers(opened(influx3.settings))
    assert found[0] == len(readings)
    assert found == answers(opened(None))


def test_3_names_its_file_limit_when_no_range_is_short_enough(influx3, opened):
    store = opened(influx3.settings)
    store.write([Reading("m", T0, (1.0,)), Reading("m", T0 + SLOT_MS - 1, (3.0,))])
    influx3.file_limit = 1
    assert store.count(*ALWAYS) == 2
    with pytest.raises(StoreError, match="file limit"):
        store.levels(["m"], T0, T0 + SLOT_MS)


def test_3_is_asked_for_no_maintenance_and_keeps_every_reading(influx3, opened):
    store = opened(influx3.settings)
    store.write([Reading("m", T0, (1.0,))])
    assert store.maintain(NOW_MS + HOUR_MS, Keeping(NOW_MS, (), NOW_MS)) is False
    assert (influx3.statements, store.maintenance_problem) == ([], None)
    assert store.count(*ALWAYS) == 1
