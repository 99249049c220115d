"""One backend and a hundred homes that want 227 kW, commanded by c104 and by bare bytes."""

import math
import time
from datetime import datetime

import c104
import pytest

from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_backend.iec104.orders.execution import MOST_CHANGES_A_MINUTE
from tests.scada.peers import (
    ALL_POINTS,
    AVAILABLE,
    AWAITING,
    CONFIRMED,
    IN_FORCE,
    LIMIT,
    LOAD,
    REFUSED,
    RELEASE,
    RELIEF,
    SHADOW,
    SHED,
    STATION,
    Master,
    Wire,
    answered,
    asdu,
    iec104,
    outstation_port,
    set_point,
    time_tag,
)
from tests.support.backend import running_backend
from tests.support.processes import wait_for
from tests.support.town import running_town

EMPTY_LOAD, EMPTY_LIMIT, UNKNOWN_LOAD, UNKNOWN_LIMIT, SYSTEM_LOAD, SYSTEM_LIMIT = range(21, 27)
POINTS = [
    {"node": "town", **ALL_POINTS},
    {"node": "empty", "load_kw": EMPTY_LOAD, "limit_kw": EMPTY_LIMIT},
    {"node": "mistyped", "load_kw": UNKNOWN_LOAD, "limit_kw": UNKNOWN_LIMIT},
    {"whole_system": True, "load_kw": SYSTEM_LOAD, "limit_kw": SYSTEM_LIMIT},
]
NEGATIVE = 0x40


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    allow = ["127.0.0.1", "127.0.0.2"]
    settings = iec104(port=0, common_address=STATION, points=POINTS, allow=allow, lost_after_s=0.5)
    with (
        running_backend(tmp_path_factory.mktemp("backend"), iec104=settings) as api,
        running_town(api) as town,
    ):
        api.ok("PUT", "/nodes/empty", {})
        api.town, api.port = town, outstation_port(api)
        yield api


@pytest.fixture
def wire(api):
    with Wire(api.port) as connected:
        yield connected
        assert all(connected.operate(address, -1) for address in (LIMIT, SHED))


def running(api):
    return [event for event in api.read("/events", limit=100)["items"] if event["state"] == "active"]


def last_refusal(api):
    return api.read("/scada")["outstations"][0]["refusals"][0]["reason"]


def audited(api, text):
    return api.read("/audit", search=text, limit=200)["items"]


def test_an_interrogation_and_a_read_give_every_figure_with_its_quality(api):
    with Master(api.port) as master:
        for address in (EMPTY_LOAD, UNKNOWN_LOAD, SYSTEM_LOAD):
            master.station.add_point(address, c104.Type.M_ME_NC_1)
        wait_for(lambda: master.interrogated(AVAILABLE) > 0, "the first figures")
        assert master[LOAD].value == pytest.approx(100 * 9.85 * 0.23, rel=0.01)
        assert master[SYSTEM_LOAD].value == pytest.approx(master[LOAD].value, rel=0.01)
        assert master[AVAILABLE].value == pytest.approx(99 * 4.85 * 0.23, rel=0.03)
        assert [master[at].value for at in (RELIEF, IN_FORCE, AWAITING, SHADOW)] == [0, -1, False, False]
        assert all(master[address].quality.is_good() for address in range(LOAD, SHADOW + 1))
        assert master[EMPTY_LOAD].quality == master[UNKNOWN_LOAD].quality == c104.Quality.Invalid
        read = []

        def note(
            point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
        ) -> c104.ResponseState:
            read.append((message.cot, point.value))
            return c104.ResponseState.NONE

        master[IN_FORCE].on_receive(note)
        assert answered(master[IN_FORCE].read)
        wait_for(lambda: (c104.Cot.REQUEST, -1) in read, "the value that was read")
        assert answered(lambda: master.connection.test(STATION))
        assert answered(lambda: master.connection.clock_sync(STATION))
    wait_for(lambda: ("scada_node_unknown", "mistyped") in api.alarms(), "the alarm")


def test_a_time_tagged_limit_is_audited_and_held_until_it_is_released(api):
    with Master(api.port, tagged=True) as master:
        assert master.command(LIMIT, 170.1)
        [event] = running(api)
        assert [event[key] for key in ("node", "kind", "unit", "value")] == ["town", "limit", "kW", 170.1]
        assert [(entry["actor"], entry["action"]) for entry in audited(api, event["id"])] == [
            ("SCADA 127.0.0.1", "event.create")
        ]
        wait_for(lambda: 0 < master[LOAD].value <= 170.1 and master[RELIEF].value > 50, "spontaneous changes")
        wait_for(lambda: master[IN_FORCE].value == pytest.approx(170.1), "the limit in force")
        assert abs((master[LOAD].recorded_at - datetime.now()).total_seconds()) < 60  # noqa: DTZ005
        points = {point["address"]: point for point in api.read("/scada/points")["items"]}
        assert (points[LIMIT]["event"], points[EMPTY_LOAD]["flags"]) == (event["id"], ["invalid"])

    lost = {("scada_link_lost", "control room"), ("scada_lost_with_limit", event["id"])}
    wait_for(lambda: lost <= api.alarms(), "the alarms")
    assert (len(running(api)), len(api.town.caps())) == (1, 99)

    with Master(api.port, tagged=True) as master:
        assert not master.command(RELEASE, False)
        assert master.command(RELEASE, True)
        wait_for(lambda: not api.town.caps() and not lost & api.alarms(), "the release")
    assert running(api) == []


