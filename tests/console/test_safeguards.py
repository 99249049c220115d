import pytest
from playwright.sync_api import expect

from tests.support.backend import signed_in, with_token
from tests.support.processes import wait_for
from tests.support.town import running_town

pytestmark = pytest.mark.usefixtures("no_charts")


@pytest.fixture
def town(api):
    with running_town(api) as running:
        yield running


def test_a_standing_limit_is_previewed_and_a_second_person_approves_it(api, town, desk):
    desk.enter(api, "network/town")
    desk.press("Edit")
    desk.fill({"Each phase (A)": "0"})
    desk.press("Save")
    expect(desk.fact("Disconnected", desk.dialog).first).to_have_text("99")
    expect(desk.dialog).to_contain_text("only once a second person approves")
    assert api.read("/nodes/town")["limits"] == []
    desk.confirm("Confirm and save")

    desk.banner.get_by_role("link", name="needs a second person's approval").click()
    expect(desk.panel("Waiting for a second person")).to_contain_text("Somebody else must approve")

    desk.enter(api, "approvals", with_token(signed_in(api, "bob", "admin"), "read", "control").token)
    desk.page.reload()
    desk.press("Approve…")
    expect(desk.dialog).to_contain_text("Standing limit of town: 0 A")
    expect(desk.button("Cancel")).to_be_focused()
    desk.confirm("Approve and disconnect")
    wait_for(lambda: len(town.dark()) == 99, "the homes to go dark")
    desk.press("Withdraw", desk.panel("In force"))
    desk.confirm("Withdraw the approval")
    wait_for(lambda: len(town.dark()) <= 50, "their supply to come back")


def test_an_admin_sets_a_budget_and_an_operator_orders_a_relay_closed(api, desk):
    desk.enter(api, "approvals")
    desk.press("Add for a node")
    desk.fill({"Node": "north", "Homes": "3", "Share of the homes under a limit (%)": "7"})
    desk.confirm("Save")
    expect(desk.panel("Disconnection budget")).to_contain_text("More than 3 homes, and more than 7 %")
    assert api.read("/disconnection-budget")["nodes"] == {
        "north": {"homes": 3, "share": 0.07, "second_person": True}
    }

    desk.go("customers/n1")
    desk.press("Close the relay…")
    desk.fill({"Reason": "Crew 4 has left"})
    desk.press("Order it closed")
    expect(desk.dialog.get_by_role("alert")).to_contain_text("nobody is working there")
    desk.page.get_by_label("I have made sure").check()
    desk.confirm("Order it closed")
    assert api.read("/audit", search="relay.close")["total"] == 1


def test_ending_life_support_takes_a_step_of_its_own(api, desk):
    desk.enter(api, "customers/import/file")
    file = {"name": "customers.csv", "mimeType": "text/csv", "buffer": b"meter,class\np1,normal\n"}
    desk.page.get_by_label("CSV or xlsx file").set_input_files(file)
    desk.press("Preview")
    expect(desk.main).to_contain_text("This file ends life support for 1 customer.")
    desk.press("Apply 1 change")
    expect(desk.main.locator("input:invalid")).to_have_count(1)

    desk.go("customers/p1")
    desk.press("Edit")
    desk.fill({"Class": "normal", "Service rating (A)": "63"})
    desk.press("Save")
    expect(desk.dialog).to_contain_text("End life support for p1?")
    assert api.read("/customers/p1")["customer_class"] == "protected"
    desk.confirm("End life support")
    expect(desk.panel("Terms")).to_contain_text("Normal, floor 5 A, rating 63 A")
    expect(desk.panel("Alarms").locator(".alarm")).to_have_text("Life support ended")


def test_each_class_is_told_its_own_reason(api, gateway, desk):
    wait_for(lambda: api.read("/nodes/north")["live"]["reporting"] == 4, "readings")
    api.ok("POST", "/events", {"node": "north", "value": 55})
    desk.enter(api, "customers/v1")
    expect(desk.panel("Now")).to_contain_text("This home is a volunteer, and gives up all that it offered")
    expect(desk.panel("Caps and their reasons")).not_to_contain_text("normal customers")
    desk.go("customers/n1")
    expect(desk.panel("Now")).to_contain_text("shares one ceiling with the other normal customers")
