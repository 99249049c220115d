import tomllib

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.usefixtures("no_charts")

MARKUP = "<script>alert(1)</script><img src=x>"
ODD_ID = "A/7?x=1#%20<b>"


def choose(desk, text):
    file = {"name": "customers.csv", "mimeType": "text/csv", "buffer": text.encode()}
    desk.page.get_by_label("CSV or xlsx file").set_input_files(file)
    desk.press("Preview")


def test_an_import_shows_errors_by_row_then_its_changes_and_names_stay_text(api, desk):
    desk.enter(api, "customers")
    desk.main.get_by_role("link", name="Import").click()
    header = "meter,class,node,gateway,name\nn1,sensitive,north,g1,Mill Lane 2\n"
    choose(desk, f"{header}x1,normal,nowhere,g1,\n")
    expect(desk.row("nowhere").get_by_role("cell").first).to_have_text("3")
    expect(desk.main.get_by_role("button", name="Apply")).to_have_count(0)

    more = "".join(f"z{n:02},normal,south,g2,\n" for n in range(30))
    choose(desk, f"{header}{ODD_ID},normal,north,g1,{MARKUP}\n{more}")
    expect(desk.row("n1")).to_contain_text("normal → sensitive")
    expect(desk.row(ODD_ID)).to_contain_text(MARKUP)
    assert api.read("/customers")["total"] == 5
    desk.press("Apply 32 changes")
    expect(desk.main).to_contain_text("31 added and 1 changed")

    desk.go("customers")
    desk.press("Next")
    expect(desk.main).to_contain_text("26–36 of 36")
    desk.fill({"Meter or name": "<script>"})
    expect(desk.main.locator("tbody tr")).to_have_count(1)
    desk.main.get_by_role("link", name=ODD_ID).click()
    expect(desk.page.get_by_role("heading", level=1)).to_have_text(ODD_ID)
    expect(desk.fact("Name")).to_have_text(MARKUP)
    assert desk.main.locator("script, img").count() == 0

    desk.press("Edit")
    desk.fill({"Class": "volunteer", "Offer (A)": "7.5"})
    desk.confirm("Save")
    expect(desk.panel("Terms")).to_contain_text("Volunteer, offering 7.5 A")
    desk.page.go_back()
    expect(desk.page.get_by_label("Meter or name")).to_have_value("<script>")


def test_nodes_gateways_and_tokens_are_managed_and_audited(api, desk):
    desk.enter(api, "network")
    desk.press("Add a node")
    desk.fill({"Id": "north", "Parent": "south", "Each phase (A)": "1,5"})
    desk.press("Save")
    expect(desk.dialog.locator("input:invalid")).to_have_value("1,5")
    desk.fill({"Each phase (A)": "120"})
    desk.press("Save")
    expect(desk.dialog.get_by_role("alert")).to_contain_text("exists already")
    desk.fill({"Id": "T/1"})
    desk.confirm("Save")
    assert api.read("/nodes/T%2F1")["limits"] == [{"value": 120, "unit": "A", "phase": None}]
    desk.go("network")
    expect(desk.row("south")).to_be_visible()
    expect(desk.row("T/1")).to_have_count(0)
    desk.press("Nodes below south")
    expect(desk.row("T/1")).to_contain_text("120 A")

    desk.go("gateways")
    desk.press("Enrol a gateway")
    desk.fill({"Gateway id": "g2"})
    desk.press("Enrol")
    name, text = desk.downloaded("Download gateway.toml")
    assert (name, tomllib.loads(text)["gateway"]) == ("gateway.toml", "g2")
    desk.confirm("Close")
    desk.main.get_by_role("link", name="g2").click()
    desk.press("Revoke")
    desk.confirm("Revoke the gateway")
    expect(desk.fact("State")).to_have_text("Revoked")

    desk.go("admin/tokens")
    desk.press("Issue a token")
    desk.fill({"Name": "scada"})
    desk.press("Issue")
    bearer = {"Authorization": f"Bearer {desk.page.get_by_role('textbox', name='Token').input_value()}"}
    assert api.get("/session", headers=bearer).json()["scopes"] == ["read"]
    desk.confirm("Close")
    desk.press("Revoke scada")
    desk.confirm("Revoke the token")
    assert api.get("/session", headers=bearer).status_code == 401
    desk.go("admin/audit")
    expect(desk.row("gateway.revoke")).to_contain_text("g2")


def test_a_long_file_of_customers_is_imported_in_parts(api, desk):
    desk.enter(api, "customers")
    desk.main.get_by_role("link", name="Import").click()
    rows = "".join(f"x{n},normal,north,h{n // 500},{'remark ' * 250}\n" for n in range(1300))
    with desk.page.expect_request(lambda request: "in_parts=true" in request.url):
        choose(desk, "meter,class,node,gateway,remark\n" + rows)
    desk.press("Apply 1,300 changes")
    expect(desk.main).to_contain_text("1,300 added")
