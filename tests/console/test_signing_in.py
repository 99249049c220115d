from playwright.sync_api import expect

from fairamp_backend.installation.settings import HttpSettings
from tests.console.desk import PASSWORD
from tests.support.backend import running_backend
from tests.support.processes import free_port
from tests.support.scripted import load_network


def test_from_the_first_token_to_a_user_with_a_new_password(api, desk):
    desk.page.goto(f"{api.url}/#/admin")
    desk.page.get_by_text("set up the first user").click()
    expect(desk.main).to_contain_text("admin.token")
    desk.fill({"Token": api.token})
    desk.press("Sign in with the token")
    desk.press("Add a user")
    desk.fill({"Name": "ada", "Role": "operator", "Password": PASSWORD}, desk.dialog)
    desk.confirm("Add")
    expect(desk.row("ada")).to_contain_text("Operator")
    desk.go("profile")
    desk.press("Sign out")

    desk.fill({"User name": "ada", "Password": "not the password"})
    desk.press("Sign in")
    expect(desk.page.get_by_role("alert")).to_contain_text("password")
    desk.fill({"Password": PASSWORD})
    desk.press("Sign in")
    expect(desk.fact("Signed in as")).to_have_text("ada")
    expect(desk.page.get_by_role("link", name="Admin")).to_have_count(0)

    new = " spaces at the ends count "
    desk.fill({"Current password": PASSWORD, "New password": new, "New password again": new})
    desk.press("Change password")
    expect(desk.dialog).to_contain_text("Your session has ended")
    desk.fill({"Password": new}, desk.dialog)
    desk.confirm("Sign in")
    assert api.post("/session", json={"name": "ada", "password": new}).is_success


def test_a_viewer_is_offered_nothing_that_changes_anything(api, desk):
    event = api.ok("POST", "/events", {"value": 50, "node": "north", "name": "Storm"})
    desk.enter(api, "curtail", api.ok("POST", "/tokens", {"name": "wall", "scopes": ["read"]})["token"])
    expect(desk.button("Release everything")).to_be_disabled()
    desk.fill({"Value": "40"})
    desk.press("Preview")
    expect(desk.dialog).to_contain_text("Your role may preview an event, but not start one")
    desk.confirm("Close")

    harmless = {"Explain", "", "Save as CSV", "Save as JSON", "Save the page"}
    for route, sign in {
        "alarms": "Most pressing first",
        "network": "south",
        "customers": "Bakery",
        "gateways/g1": "Mill Lane 1",
        "network/north": "Storm",
        "customers/v1": "offering 10",
        f"events/{event['id']}": "Ordered by",
        "customers/import/file": "Your role may not import",
    }.items():
        desk.go(route)
        expect(desk.main).to_contain_text(sign)
        assert set(desk.main.get_by_role("button").all_inner_texts()) <= harmless | {"Try again"}, route


def test_a_lost_connection_shows_and_heals_and_what_was_typed_stays(tmp_path, desk):
    http = HttpSettings(port=free_port())
    with running_backend(tmp_path, http=http, simulated=True) as api:
        load_network(api)
        desk.enter(api, "customers")
        expect(desk.page.get_by_text("Simulated data")).to_be_visible()
        desk.press("Edit n1")
        desk.fill({"Name": "Half typed"}, desk.dialog)
    expect(desk.banner).to_contain_text("Connection lost. Figures are as of")
    expect(desk.main.locator("[data-stale]")).to_contain_text("Bakery")
    desk.press("Save")
    expect(desk.dialog.get_by_role("alert")).to_contain_text("may or may not have taken effect")

    with running_backend(tmp_path, http=http) as api:
        expect(desk.banner).to_have_text("No event is running or scheduled.")
        desk.confirm("Save")
        expect(desk.row("n1")).to_contain_text("Half typed")
        expect(desk.main.locator("[data-stale]")).to_have_count(0)
