"""Readings are kept until they are stored, within bounds, and sparing the card."""

import re

import pytest

from fairamp_edge.storage import outbox
from fairamp_shared.topics import Channel
from tests.edge.rig import EPOCH_S, Rig


def drain(rig):
    rig.stores = True
    rig.link(True)
    rig.run(1)
    rig.until(lambda: rig.gateway.outbox.is_empty)


def backlog(seconds, **options):
    """One reading a second from each home, with the link down."""
    rig = Rig(report_s=1, **options)
    drain(rig)
    rig.link(False)
    rig.run(seconds)
    return rig


def missing_s(rig):
    return sorted(set(range(1, rig.now_s + 1)) - {time_ms // 1000 - EPOCH_S for _, time_ms in rig.stored})


def outbox_file(rig):
    return rig.disk.files[max(name for name in rig.disk.files if "outbox" in name)]


def test_a_thousand_readings_over_five_reconnects_are_each_stored_once():
    rig = backlog(1000)
    rig.home.dead = True
    delivered = len(rig.stored)
    for attempt in range(5):
        before, rig.stores = len(rig.heard[Channel.READINGS]), attempt % 2 == 0
        rig.link(True)
        rig.until(lambda before=before: len(rig.heard[Channel.READINGS]) > before)
        rig.link(False)
        assert not rig.gateway.outbox.is_empty
    drain(rig)
    assert len(rig.stored) == delivered + 1000
    assert rig.gateway.outbox.inventory.dropped_readings == 0


def test_live_readings_go_out_at_once_while_nothing_is_acknowledged():
    rig = Rig(report_s=1)
    rig.stores = False
    for _ in range(100):
        rig.run(1)
        latest_ms = max(batch.readings[-1].time_ms for batch in rig.heard[Channel.READINGS])
        assert latest_ms == pytest.approx(rig.time_ms, abs=20)
    assert len(rig.heard[Channel.READINGS]) < 150


def test_a_kill_loses_nothing_and_a_power_cut_at_most_a_minute():
    rig = backlog(100)
    rig.restart()
    rig.run(100)
    rig.cut_power()
    cut_s = rig.now_s
    drain(rig)
    assert cut_s - 61 <= min(missing_s(rig)) <= max(missing_s(rig)) == cut_s


def test_a_torn_or_damaged_record_costs_only_itself():
    rig = backlog(100)
    del outbox_file(rig)[-7:]
    outbox_file(rig)[5000] ^= 1
    rig.restart()
    drain(rig)
    assert len(missing_s(rig)) == 2
    assert "outbox_damaged" in rig.health.errors


@pytest.mark.parametrize("reboots", [False, True])
def test_readings_taken_before_the_time_is_known_are_dated_later_or_marked_unsure(reboots):
    rig = Rig(report_s=1, online=False, outbox={"sync_s": 0})
    rig.wall_error_s = 86_400
    rig.run(98)
    if reboots:
        rig.cut_power()
    drain(rig)
    assert sum(reading.time_unsure for reading in rig.stored.values()) == (100 if reboots else 0)
    assert missing_s(rig) == ([101] if reboots else [])


def test_a_full_outbox_drops_the_oldest_and_says_which():
    rig = backlog(8000, outbox={"max_mb": 1, "backlog_readings_per_s": 10_000}, homes=3)
    assert sum(map(len, rig.disk.files.values())) <= 1_001_000
    drain(rig)
    lost_s = missing_s(rig)
    assert lost_s == list(range(lost_s[0], lost_s[-1] + 1))
    assert lost_s[0] < 20
    assert rig.health.dropped_readings == 3 * len(lost_s)
    (fault,) = rig.health.faults
    assert re.fullmatch(r'\d+ readings from 2027-01-15 .* to .* UTC: .* "max_mb"', fault.detail)


def test_readings_wait_in_memory_while_the_disk_is_full():
    rig = backlog(20)
    rig.disk.full = True
    rig.run(100)
    assert rig.gateway.outbox.disk_problem == "No space left on device"
    rig.disk.full = False
    rig.run(31)
    rig.restart()
    drain(rig)
    assert missing_s(rig) == []


def test_memory_is_bounded_while_the_disk_stays_full(monkeypatch):
    monkeypatch.setattr(outbox, "SEGMENT_BYTES", 2500)
    monkeypatch.setattr(outbox, "MEMORY_BYTES", 20_000)
    rig = backlog(0)
    rig.disk.full = True
    rig.run(1000)
    drain(rig)
    assert rig.faults == {"outbox_unwritable", "readings_dropped", "state_unsaved"}
    assert rig.health.dropped_readings == len(missing_s(rig)) > 800


@pytest.mark.parametrize(("online", "syncs_per_day"), [(True, 0), (False, 1500)])
def test_polling_each_second_stays_within_the_cards_budget(online, syncs_per_day):
    """The budget of docs/gateway.md, over a twelfth of a day."""
    rig = Rig(phases=3)
    rig.home.set_load((3.21, 7.65, 0.98))
    drain(rig)
    rig.link(online)
    rig.disk.written_bytes = rig.disk.syncs = 0
    rig.run(7200)
    assert 0 < 12 * rig.disk.written_bytes <= 2e6
    assert 12 * rig.disk.syncs <= syncs_per_day
