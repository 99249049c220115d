"""What reaches a gateway that has homes on both sides, with a real broker and two workers on PostgreSQL."""

import contextlib
import datetime
import threading

import psycopg
import pytest

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.topics import Channel
from fairamp_shared.wire import CapSet
from tests.support.backend import running_backend, with_token
from tests.support.mosquitto import mosquitto
from tests.support.processes import wait_for
from tests.support.scripted import NODES, ScriptedGateway

CUSTOMERS = (
    "meter,class,node,gateway\nn1,normal,north,g\nn2,normal,north,g\np,protected,north,g\ns,normal,south,g\n"
)
CONTROL = ControlSettings(silent_after_s=5, settle_s=1, response_s=4, release_s=1, turn_s=30, cap_life_s=60)


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as server:
        yield BrokerSettings("127.0.0.1", server.port)


@pytest.fixture
def gateway(broker):
    done = threading.Event()
    with ScriptedGateway(broker, "g", {"n1": 30, "n2": 20, "p": 10, "s": 40}) as scripted:
        thread = threading.Thread(
            target=lambda: [scripted.live() for _ in iter(lambda: done.wait(0.4), True)]
        )
        thread.start()
        yield scripted
        done.set()
        thread.join()


def caps(gateway):
    return {} if gateway.cap_set() is None else {m: cap_a[0] for m, cap_a in gateway.cap_set().caps.items()}


def would_cut(api, homes):
    wait_for(lambda: (api.read("/shadow")["present"] or {}).get("cut") == homes, f"{homes} shadow cuts")


def in_hours(hours):
    return (datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=hours)).isoformat()


def named_in(cap_set):
    noticed = (meter for notice in cap_set.notices for meter in notice.meters)
    return {*cap_set.caps, *cap_set.may_trip, *noticed, *(order.meter for order in cap_set.close_orders)}


def test_nothing_of_a_shadow_decision_reaches_the_gateway(postgres_server, broker, gateway, tmp_path):
    url = postgres_server.new_database()

    def worker(name, token=None):
        settings = {"database_url": url, "broker": broker, "control": CONTROL, "step_s": 0.4, "history_s": 60}
        return running_backend(tmp_path / name, token, **settings)

    def sets_since(rank):
        return [each for each in gateway.received(Channel.CAPS, CapSet) if each.rank >= rank]

    with contextlib.ExitStack() as first:
        api = first.enter_context(worker("first"))
        token = api.token
        api.load("nodes", NODES)
        api.load("customers", CUSTOMERS)
        api.ok("POST", "/events", {"node": "north", "value": 40})
        wait_for(lambda: "n1" in caps(gateway), "a real cap")

        assert with_token(api, "control").post("/shadow/entry", json={"node": "north"}).status_code == 403
        api.ok("POST", "/shadow/entry", {"node": "north"})
        wait_for(lambda: not caps(gateway), "the real caps to be lifted")
        entered = gateway.cap_set().rank
        api.ok("PUT", "/nodes/north", {"parent": "sub", "limits": [{"value": 30}]})
        deep = api.ok("POST", "/events", {"node": "north", "value": 1})
        api.ok("POST", "/events", {"node": "north", "value": 20, "starts": in_hours(0.5)})
        assert (
            api.post(
                "/meters/n1/close-orders", json={"reason": "Clear", "nobody_on_the_line": True}
            ).status_code
            == 409
        )
        would_cut(api, 2)

        # A real limit above both: the live home makes room for the 60 A in shadow.
        above = api.ok("POST", "/events", {"node": "sub", "value": 80.5})
        wait_for(lambda: 10 < caps(gateway).get("s", 0) <= 20, "the live home's cap")

        with worker("second", token) as api:
            first.close()
            wait_for(lambda: api.backend.worker.control.assignment.lease.roots, "the take-over")
            fence = api.backend.worker.control.assignment.lease.fence
            wait_for(lambda: gateway.cap_set().fence >= fence, "the successor's set")
            postgres_server.stop()
            try:
                wait_for(lambda: "database_down" in api.backend.worker.problems(), "the outage")
                assert api.read("/status")["shadow"]["nodes"] == ["north"]
            finally:
                postgres_server.start()

    with psycopg.connect(url) as db:
        db.execute("UPDATE trees SET memory = NULL; DELETE FROM shadow_trees; DELETE FROM workers")
    with worker("first", token) as api:
        would_cut(api, 2)
        wait_for(lambda: gateway.cap_set().fence > fence, "a set from a worker that remembers nothing")
        assert {meter for each in sets_since(entered) for meter in named_in(each)} == {"s"}
        assert not {kind for kind, _ in api.alarms()} & {"rotation", "approval_needed", "unresolved"}
        assert api.read("/status")["system"]["dark"] == 0
        assert api.read("/meters/n1/caps")[0]["cap_a"] is None
        assert api.read("/shadow/caps", meter="n1")[0]["cap_a"] == [0]
        assert (
            api.read("/shadow/totals", start=in_hours(-1), end=in_hours(1))["events"][deep["id"]]["cut_h"] > 0
        )

        # One moves out with a shadow cap of 0, and one moves in with a real cap.
        api.load("customers", "meter,class,node,gateway\nn2,normal,south,g\ns,normal,north,g\n")
        wait_for(lambda: caps(gateway).keys() == {"n2"}, "the real cap to change homes")
        assert all(cap_a[0] > 0 for each in sets_since(entered) for cap_a in each.caps.values())
        assert {each.protected for each in sets_since(entered)} == {("p",)}

        def leave():
            preview = api.read("/shadow/exit", node="north")
            return api.post(
                "/shadow/exit", json={"node": "north", "preview": preview["id"], "reason": "Done"}
            )

        assert f'the real event \\"{above["id"]}\\" is running above' in leave().text
        api.ok("POST", f"/events/{above['id']}/release")
        assert "is still running: release it first" in leave().text
        api.ok("POST", f"/events/{deep['id']}/release")
        assert "the standing limits of these nodes cap 2 homes" in leave().text
        api.ok("PUT", "/nodes/north", {"parent": "sub"})
        assert leave().json()["nodes"] == []
        assert {each["state"] for each in api.read("/events")["items"]} == {"released", "cancelled"}
        assert api.read("/audit")["items"][0]["action"] == "shadow.leave"
        assert not any("n1" in named_in(each) for each in sets_since(entered))
        api.ok("POST", "/events", {"node": "north", "value": 50})
        wait_for(lambda: caps(gateway).get("n1"), "a real cap again")
