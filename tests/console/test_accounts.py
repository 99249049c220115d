import pytest
from playwright.sync_api import expect

from fairamp_backend.rewards.ledger.preview import work_out
from tests.support.processes import wait_for

pytestmark = pytest.mark.usefixtures("no_charts")

SEASON = {"name": "October", "starts": "2024-10-01T00:00:00Z", "ends": "2024-10-11T00:00:00Z"}


def previewed(api):
    preview = api.ok("POST", "/rewards/seasons/1/previews")["id"]
    work_out(api.backend.database, api.backend.store, preview)
    wait_for(lambda: api.read(f"/rewards/settlements/{preview}")["state"] == "ready", "the preview", 120)
    return preview


def test_a_tenant_moves_in_and_the_meter_is_exchanged(api, desk):
    volunteer = {
        "name": "Ada",
        "gateway": "g1",
        "node": "north",
        "customer_class": "volunteer",
        "offer_a": 10,
    }
    api.ok("PUT", "/customers/v1", volunteer | {"effective": "2024-01-01T00:00:00Z"})
    api.ok("POST", "/rewards/seasons", SEASON | {"tariff": {"price_per_a": "100"}})
    api.ok("POST", "/rewards/seasons/1/close", {"settlement": previewed(api)})
    desk.enter(api, "customers/v1")
    desk.press("Move in…")
    desk.fill({"Account": "7/<b>", "From (Europe/Berlin)": "2024-10-08T02:00"}, desk.dialog)
    desk.press("Move in", desk.dialog)
    expect(desk.dialog).to_contain_text("Give a name to add it")
    desk.fill({"Name": "Bo"}, desk.dialog)
    desk.confirm("Move in")
    expect(desk.panel("Accounts").get_by_role("listitem")).to_contain_text(["7/<b>, Bo", "Ada"])
    # The offer left with Ada.
    api.ok("PUT", "/customers/v1", volunteer | {"name": "Bo", "effective": "2024-10-08T00:00:00Z"})

    desk.press("Exchange…")
    desk.fill({"New meter": "v2"}, desk.dialog)
    desk.confirm("Exchange the meter")
    expect(desk.main.get_by_role("heading", level=1)).to_have_text("v2")

    previewed(api)
    desk.go("rewards/1")
    expect(desk.row("Bo")).to_contain_text("300.00")
    expect(desk.row("Bo")).to_contain_text("Backdated")
    expect(desk.panel("Preview")).to_contain_text("Somebody else must post it")

    desk.go("accounts")
    desk.row("Bo").get_by_role("link").click()
    desk.press("Move 7/<b> out of v2")
    desk.confirm("Move out")
    expect(desk.panel("Meters").get_by_role("button")).to_have_count(0)
    assert api.read("/customers/v2")["account"] is None