def test_a_limit_beyond_the_budget_darkens_nobody_and_shows_that_it_waits(api):
    with Master(api.port) as master:
        assert master.command(LIMIT, 20)
        wait_for(lambda: master.interrogated(AWAITING), "the request for approval")
        wait_for(lambda: set(api.town.caps().values()) == {5}, "everybody at the floor")
        assert master.command(LIMIT, -1)
    assert all(min(cap_a) > 0 for cap_set in api.town.cap_sets() for cap_a in cap_set.caps.values())


def test_shedding_is_an_event_of_its_own_and_the_whole_system_can_be_limited(api, wire):
    assert all([wire.operate(SHED, 30), wire.operate(LIMIT, 500), wire.operate(SYSTEM_LIMIT, 600)])
    assert {(e["node"], e["kind"]) for e in running(api)} == {
        ("town", "shed"),
        ("town", "limit"),
        (None, "limit"),
    }
    assert all([wire.operate(SHED, 0), wire.operate(SYSTEM_LIMIT, -1)])
    assert [(event["node"], event["kind"]) for event in running(api)] == [("town", "limit")]


@pytest.mark.parametrize(
    ("address", "value", "age_s", "words"),
    [
        (LIMIT, math.nan, None, "nan is not"),
        (LIMIT, -150, None, "to release"),
        (LIMIT, 0, None, "kW, not MW"),
        (LIMIT, 0.15, None, "kW, not MW"),
        (SHED, 50_000, None, "would leave"),
        (UNKNOWN_LIMIT, 150, None, "not in the network"),
        (LIMIT, 150, 3600, "s old"),
        (LIMIT, 150, -3600, "s ahead"),
    ],
)
def test_a_wrong_set_point_is_refused_at_select_and_at_execute(api, wire, address, value, age_s, words):
    tag = b"" if age_s is None else time_tag(time.time() - age_s)
    assert wire.ask(set_point(address, value, select=True, tag=tag)) == REFUSED
    assert words in last_refusal(api)
    assert wire.ask(set_point(address, value, tag=tag)) == REFUSED
    assert running(api) == []


def test_only_the_selected_value_on_the_selecting_connection_is_executed(api, wire):
    select, execute = set_point(LIMIT, 500, select=True), set_point(LIMIT, 500)
    assert wire.ask(execute) == REFUSED
    assert [wire.ask(each) for each in (select, set_point(LIMIT, 50), execute)] == [
        CONFIRMED,
        REFUSED,
        REFUSED,
    ]
    assert [wire.ask(each) for each in (select, set_point(LIMIT, 500, cause=8), execute)] == [
        CONFIRMED,
        9,
        REFUSED,
    ]
    assert [wire.ask(each) for each in (select, set_point(LIMIT, 500, cause=0x86))] == [
        CONFIRMED,
        0x80 | REFUSED,
    ]
    with Wire(api.port) as other:
        assert other.ask(select) == CONFIRMED
        assert [wire.ask(execute), wire.ask(select)] == [REFUSED, REFUSED]
        assert running(api) == []
    wait_for(lambda: wire.ask(select) == CONFIRMED, "the selection to end with its connection")
    assert [wire.ask(execute), wire.ask(execute)] == [CONFIRMED, REFUSED]
    wait_for(lambda: ("scada_command_refused", "town") in api.alarms(), "the alarm")
    assert 0 < len(wait_for(lambda: audited(api, "scada.refuse"), "the audit trail")) < 8


def test_repeats_leave_no_trace_and_undo_no_operators_act(api, wire):
    assert all(wire.operate(LIMIT, value_kw) for value_kw in [500] * 10 + [400] * 10)
    [event] = running(api)
    assert [entry["action"] for entry in audited(api, event["id"])] == ["event.change", "event.create"]

    api.ok("POST", f"/events/{event['id']}/release")
    assert not wire.operate(LIMIT, 400)
    assert all([wire.operate(LIMIT, -1), wire.operate(LIMIT, 400)])

    api.ok("POST", "/release")
    assert not any([wire.operate(LIMIT, 400), wire.operate(LIMIT, 401)])
    api.ok("DELETE", "/release")
    assert (wire.operate(LIMIT, 400), running(api)) == (False, [])
    assert wire.operate(LIMIT, 401)


