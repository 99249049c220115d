"""Messages and contacts in the console."""

import pytest
from playwright.sync_api import expect

from tests.support.backend import with_token

pytestmark = pytest.mark.usefixtures("no_charts")


def test_a_contact_is_entered_told_of_an_event_and_erased(api, desk):
    desk.enter(api, "accounts/meter-n1")
    desk.press("Edit the contact")
    desk.fill({"Phone": "+۹۸ ۹۱۲ ۱۲۳", "Language": "fa"}, desk.dialog)
    desk.press("Save", desk.dialog)
    expect(desk.dialog.get_by_role("alert")).to_contain_text("missing or extra digit")
    desk.fill({"Phone": "+۹۸ ۹۱۲ ۱۲۳ ۴۵۶۷"}, desk.dialog)
    desk.confirm("Save")
    expect(desk.fact("Phone")).to_have_text("+989121234567")

    desk.go("curtail")
    propose = "async (event) => (await import('./console/parts/preview.js')).proposeEvent(event)"
    desk.page.evaluate(propose, {"node": "north", "value": 500, "unit": "A", "kind": "limit"})
    expect(desk.fact("Messages", desk.dialog)).to_contain_text("3 notices, only recorded")
    desk.confirm("Confirm and start")
    desk.go("messages?recipient=n1")
    expect(desk.row("کمبود برق از اکنون")).to_contain_text("Recorded only")
    expect(desk.row("Power shortage")).to_have_count(0)

    desk.go("accounts/meter-n1")
    desk.press("Erase…")
    desk.confirm("Erase them")
    expect(desk.fact("Phone")).to_contain_text("Erased")

    with with_token(api, "read") as viewer:
        desk.enter(api, "accounts/meter-n1", viewer.token)
    desk.page.reload()
    expect(desk.panel("Messages")).to_contain_text("کمبود برق")
    expect(desk.panel("Contact")).to_have_count(0)
