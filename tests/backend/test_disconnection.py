"""Mass disconnection waits for a second person, and dark homes stay in view. From the API to the gateway."""

import pytest

from tests.support.backend import running_backend, signed_in, with_token
from tests.support.processes import wait_for
from tests.support.town import running_town


@pytest.fixture
def api(tmp_path):
    with running_backend(tmp_path) as running:
        yield running


@pytest.fixture
def town(api):
    with running_town(api) as running:
        yield running


def waiting(api):
    def all_there():
        requests = api.read("/approval-requests")
        return len(requests) == 1 and all(request["homes"] == 99 for request in requests) and requests

    return wait_for(all_there, "the requests for approval")


def wait_until_at_the_floors(town):
    def at_the_floors():
        caps = town.caps()
        return len(caps) == 99 and max(caps.values()) == 5 and len(town.dark()) <= 50

    wait_for(at_the_floors, "caps at the floors")


def most_dark_ever(town):
    counts = (sum(0 in cap_a for cap_a in cap_set.caps.values()) for cap_set in town.cap_sets())
    return max(counts, default=0)


def test_an_event_of_zero_goes_to_the_floors_and_waits_for_a_second_person(api, town):
    ann, bob = signed_in(api, "ann", "admin"), signed_in(api, "bob", "operator")
    preview = ann.ok("POST", "/event-previews", {"value": 0})
    assert (preview["dark"], preview["needs_approval"]) == (99, True)
    event = ann.ok("POST", "/events", {"value": 0})["id"]
    [request] = waiting(ann)
    assert (request["event"], request["authors"], request["may_approve"]) == (event, ["ann"], False)
    wait_until_at_the_floors(town)
    wait_for(lambda: "approval_needed" in dict(api.alarms()), "the alarm")
    assert [api.read("/alarms")["items"][0][key] for key in ("kind", "priority")] == [
        "approval_needed",
        "urgent",
    ]

    order = {"limits": [{"event": event}]}
    for author in (ann, with_token(ann, "control")):
        refused = author.post("/approvals", json=order)
        assert (refused.status_code, "somebody else must approve" in refused.text) == (403, True)
    assert bob.post("/approvals", json={"limits": [{"event": event, "homes": 101}]}).status_code == 422
    assert bob.post("/approvals", json={"limits": [{"event": event}, {"node": "town"}]}).status_code == 409
    assert (api.read("/approvals"), most_dark_ever(town) <= 50) == ([], True)

    [approval] = bob.ok("POST", "/approvals", order)
    assert (approval["homes"], approval["approved_by"]) == (request["homes_to_approve"], "bob")
    wait_for(lambda: len(town.dark()) == 99, "the homes to go dark")
    assert "h00" not in town.caps()

    ann.ok("DELETE", f"/approvals/{approval['id']}")
    wait_until_at_the_floors(town)
    trail = [(entry["actor"], entry["action"]) for entry in api.read("/audit", search="approval.")["items"]]
    assert trail == [("ann", "approval.withdraw"), ("bob", "approval.give")]


def test_a_standing_limit_of_zero_has_a_preview_and_the_same_budget(api, town):
    ann, bob = signed_in(api, "ann", "admin"), signed_in(api, "bob", "operator")
    registrar, text = with_token(ann, "registry"), "node,parent,limit_a\ntown,,0\n"
    for preview in (
        registrar.ok("POST", "/limit-previews", {"node": "town", "limits": [{"value": 0}]}),
        registrar.load("nodes", text, preview=True)["effect"],
    ):
        assert (preview["dark"], preview["needs_approval"]) == (99, True)
    assert town.caps() == {}

    registrar.load("nodes", text)
    [request] = waiting(api)
    assert (request["node"], request["event"], request["authors"]) == ("town", None, ["ann"])
    wait_until_at_the_floors(town)
    order = {"limits": [{"node": "town", "homes": 70}]}
    assert ann.post("/approvals", json=order).status_code == 403
    assert most_dark_ever(town) <= 50
    bob.ok("POST", "/approvals", order)
    wait_for(lambda: len(town.dark()) == 70, "as many dark homes as were approved")
    assert most_dark_ever(town) == 70

    bob.ok("PUT", "/nodes/town", {"limits": [{"value": 0}, {"value": 0, "unit": "kW"}]})
    assert api.read("/approvals") == []
    wait_until_at_the_floors(town)
    assert waiting(api)[0]["authors"] == ["ann", "bob"]


