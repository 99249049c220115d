"""The journal of late readings, on every store."""

import itertools
import time

import pytest

from fairamp_backend.telemetry import late_journal
from fairamp_backend.telemetry.store import LATE_MS, Keeping
from fairamp_shared.wire import Reading

NOW_MS = time.time_ns() // 1_000_000
LATE = NOW_MS - LATE_MS - 1


def test_only_late_readings_with_a_sure_time_are_entered(store):
    store.now_ms = lambda: NOW_MS
    store.write([Reading("on time", LATE + 1), Reading("unsure", 5, time_unsure=True)])
    assert store.late_writes(0, 10) == []
    store.write([Reading('a "b"', time_ms) for time_ms in (LATE - 5, LATE - 9, LATE, NOW_MS)])
    assert [entry.spans for entry in store.late_writes(0, 10)] == [{'a "b"': (LATE - 9, LATE)}]


def test_the_longest_names_of_a_large_write_all_fit(store):
    meters = [f"{number:03}" + "🔌" * 61 for number in range(400)]
    store.write([Reading(meter, LATE) for meter in meters])
    entries = store.late_writes(0, 10)
    assert [meter for entry in entries for meter in entry.spans] == meters
    assert max(len(late_journal.encode_spans(entry.spans)) for entry in entries) < 2**16 * 3 / 4


def test_paging_skips_none_of_the_entries_of_one_millisecond(store, monkeypatch):
    # As text, which is how tags sort, 10 comes before 8.
    monkeypatch.setattr(late_journal, "new_stamp", itertools.count(NOW_MS * 1000 + 8).__next__)
    for number in range(5):
        store.write([Reading(str(number), LATE)])
    meters, after_stamp = [], 0
    while page := store.late_writes(after_stamp, 2):
        meters.append([meter for entry in page for meter in entry.spans])
        after_stamp = page[-1].stamp
    assert meters == [["0", "1"], ["2", "3"], ["4"]]


@pytest.mark.parametrize("store", ["sqlite", "influx", "influx2"], indirect=True)
def test_maintenance_removes_the_entries_that_have_been_dealt_with(store, monkeypatch):
    monkeypatch.setattr(late_journal, "new_stamp", itertools.count(NOW_MS * 1000, 1000).__next__)
    for meter in "abc":
        store.write([Reading(meter, LATE)])
    _, *kept = store.late_writes(0, 10)
    while store.maintain(NOW_MS, Keeping(0, late_from_stamp=kept[0].stamp)):
        pass
    assert store.late_writes(0, 10) == kept
