"""System-wide events on two real workers, with a tree each."""

import contextlib
import random

import pytest

from fairamp_backend.curtailment.topology.network import SENSITIVE
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.topics import Channel
from fairamp_shared.wire import CapReport, CapSet, Reading, SupplyState
from tests.support.backend import running_backend, signed_in
from tests.support.mosquitto import mosquitto
from tests.support.processes import wait_for
from tests.support.scripted import ScriptedGateway, now_ms

HOMES = 20
TREES = ("east", "west")


class Street(ScriptedGateway):
    """Obedient homes on L1, whose readings wander as real ones do."""

    def __init__(self, broker, name):
        super().__init__(broker, name)
        self.each_a, self.silent = 10, False
        self._chance = random.Random(name)

    def caps_a(self):
        cap_set = self.cap_set()
        return {meter: cap_a[0] for meter, cap_a in cap_set.caps.items()} if cap_set else {}

    def dark(self):
        return sum(cap_a == 0 for cap_a in self.caps_a().values())

    def capped_at(self, cap_a):
        """Caps are whole amperes, and a little of each limit is kept in reserve."""
        caps_a = list(self.caps_a().values())
        return len(caps_a) == HOMES and cap_a - 0.6 <= sum(caps_a) / HOMES <= cap_a + 0.1

    def ever_dark(self):
        return any((0,) in each.caps.values() for each in self.received(Channel.CAPS, CapSet))

    def live(self):
        if cap_set := self.cap_set():
            self.send(Channel.CAP_REPORT, CapReport(*cap_set.rank))
        caps, readings = cap_set.caps if cap_set else {}, []
        for meter in (f"{self.gateway}{number}" for number in range(HOMES)):
            cap_a = caps.get(meter)
            current_a = min(self.each_a, *(cap_a or (1000,))) * self._chance.uniform(0.995, 1)
            state = SupplyState.OPEN if cap_a == (0,) else SupplyState.FREE
            readings.append(Reading(meter, now_ms(), (current_a,), cap_a=cap_a, state=state))
        self.report(readings)


class City:
    def __init__(self, workers, streets):
        self.api, self.other = workers
        self.east, self.west = self.streets = streets

    def until(self, condition, what):
        def living():
            for street in self.streets:
                if not street.silent:
                    street.live()
            return condition()

        return wait_for(living, what)

    def assignments(self):
        return [each.backend.worker.control.assignment for each in (self.api, self.other)]

    def until_known(self):
        def heard(situation):
            return situation and sum(curve.homes_heard for curve in situation.curves.values())

        reporting = HOMES * sum(not street.silent for street in self.streets)
        self.until(
            lambda: all(heard(each.shares.situation) == reporting for each in self.assignments()),
            "each worker to know both trees",
        )


@pytest.fixture
def city(tmp_path, postgres_server):
    with contextlib.ExitStack() as stack:
        broker = BrokerSettings(port=stack.enter_context(mosquitto(tmp_path)).port)
        shared = {"database_url": postgres_server.migrated_database(), "broker": broker, "lease_s": 5}
        api = stack.enter_context(running_backend(tmp_path / "first", **shared))
        other = stack.enter_context(running_backend(tmp_path / "second", api.token, **shared))
        api.load("nodes", "node,parent\neast,\nwest,\n")
        rows = "".join(f"{tree}{n},normal,{tree},{tree}\n" for tree in TREES for n in range(HOMES))
        api.load("customers", "meter,class,node,gateway\n" + rows)
        streets = [stack.enter_context(Street(broker, tree)) for tree in TREES]
        city = City((api, other), streets)
        wait_for(lambda: [len(each.lease.roots) for each in city.assignments()] == [1, 1], "a tree each")
        yield city


def test_a_tree_that_is_silent_when_an_event_starts_gets_its_share_once_it_reports(city):
    """A share fixed at the start gave the silent tree next to nothing, and put most of it in the dark."""
    city.west.silent = True
    city.until_known()
    event = city.other.ok("POST", "/events", {"value": 360})
    city.west.silent = False
    city.until(lambda: city.east.capped_at(9) and city.west.capped_at(9), "a tenth off everywhere")

    city.west.each_a = 6
    city.east.each_a = 30
    city.until(lambda: city.east.capped_at(12), "the share to follow the load")
    assert city.api.read(f"/events/{event['id']}")["caps"]["sent"] >= HOMES
    assert not any(street.ever_dark() for street in city.streets)


def test_shedding_spares_sensitive_homes_while_normal_ones_of_another_worker_can_give(city):
    city.api.load("customers", "meter,class\n" + "".join(f"west{n},sensitive\n" for n in range(HOMES)))
    # Before any reading, or the west's first demand curve may be that of normal homes.
    wait_for(
        lambda: any(SENSITIVE in each.territory.network.legs.customer_class for each in city.assignments()),
        "the west's holder to hear",
    )
    city.until_known()
    order = {"kind": "shed", "unit": "kW", "value": 60 * 0.23}
    classes = city.api.ok("POST", "/event-previews", order)["classes"]
    assert (classes["normal"]["reduced"], classes["sensitive"]["reduced"]) == (HOMES, 0)

    city.api.ok("POST", "/events", order)
    city.until(lambda: city.east.capped_at(6.8), "60 A off the normal homes")
    assert not city.west.caps_a()


def test_the_systems_budget_and_an_approval_hold_in_sum(city):
    api = city.api
    api.ok("PUT", "/disconnection-budget", {"homes": 12, "share": 0, "second_person": True})
    city.until_known()
    # Each tree alone would keep within the budget: 10 of its 20 homes must go dark.
    event = api.ok("POST", "/events", {"value": 102})
    most_dark = 0

    def dark():
        nonlocal most_dark
        most_dark = max(most_dark, now := city.east.dark() + city.west.dark())
        return now

    def waiting():
        dark()
        return [(each["event"], each["homes"]) for each in api.read("/approval-requests")] == [
            (event["id"], 20)
        ]

    city.until(waiting, "one request, for the whole system")
    city.until(lambda: ("approval_needed", event["id"]) in api.alarms(), "the alarm")
    assert most_dark == 0

    with contextlib.closing(signed_in(api, "bob", "operator")) as bob:
        bob.ok("POST", "/approvals", {"limits": [{"event": event["id"], "homes": 16}]})
    city.until(lambda: dark() == 16, "the approved homes to go dark")
    assert most_dark == 16


def test_standing_limits_on_two_workers_count_together_against_the_systems_budget(city):
    api = city.api
    api.ok("PUT", "/disconnection-budget", {"homes": 12, "share": 0, "second_person": True})
    city.until_known()
    api.ok("PUT", "/nodes/east", {"limits": [{"value": 51}]})
    city.until(lambda: city.east.dark() == 10, "a rotation within the budget")
    assert api.read("/approval-requests") == []

    api.ok("PUT", "/nodes/west", {"limits": [{"value": 51}]})
    city.until(lambda: ("approval_needed", "west") in api.alarms(), "the second limit to wait")
    assert (city.east.dark(), city.west.ever_dark()) == (10, False)