def test_limits_under_an_inherited_budget_are_approved_together(api, town):
    api.load("nodes", "node,parent\neast,town\nwest,town\n")
    rows = (f"h{number},normal,{'east' if number < 20 else 'west'}\n" for number in range(10, 30))
    api.load("customers", "meter,class,node\n" + "".join(rows))
    api.ok("PUT", "/nodes/town/disconnection-budget", {"homes": 3})
    event = api.ok("POST", "/events", {"node": "east", "value": 0})["id"]
    api.ok("PUT", "/nodes/west", {"parent": "town", "limits": [{"value": 0}]})
    wait_for(lambda: [request["homes"] for request in api.read("/approval-requests")] == [10, 10], "requests")
    assert most_dark_ever(town) <= 6
    bob = signed_in(api, "bob", "operator")
    assert len(bob.ok("POST", "/approvals", {"limits": [{"event": event}, {"node": "west"}]})) == 2
    wait_for(lambda: len(town.dark()) == 20, "the homes to go dark")
    api.ok("POST", f"/events/{event}/release")
    assert [approval["node"] for approval in api.read("/approvals")] == ["west"]


def test_a_site_with_one_operator_needs_no_approval_and_its_dark_homes_stay_in_view(api, town):
    assert api.read("/disconnection-budget") == {
        "system": {"homes": 50, "share": 0.1, "second_person": True},
        "nodes": {},
        "undecided": False,
    }
    api.ok("PUT", "/nodes/town/disconnection-budget", {"second_person": False})
    assert api.ok("POST", "/event-previews", {"node": "town", "value": 0})["needs_approval"] is False
    api.ok("POST", "/events", {"node": "town", "value": 0})
    wait_for(lambda: api.read("/customers/h01")["live"]["state"] == "open", "the homes to go dark")
    wait_for(lambda: api.read("/status")["system"]["dark"] == 99, "all of them")

    town.silent = True
    wait_for(lambda: api.read("/status")["system"]["last_known_dark"] == 99, "the silence to be noticed")
    assert api.read("/customers", dark=True)["total"] == api.read("/nodes/town")["live"]["dark"] == 99
    wait_for(lambda: api.read("/alarms")["items"][0]["kind"] == "last_known_dark", "the most urgent alarm")

    api.ok("DELETE", "/customers/h01")
    kinds = {alarm["kind"]: alarm["priority"] for alarm in api.read("/alarms", subject="h01")["items"]}
    assert kinds["removed_while_dark"] == "urgent"


def test_a_suspect_reading_is_marked_in_the_meters_history(api, town):
    town.false_a["h07"] = 6553.5
    wait_for(lambda: ("suspect_meter", "h07") in api.alarms(), "the alarm")
    assert api.read("/customers/h07")["live"]["doubt"] == "over_rating"
    [run] = wait_for(lambda: api.read("/meters/h07/suspect-readings"), "the record")
    wait_for(
        lambda: any(reading["doubt"] for reading in api.read("/meters/h07/readings")), "a marked reading"
    )
    readings = api.read("/meters/h07/readings", end=run["last"])
    assert all(
        (reading["doubt"] == "over_rating") == (reading["current_a"] == [6553.5]) for reading in readings
    )
    assert any(point["doubt"] for point in api.read("/meters/h07/history")["points"])
    assert not any(point["doubt"] for point in api.read("/meters/h08/history")["points"])


def test_an_order_to_close_a_relay_is_deliberate_audited_and_reaches_the_gateway(api, town):
    order = {"nobody_on_the_line": True, "reason": "Crew 4 has left"}
    for careless in (order | {"nobody_on_the_line": False}, order | {"reason": " "}, {}):
        assert api.post("/meters/h03/close-orders", json=careless).status_code == 422
    assert api.post("/meters/nobody/close-orders", json=order).status_code == 404
    given = api.ok("POST", "/meters/h03/close-orders", order)
    [sent] = wait_for(lambda: town.cap_set() and town.cap_set().close_orders, "the order")
    assert (sent.order, sent.meter) == (given["order"], "h03")
    [entry] = api.read("/audit", search="relay.close")["items"]
    assert (entry["subject"], entry["detail"]) == ("h03", "Crew 4 has left")
