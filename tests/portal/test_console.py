"""The control room's side: a link and its letter, and the queue of requests."""

import httpx
from playwright.sync_api import expect

from tests.console.desk import Desk
from tests.support.browser import open_page

expect.set_options(timeout=60_000)


def test_an_operator_prints_a_link_grants_the_request_that_comes_by_it_and_revokes_it(api, tmp_path):
    api.ok("PUT", "/customers/m1", {"gateway": "g", "node": "street", "name": "<b>Karimi"})
    with open_page(viewport={"width": 1400, "height": 900}) as page, httpx.Client(trust_env=False) as phone:
        desk = Desk(page)
        # Charts are tested elsewhere, and their library takes seconds to load.
        page.route("**/plotly*", lambda route: None)
        desk.enter(api, "households")
        desk.fill({"Node": "street", "As": "csv"})
        desk.press("Make links")
        _, table = desk.downloaded("Save the file")
        url = table.split('"')[-2]
        phone.post(f"{url}/life-support", data={"note": "<i>Oxygen at night"})
        expect(desk.row("<i>Oxygen at night")).to_contain_text("<b>Karimi")
        page.screenshot(path=tmp_path / "queue.png")
        page.set_viewport_size({"width": 390, "height": 800})
        page.screenshot(path=tmp_path / "queue-phone.png", full_page=True)
        desk.press("Grant…")
        desk.confirm("Grant protection")
        expect(desk.panel("Decided")).to_contain_text("Granted")
        assert "Your home is protected" in phone.get(url).text

        desk.go("customers/m1")
        desk.press("New link…")
        second = desk.dialog.get_by_label("Link", exact=True).input_value()
        page.wait_for_function("() => document.querySelector('dialog img').naturalWidth > 0")
        page.screenshot(path=tmp_path / "link.png")
        with page.expect_popup() as letter:
            desk.press("Print a letter")
        expect(letter.value.locator(".address")).to_have_text(second)
        letter.value.screenshot(path=tmp_path / "letter.png")
        desk.press("Close")
        desk.press("Revoke…")
        desk.confirm("Revoke the links")
        assert [phone.get(each).status_code for each in (url, second)] == [404, 404]
        assert page.errors == []
