"""An operator on call, at a width of 360 px, with a feeder in shadow."""

from playwright.sync_api import expect

WIDTH, HEIGHT = 360, 640
PAGES = ["events", "approvals", "alarms", "network", "customers", "admin"]
CLIPPED = """() => [...document.querySelectorAll(".readings :is(dt, dd), .banner, .shadow-band")]
  .filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.textContent)"""


def test_the_strip_is_whole_the_shadow_is_marked_and_the_release_is_in_reach(api, gateway, desk):
    page, release = desk.page, desk.button("Release everything")
    band = page.get_by_role("note", name="Shadow mode")
    page.set_viewport_size({"width": WIDTH, "height": HEIGHT})
    desk.enter(api, "shadow")
    expect(desk.panel("Now")).to_contain_text("Nothing is in shadow")
    expect(band).to_be_hidden()
    desk.fill({"Change": "north"})
    desk.press("Put in shadow")
    expect(desk.fact("Homes", desk.dialog)).to_have_text("4")
    desk.confirm("Enter shadow")
    expect(desk.fact("Homes in shadow")).to_have_text("4")

    desk.go("curtail")
    desk.fill({"Where": "north", "Value": "50"})
    desk.press("Preview")
    expect(desk.dialog).to_contain_text("It sheds no real load")
    desk.confirm("Confirm and start")
    expect(band).to_contain_text("This event is in shadow")
    expect(desk.reading("Event")).to_contain_text("Shadow")

    for route in PAGES:
        page.locator(f'.menu a[data-section="{route}"]').click()
        expect(page.locator(f'.menu a[data-section="{route}"]')).to_have_attribute("aria-current", "page")
        expect(page.locator("[aria-busy]")).to_have_count(0)
        page.evaluate("scrollTo(0, document.body.scrollHeight)")
        expect(release).to_be_in_viewport(ratio=1)
        expect(band).to_contain_text("Nothing is sent to north")
        expect(band).to_be_in_viewport()
        assert page.evaluate("document.documentElement.scrollWidth") <= WIDTH, route
        assert page.evaluate(CLIPPED) == [], route
    assert release.bounding_box()["height"] >= 40
    assert page.locator(".strip").bounding_box()["height"] < HEIGHT / 3

    desk.go("alarms")
    acknowledge = desk.button("Acknowledge", desk.row("g2"))
    desk.row("g2").get_by_role("link").scroll_into_view_if_needed()
    box = acknowledge.bounding_box()
    assert box["x"] + box["width"] <= WIDTH

    desk.go("shadow")
    expect(desk.fact("Would be capped")).not_to_have_text("0")
    assert "withheld_kwh" in desk.downloaded("Download CSV")[1]
    desk.fill({"Change": "north"})
    desk.press("Take live")
    expect(desk.dialog).to_contain_text("is still running")
    desk.press("Close", desk.dialog)
    api.ok("POST", f"/events/{api.read('/events')['items'][0]['id']}/release")
    desk.press("Take live")
    desk.fill({"Reason": "The trial is over"}, desk.dialog)
    desk.confirm("Go live")
    expect(band).to_be_hidden()
    assert gateway.live() == {}

    page.set_viewport_size({"width": HEIGHT, "height": WIDTH})
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    expect(release).to_be_in_viewport(ratio=1)
    release.click()
    desk.confirm("Release everything now")
    expect(desk.banner).to_contain_text("Everything was released")