def test_a_set_point_that_never_stands_still_is_bounded_and_can_still_be_released(api, wire):
    taken = [wire.operate(EMPTY_LIMIT, 100 + step) for step in range(MOST_CHANGES_A_MINUTE + 1)]
    assert taken == [True] * MOST_CHANGES_A_MINUTE + [False]
    assert (wire.operate(EMPTY_LIMIT, -1), running(api)) == (True, [])


def test_without_the_database_its_own_limit_can_be_released_and_no_other(api, wire, monkeypatch):
    def away(*_):
        raise DatabaseError("the database failed: it is away")

    operators = api.ok("POST", "/events", {"node": "empty", "value": 50})
    assert wire.operate(LIMIT, 150)
    wait_for(api.town.caps, "caps")
    with monkeypatch.context() as patch:
        patch.setattr(Database, "_transaction", away)
        assert [wire.operate(LIMIT, value_kw) for value_kw in (150, 140, -1, 150)] == [
            True,
            False,
            True,
            False,
        ]
        wait_for(lambda: not api.town.caps(), "the caps to be lifted")
    wait_for(lambda: [event["id"] for event in running(api)] == [operators["id"]], "the release on record")
    assert audited(api, "event.release")[0]["actor"] == "SCADA 127.0.0.1"
    api.ok("POST", f"/events/{operators['id']}/release")


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (asdu(200, 6, 0, b"\1"), 44),
        (asdu(105, 6, 0, b"\1"), 44),
        (asdu(49, 6, LIMIT, b"\x96\0\x80"), 44),
        (asdu(50, 6, LIMIT, b"\0"), 44),
        (set_point(LIMIT, 150, cause=3), 45),
        (asdu(100, 6, 0, b"\x14", station=STATION + 1), 46),
        (asdu(45, 6, RELEASE, b"\x81", station=0xFFFF), 46),
        (set_point(LOAD, 150, select=True), 47),
        (asdu(102, 5, 999), 47),
        (asdu(100, 6, 0, b"\x15"), 7),
    ],
)
def test_what_is_not_served_is_mirrored_with_the_reason(wire, request_, cause):
    assert wire.ask(request_) == cause | NEGATIVE


def test_a_master_cannot_set_the_clock(api, wire):
    wire.send(asdu(103, 6, 0, time_tag(time.time() + 7200), station=0xFFFF))
    while (answer := wire.receive())[0] != 103:
        pass
    assert (answer[2], answer[4]) == (CONFIRMED, STATION)
    assert abs(api.backend.clock.now_ms() / 1000 - time.time()) < 5

    def masters():
        return api.read("/scada")["outstations"][0]["masters"]

    wait_for(lambda: len(masters()) == 1, "earlier tests' connections to end")
    [master] = masters()
    assert master["clock_ahead_s"] == pytest.approx(7200, abs=60)


def test_a_stranger_a_standby_and_another_protocol_get_nowhere(api, wire):
    with Wire(api.port, source="127.0.0.3") as stranger:
        assert not stranger.started
    assert last_refusal(api) == "its address is not in allow"
    with Wire(api.port, start=False) as standby:
        standby.send(set_point(LIMIT, 150, select=True))
        assert standby.receive() == b""
    with Wire(api.port, start=False) as browser:
        browser.socket.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert browser.frame() == b""
    wait_for(lambda: ("scada_connection_refused", "control room") in api.alarms(), "the alarm")


def test_a_set_point_in_shadow_reaches_nobody_and_does_not_go_live_by_repetition(api):
    api.ok("POST", "/shadow/entry", {"node": "town"})
    with Master(api.port) as master:
        wait_for(lambda: master.interrogated(SHADOW) and not api.town.caps(), "shadow")
        sent = len(api.town.cap_sets())
        assert master.command(LIMIT, 150)
        wait_for(lambda: api.read("/shadow/caps", meter="h01"), "a cap in shadow")
        assert (master.interrogated(RELIEF), master[IN_FORCE].value) == (0, -1)
        assert not any(cap_set.caps for cap_set in api.town.cap_sets()[sent:])

        (event,) = (each for each in api.read("/events")["items"] if each["state"] == "active")
        api.ok("POST", f"/events/{event['id']}/release")
        preview = api.read("/shadow/exit", node="town")["id"]
        api.ok("POST", "/shadow/exit", {"node": "town", "preview": preview, "reason": "The trial is over."})
        assert (master.command(LIMIT, 150), running(api)) == (False, [])
        assert master.command(LIMIT, -1)
