import json
import threading

from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.live import sync, worker
from fairamp_backend.telemetry.store import StoreError
from fairamp_shared.topics import Channel
from fairamp_shared.wire import MAX_MESSAGE_BYTES, Fault, Health, Reading, TimeReply, TimeRequest
from tests.support.processes import wait_for
from tests.support.scripted import now_ms


def stored_count(api):
    return api.backend.store.count(0, 2**42)


def test_a_batch_delivered_twice_is_stored_once_and_acknowledged_both_times(api, gateway):
    start_ms = now_ms() - 5000
    batch = gateway.report([Reading("n1", start_ms + i, (3.5,), (231.0,), 800.0, 12.0) for i in range(50)])
    wait_for(lambda: gateway.stored(batch), "the first acknowledgement")
    assert stored_count(api) == 50
    gateway.messages.clear()
    gateway.send(Channel.READINGS, batch)
    wait_for(lambda: gateway.stored(batch), "the second acknowledgement")
    readings = api.read("/meters/n1/readings")
    assert len(readings) == stored_count(api) == 50
    assert (readings[0]["current_a"], readings[0]["voltage_v"], readings[0]["import_wh"]) == (
        [3.5],
        [231],
        12,
    )


def test_bad_messages_are_counted_and_logged_and_stop_nothing(api, gateway, caplog):
    gateway.send(Channel.READINGS, b"\xff{not json")
    gateway.send(Channel.HEALTH, b"[]")
    gateway.send(Channel.READINGS, b" " * (MAX_MESSAGE_BYTES + 1))
    gateway.publish("fairamp/v1/g1/up/weather", b"{}")
    items = [
        {"meter": "n1", "time_ms": 1000 + i, "power_w": float("nan") if i == 7 else 1} for i in range(100)
    ]
    gateway.send(Channel.READINGS, json.dumps({"stream": "other", "seq": 99, "readings": items}).encode())
    # s1 exists, but is another gateway's.
    batch = gateway.report([Reading(meter, now_ms(), (1.0,)) for meter in ("stranger", "s1", "n2")])
    wait_for(lambda: gateway.stored(batch), "the good batch to be stored")
    assert stored_count(api) == 99 + 1
    counted = {"malformed_message": 2, "oversized_message": 1, "bad_reading": 1, "unknown_meter": 2}
    wait_for(lambda: api.errors() == counted, "each to be counted")
    assert all(kind in caplog.text for kind in counted)
    wait_for(lambda: ("unknown_meter", "g1") in api.alarms(), "the alarm")


def test_a_meter_that_was_registered_a_moment_ago_loses_no_reading(api, gateway, monkeypatch):
    """As at another worker, or in a large fleet: the reading comes before control has read the registry."""
    monkeypatch.setattr(worker, "_LARGE_FLEET", 0)
    monkeypatch.setattr(sync, "LONGEST_HOLD_MS", 600_000)
    looked = threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(sync.DatabaseSync, "refresh", lambda *_: _database_away(looked))
        assert looked.wait(30)
        assert api.ok("PUT", "/customers/new", {"gateway": "g1", "node": "north"})["live"] is None
        batch = gateway.report([Reading(meter, now_ms(), (7.0,)) for meter in ("new", "n1")])
        wait_for(
            lambda: api.read("/customers/n1")["live"]["current_a"] == [7], "control to steer by the rest"
        )
        assert not gateway.stored(batch)
    wait_for(lambda: gateway.stored(batch), "the acknowledgement")
    assert stored_count(api) == 2
    assert "unknown_meter" not in api.errors()

    monkeypatch.setattr(sync, "LONGEST_HOLD_MS", 100)
    monkeypatch.setattr(sync.DatabaseSync, "refresh", lambda *_: _database_away(looked))
    batch = gateway.report([Reading(meter, now_ms(), (7.0,)) for meter in ("stranger", "n2")])
    wait_for(lambda: gateway.stored(batch), "a batch to be stored while the database is away")
    assert stored_count(api) == 3


def _database_away(looked):
    looked.set()
    raise DatabaseError("it is away")


def test_nothing_is_acknowledged_while_the_store_fails_and_control_goes_on(api, gateway, monkeypatch):
    def refuse(*_):
        raise StoreError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(api.backend.store, "write", refuse)
        batch = gateway.report([Reading("n1", now_ms(), (30.0,))])
        api.ok("POST", "/events", {"node": "north", "value": 50})
        wait_for(gateway.live, "caps")
        wait_for(lambda: "store_down" in dict(api.alarms()), "the alarm")
        assert api.get(f"{api.url}/readyz").json() == {"broker": True, "database": True, "store": False}
        assert not gateway.stored(batch)
    wait_for(lambda: gateway.stored(batch), "the batch to be stored after all")
    wait_for(lambda: "store_down" not in dict(api.alarms()), "the alarm to clear")


def test_a_backlog_is_stored_but_does_not_steer(api, gateway):
    api.ok("POST", "/events", {"node": "north", "value": 50})
    live = gateway.report([Reading(meter, now_ms(), (2.0,)) for meter in gateway.demand_a])
    old = gateway.report([Reading(meter, now_ms() - 600_000, (60.0,)) for meter in gateway.demand_a])
    wait_for(lambda: gateway.stored(live) and gateway.stored(old), "both batches")
    stepped_ms = api.backend.worker.control.stepped_ms
    wait_for(lambda: api.backend.worker.control.stepped_ms > stepped_ms, "a step")
    north = api.read("/nodes/north")["live"]
    assert (north["load_a"][0], north["capped"], stored_count(api)) == (8, 0, 8)


def test_a_gateway_is_told_the_time(gateway):
    before_ms = now_ms()
    gateway.send(Channel.TIME_REQUEST, TimeRequest("abc"))
    [reply] = wait_for(lambda: gateway.received(Channel.TIME_REPLY, TimeReply), "the reply")
    assert reply.nonce == "abc"
    assert before_ms - 100 <= reply.time_ms <= now_ms() + 100


def test_health_raises_an_alarm_that_stays_until_cleared_and_acknowledged(api, gateway):
    faults = (Fault("relay_stuck", "stays closed\0", "n1"), Fault("relay_stuck", "not mine", "s1"))
    gateway.send(Channel.HEALTH, Health(True, "9.9", backlog_readings=7, faults=faults))
    wait_for(lambda: api.alarms() >= {("relay_stuck", "n1"), ("relay_stuck", "g1")}, "the alarms")
    seen = api.read("/gateways/g1")
    assert (seen["online"], seen["meters"], seen["health"]["backlog_readings"]) == (True, 4, 7)

    gateway.send(Channel.HEALTH, Health(False))
    wait_for(lambda: ("gateway_silent", "g1") in api.alarms(), "the last will's alarm")
    [alarm] = api.read("/alarms", subject="n1")["items"]
    assert alarm["cleared"] and not alarm["acknowledged"]
    api.ok("POST", f"/alarms/{alarm['id']}/acknowledgement")
    assert api.read("/alarms", subject="n1")["total"] == 0
    assert api.read("/alarms", subject="n1", past=True)["items"][0]["acknowledged_by"].startswith(
        "token:first admin"
    )
    assert [found["id"] for found in api.read("/gateways", offline=True)["items"]] == ["g1", "g2"]
