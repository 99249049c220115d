import re
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from fairamp_shared.topics import Channel
from fairamp_shared.wire import Fault, Health
from tests.support.processes import wait_for


def test_a_curtailment_from_preview_to_release(api, gateway, desk):
    desk.enter(api, "curtail")
    # The silent bakery counts at its floor of 5 A.
    expect(desk.reading("Load")).to_have_text("80.0 A")
    desk.fill({"Where": "north", "Value": "55", "Name": "Storm"})
    desk.press("Preview")
    # The volunteer's 10 A are not enough, so the larger normal home gives up the rest.
    expect(desk.fact("Homes capped", desk.dialog)).to_have_text("3")
    expect(desk.fact("Must cut now", desk.dialog)).to_have_text("2")
    expect(desk.fact("Load given up", desk.dialog)).to_have_text(re.compile(r"2[01]\.\d\sA"))
    expect(desk.fact("Ends", desk.dialog)).to_have_text(re.compile("CES?T"))
    assert api.read("/events")["total"] == 0
    desk.confirm("Confirm and start")

    for step in ("Sent", "Acknowledged", "Met"):
        expect(desk.fact(step)).to_have_text("3")
    expect(desk.reading("Event")).to_have_text("Storm")
    desk.press("Extend or shorten")
    desk.fill({"Ends (Europe/Berlin)": "2099-03-29T02:30"})
    desk.press("Set the end")
    expect(desk.dialog.get_by_role("alert")).to_contain_text("the clocks go forward")
    desk.fill({"Ends (Europe/Berlin)": "2099-07-01T20:00"})
    desk.confirm("Set the end")
    desk.press("Change value")
    desk.fill({"Limit (A)": "50"})
    desk.press("Preview")
    desk.confirm("Confirm the change")
    [event] = api.read("/events")["items"]
    assert (datetime.fromisoformat(event["ends"]), event["value_now"]) == (
        datetime(2099, 7, 1, 18, tzinfo=UTC),
        50,
    )

    desk.panel("Homes").get_by_role("link", name="n1").click()
    desk.press("Explain")
    expect(desk.panel("Caps and their reasons").get_by_role("status")).to_contain_text(
        re.compile(r"had a cap of .* north is held to 5[05]\sA on L1 by an event\. The volunteers' offers")
    )
    desk.fill({"Why at this time? (Europe/Berlin)": "2020-01-01T12:00"})
    desk.press("Explain")
    expect(desk.main).to_contain_text("At 1 Jan 2020, 12:00:00 CET this home had no cap.")

    desk.go("events")
    desk.panel("Calendar").get_by_role("link", name="Storm").first.click()
    desk.press("Release")
    desk.confirm("Release the event")
    expect(desk.fact("State")).to_have_text("Released")
    wait_for(lambda: not gateway.cap_set().caps, "the caps to lift")


def test_the_link_leads_to_the_overview_and_all_of_it_works_by_keyboard(api, gateway, desk):
    keys = desk.page.keyboard
    desk.page.goto(f"{api.url}/#token={api.token}")
    expect(desk.panel("Homes").get_by_role("link", name="n1")).to_contain_text("30.0")
    assert api.token not in desk.page.url
    expect(desk.main.locator(".chart .scatterlayer path").first).to_be_attached()

    limit = desk.page.get_by_label("Supply limit")
    desk.tab_to(limit)
    keys.type("5")
    # Everything around the field is redrawn halfway through the number.
    gateway.demand_a["n1"] = 31
    expect(desk.panel("Homes").get_by_role("link", name="n1")).to_contain_text("31.0")
    keys.type("5\n")
    expect(desk.dialog).to_contain_text("Limit sub to 55 A")
    expect(desk.button("Cancel")).to_be_focused()
    keys.press("Escape")
    expect(limit).to_be_focused()
    keys.press("Enter")
    desk.tab_to(desk.button("Confirm and start"))
    keys.press("Enter")
    expect(desk.reading("Supply")).to_have_text("55.0 A")

    # Raising the limit changes that event; a second, looser one would do nothing.
    limit.fill("60")
    keys.press("Enter")
    expect(desk.fact("Homes capped", desk.dialog)).to_have_text("3")
    desk.tab_to(desk.button("Confirm the change"))
    keys.press("Enter")
    expect(desk.reading("Supply")).to_have_text("60.0 A")
    assert api.read("/events")["total"] == 1

    desk.tab_to(desk.button("Release everything"))
    keys.press("Enter")
    desk.tab_to(desk.button("Release everything now"))
    keys.press("Enter")
    expect(desk.banner).to_contain_text("Standing limits are paused")
    wait_for(lambda: not gateway.cap_set().caps, "the caps to lift")
    desk.tab_to(desk.button("Resume limits"))
    keys.press("Enter")
    desk.tab_to(desk.button("Resume now"))
    keys.press("Enter")
    expect(desk.banner).to_have_text("No event is running or scheduled.")


@pytest.mark.usefixtures("no_charts")
def test_a_command_whose_answer_was_lost_takes_effect_once(api, desk):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    desk.enter(api, "curtail")
    desk.fill({"Value": "40", "Start": "later", "Starts (Europe/Berlin)": "2099-01-15T19:00"})
    desk.press("Preview")
    desk.page.route("**/api/v1/events", lose_the_answer, times=1)
    desk.press("Confirm and schedule")
    expect(desk.dialog.get_by_role("alert")).to_contain_text("It is safe to try again")
    desk.confirm("Confirm and schedule")
    [event] = api.read("/events")["items"]
    assert (event["starts"], event["ends"]) == ("2099-01-15T18:00:00Z", "2099-01-15T19:00:00Z")


@pytest.mark.usefixtures("no_charts")
def test_a_limit_can_be_given_later_values(api, desk):
    desk.enter(api, "curtail")
    desk.fill({"Value": "40", "Start": "later", "Starts (Europe/Berlin)": "2099-01-15T19:00"})
    for time, value in (("19:40", "45"), ("19:30", "1"), ("19:20", "30.5")):
        desk.press("Add a later value")
        desk.page.get_by_label("From (Europe/Berlin)").last.fill(f"2099-01-15T{time}")
        desk.page.get_by_label("Later value").last.fill(value)
    desk.button("Remove").nth(1).click()
    desk.press("Preview")
    expect(desk.dialog).to_contain_text(re.compile(r"19:20 CET30\.5\sA"))
    desk.confirm("Confirm and schedule")
    [event] = api.read("/events")["items"]
    assert event["steps"] == [
        {"time": "2099-01-15T18:20:00Z", "value": 30.5},
        {"time": "2099-01-15T18:40:00Z", "value": 45},
    ]


def test_a_new_alarm_does_not_move_the_one_under_the_pointer(api, gateway, desk):
    def report(*meters):
        faults = tuple(Fault("relay_stuck", "<b>it stays closed</b>", meter) for meter in meters)
        gateway.send(Channel.HEALTH, Health(online=True, faults=faults))

    desk.enter(api, "alarms")
    report("n1")
    stuck = desk.row("Relay stuck")
    expect(stuck).to_contain_text("<b>it stays closed</b>")
    desk.button("Acknowledge", stuck).hover()
    report("n1", "n2")
    expect(stuck.get_by_role("link")).to_have_text(["n1", "n2"])
    desk.press("Acknowledge", stuck.first)
    expect(stuck.get_by_role("link")).to_have_text(["n2", "n1"])
    assert [alarm["subject"] for alarm in api.read("/alarms")["items"] if alarm["acknowledged"]] == ["n1"]
