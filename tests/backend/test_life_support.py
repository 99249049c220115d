"""Life support ends only by an explicit, audited act."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.registry.revisions import Unstated, revise
from fairamp_backend.registry.schema import FOREVER_MS
from fairamp_backend.registry.terms import Span, Terms

PLACE = {"gateway": "g1", "node": "north"}


def in_days(days):
    return (datetime.now(UTC) + timedelta(days=days)).isoformat()


def add(api, meter, customer_class, **more):
    api.ok("PUT", f"/customers/{meter}", PLACE | {"customer_class": customer_class} | more)


def classes(api, meter):
    """Now, and then as scheduled."""
    now = datetime.now(UTC)
    terms = reversed(api.read(f"/customers/{meter}")["terms"])
    return [
        t["customer_class"] for t in terms if t["ends"] is None or datetime.fromisoformat(t["ends"]) > now
    ]


def traces(api, meter):
    """The kinds of the meter's standing alarms, and what the audit trail says of its life support."""
    entries = api.read("/audit", search="life_support.", limit=500)["items"]
    alarms = api.read("/alarms", subject=meter)["items"]
    return [alarm["kind"] for alarm in alarms], [e["action"] for e in entries if e["subject"] == meter]


ENDED = (["life_support_ended"], ["life_support.end"])


@pytest.mark.parametrize("days", [None, -30, 30])
def test_a_put_that_names_no_class_keeps_life_support(shared_api, days):
    api, meter = shared_api, f"renamed{days}"
    add(api, meter, "protected")
    changed = api.ok(
        "PUT", f"/customers/{meter}", PLACE | {"name": "New", "effective": days and in_days(days)}
    )
    assert (changed["name"], set(classes(api, meter))) == ("New", {"protected"})
    assert traces(api, meter) == ([], [])


@pytest.mark.parametrize(
    ("days", "then"), [(None, ["normal"]), (-30, ["normal"]), (30, ["protected", "normal"])]
)
def test_naming_another_class_ends_it_under_audit_and_an_alarm(shared_api, days, then):
    api, meter = shared_api, f"recovered{days}"
    add(api, meter, "protected")
    add(api, meter, "normal", effective=days and in_days(days))
    assert (classes(api, meter), traces(api, meter)) == (then, ENDED)
    [alarm] = api.read("/alarms", subject=meter)["items"]
    api.ok("POST", f"/alarms/{alarm['id']}/acknowledgement")
    assert api.read("/alarms", subject=meter)["items"] == []


def test_an_import_that_ends_it_is_flagged_audited_by_meter_and_raises_alarms(either_api):
    api, meters = either_api, [f"z{number:02}" for number in range(30)]
    api.load("customers", "meter,class,node,gateway\n" + "".join(f"{m},protected,north,g1\n" for m in meters))
    text = "meter,class\nn1,sensitive\n" + "".join(f"{meter},normal\n" for meter in meters)
    preview = api.load("customers", text, preview=True)
    assert (preview["changed"], preview["life_support_ended"]) == (31, 30)
    assert [row["subject"] for row in preview["warnings"] if row["ends_life_support"]] == meters
    assert (classes(api, "z00"), traces(api, "z00")) == (["protected"], ([], []))

    api.load("customers", text)
    assert (classes(api, "z00"), traces(api, "z00")) == (["normal"], ENDED)
    assert (
        sorted(entry["subject"] for entry in api.read("/audit", search="life_support.end")["items"]) == meters
    )
    [total] = [
        a for a in api.read("/alarms")["items"] if (a["kind"], a["subject"]) == ("life_support_ended", "")
    ]
    assert total["detail"].startswith("30 customers")


@pytest.mark.parametrize(
    "column", ["name\n{},normal,Renamed", "rating_a\n{},normal,63", "node\n{},normal,south"]
)
@pytest.mark.parametrize("scheduled", ["protected", "sensitive"])
def test_an_import_of_other_things_keeps_what_is_scheduled(shared_api, column, scheduled):
    api, meter = shared_api, f"{scheduled}-{column[:4]}"
    add(api, meter, "normal")
    add(api, meter, scheduled, effective=in_days(1))
    assert api.load("customers", f"meter,class,{column.format(meter)}\n")["changed"] == 1
    assert (classes(api, meter), traces(api, meter)) == (["normal", scheduled], ([], []))


def test_an_import_tells_which_scheduled_terms_it_replaces(shared_api):
    api = shared_api
    add(api, "soon", "normal")
    add(api, "soon", "sensitive", effective=in_days(1))
    [row] = api.load("customers", "meter,class,floor_a\nsoon,normal,8\n", preview=True)["warnings"]
    assert row["warning"].startswith("Replaces the terms that were scheduled for")


def test_scheduled_life_support_ends_only_by_a_change_dated_into_it(shared_api):
    api, tomorrow = shared_api, in_days(1)
    add(api, "coming", "normal")
    add(api, "coming", "protected", effective=tomorrow)
    add(api, "coming", "normal", name="Renamed")
    add(api, "coming", "volunteer", offer_a=5, effective=in_days(-3))
    [row] = api.load("customers", "meter,class\ncoming,sensitive\n")["warnings"]
    assert row["warning"].endswith("stays.")
    assert (classes(api, "coming"), traces(api, "coming")) == (["sensitive", "protected"], ([], []))
    add(api, "coming", "sensitive", offer_a=5, effective=tomorrow)
    assert ("protected" in classes(api, "coming"), traces(api, "coming")) == (False, ENDED)


@pytest.mark.parametrize("days", [None, 30])
def test_removing_a_customer_with_life_support_is_audited_and_raises_an_alarm(shared_api, days):
    api, meter = shared_api, f"removed{days}"
    add(api, meter, "normal")
    add(api, meter, "protected", effective=days and in_days(days))
    api.ok("DELETE", f"/customers/{meter}")
    assert traces(api, meter) == ENDED


def test_life_support_moves_with_the_customer(shared_api):
    api = shared_api
    add(api, "moving", "protected")
    api.ok("PUT", "/customers/moving", {"gateway": "g2", "node": "south"})
    assert classes(api, "moving") == ["protected"]
    assert traces(api, "moving") == (["life_support_moved"], ["life_support.move"])


def test_no_change_of_terms_takes_life_support_away_unreported():
    def protected(spans, time_ms):
        return any(s.from_ms <= time_ms < s.until_ms and s.terms.life_support for s in spans)

    rng, now_ms, endings = random.Random(1), 10, 0
    for _ in range(3000):
        starts = [0, *sorted(rng.sample(range(1, 20), rng.randrange(4)))]
        stored = [
            Span(start, until, Terms(rng.choice(list(CustomerClass)), 0, rng.choice([5, 6]), None, False))
            for start, until in zip(starts, [*starts[1:], FOREVER_MS], strict=True)
        ]
        wanted = Customer("m", "g", "n", customer_class=rng.choice(list(CustomerClass)))
        unstated, from_ms = Unstated(rng.randrange(8)), rng.randrange(21)
        revision = revise(stored, wanted, unstated, from_ms, now_ms)
        future = range(max(from_ms, now_ms), 22)
        lost = [time for time in future if protected(stored, time) and not protected(revision.after, time)]
        assert revision.life_support_ends_ms(now_ms) == min(lost, default=None)
        if lost:
            endings += 1
            assert not unstated & (Unstated.CLASS | Unstated.TERMS)
            assert lost == list(future)[: len(lost)]
    assert endings > 50
