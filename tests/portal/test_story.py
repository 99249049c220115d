"""One home, on a small phone without scripts, from the notice of a shortage to its reward."""

import contextlib
import datetime as dt
import re
import threading
import time

from playwright.sync_api import expect

from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.ledger.settlements import ask_for_preview
from fairamp_shared.topics import Channel
from fairamp_shared.wire import CapReport, Reading, SupplyState
from tests.support.browser import open_page
from tests.support.processes import wait_for
from tests.support.scripted import ScriptedGateway, enrolled, now_ms

CUSTOMERS = """meter,class,offer_a,node,gateway,name,phone
4471-0082,volunteer,5,street,g,Karimi family,0912 345 6789
next-door,normal,,street,g,,
"""
HOME = "4471-0082"
DEMAND_A = {HOME: 14.2, "next-door": 9.0}
PERSIAN_DIGITS = str.maketrans("0123456789.,", "۰۱۲۳۴۵۶۷۸۹٫٬")
PHONE = {"viewport": {"width": 360, "height": 640}, "java_script_enabled": False}

expect.set_options(timeout=60_000)


class Street(ScriptedGateway):
    """Both homes keep to their caps, unless `state` is WARNED or OPEN for ours."""

    state = None

    def live(self):
        caps = {}
        if cap_set := self.cap_set():
            self.send(Channel.CAP_REPORT, CapReport(*cap_set.rank))
            caps = cap_set.caps
        self.report([self._reading(meter, caps.get(meter)) for meter in DEMAND_A])

    def _reading(self, meter, cap_a):
        if cap_a is None:
            return Reading(meter, now_ms(), (DEMAND_A[meter],))
        state = (meter == HOME and self.state) or SupplyState.CAPPED
        current_a = {SupplyState.WARNED: DEMAND_A[meter], SupplyState.OPEN: 0}.get(state)
        current_a = min(DEMAND_A[meter], 0.95 * cap_a[0]) if current_a is None else current_a
        return Reading(meter, now_ms(), (current_a,), cap_a=cap_a, state=state)


@contextlib.contextmanager
def reporting(api):
    done = threading.Event()
    with Street(enrolled(api, "g"), "g") as street:

        def keep_reporting():
            while not done.wait(0.25):
                street.live()

        thread = threading.Thread(target=keep_reporting)
        thread.start()
        try:
            yield street
        finally:
            done.set()
            thread.join()


class Phone:
    def __init__(self, page, folder):
        self.page, self._folder = page, folder

    def tap(self, name, role="link"):
        """It waits for the next page. Chromium refuses a reload while one page replaces another."""
        with self.page.expect_navigation(timeout=60_000):
            self.page.get_by_role(role, name=name).click()

    def shows(self, step, english, persian):
        """The first of each is the heading. It waits for that, and then reads the page in both languages."""

        def arrived():
            self.page.reload()
            return self.page.locator("h1").inner_text().strip() == english[0] or time.sleep(0.2)

        wait_for(arrived, english[0])
        self.reads(f"{step}-en", "ltr", english)
        self.tap("فارسی")
        self.reads(f"{step}-fa", "rtl", persian)
        self.tap("English")

    def reads(self, name, direction, texts):
        page = self.page
        expect(page.locator("html")).to_have_attribute("dir", direction)
        for text in texts:
            expect(page.locator("body")).to_contain_text(text)
        if direction == "rtl":
            said = re.sub(rf"{HOME}|021 555 0121|S\d+-\d+", "", page.locator("body").inner_text())
            assert not re.search("[0-9]", said), said
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert len(page.content().encode()) < 60_000
        page.screenshot(path=self._folder / f"{name}.png", full_page=True)


def in_minutes(minutes):
    return (dt.datetime.now(dt.UTC) + dt.timedelta(minutes=minutes)).isoformat()


def settle(api, season):
    settlement = api.backend.database.run(ask_for_preview, season, now_ms())
    work_out(api.backend.database, api.backend.store, settlement)
    wait_for(lambda: api.read(f"/rewards/settlements/{settlement}")["state"] == "ready", "the preview")
    api.ok("POST", f"/rewards/seasons/{season}/close", {"settlement": settlement})
    return api.read(f"/meters/{HOME}/rewards")[0]["line"]["amounts"]["total"]


def test_from_the_notice_through_a_warning_and_a_cut_to_the_reward(api, tmp_path):
    api.load("customers", CUSTOMERS, effective=in_minutes(-600))
    tariff = {"price_per_a": "12", "currency": "EUR", "baseline": {"method": "before"}}
    season = {"name": "Winter", "starts": in_minutes(-300), "ends": in_minutes(300), "tariff": tariff}
    season_id = api.ok("POST", "/rewards/seasons", season)["id"]
    api.backend.store.write(
        [Reading(HOME, now_ms() - 60_000 * ago, (DEMAND_A[HOME],)) for ago in range(2, 180)]
    )
    shortage = {"name": "Evening", "node": "street", "value": 18, "ends": in_minutes(95)}

    def told(kind):
        wait_for(lambda: api.read("/messages", recipient=HOME, kind=kind)["items"], f"the {kind} message")

    with reporting(api) as street, open_page(**PHONE) as page:
        phone = Phone(page, tmp_path)
        page.goto(api.ok("POST", f"/customers/{HOME}/portal-link")["url"])
        wait_for(lambda: (api.read(f"/customers/{HOME}")["live"] or {}).get("current_a"), "the first reading")

        planned = api.ok("POST", "/events", shortage | {"starts": in_minutes(35)})
        told("notice")
        phone.shows(
            "1-notice",
            ["A power shortage is coming", "It starts in 3", "3.2 kW (14.2 A)"],
            ["کمبود برق در پیش است", "۳٫۲ کیلووات (۱۴٫۲ آمپر)"],
        )

        # It comes sooner than planned.
        event = api.ok("POST", "/events", shortage)
        api.ok("POST", f"/events/{planned['id']}/release")
        phone.shows(
            "2-limit",
            [
                "You are within your limit",
                "lights, fridge and television",
                "Not now: kettle",
                "in 1 hour and",
            ],
            ["مصرف شما زیر سقف است", "چراغ‌ها، یخچال و تلویزیون", "الان نه: کتری برقی"],
        )

        street.state = SupplyState.WARNED
        told("warning")
        phone.shows(
            "3-warning", ["Switch something off now", "A) less."], ["همین حالا وسیله‌ای را خاموش کنید"]
        )

        street.state = SupplyState.OPEN
        phone.shows("4-cut", ["Your power is off", "comes back by itself"], ["برق شما قطع است"])

        street.state = None
        api.ok("POST", f"/events/{event['id']}/release")
        wait_for(lambda: api.read(f"/customers/{HOME}")["live"]["state"] == "free", "the cap to be lifted")
        api.ok("PUT", f"/rewards/seasons/{season_id}", season | {"ends": in_minutes(0)})
        total = settle(api, season_id)
        assert float(total) >= 5 * 12
        amounts = f"{total} EUR", f"{total.translate(PERSIAN_DIGITS)} EUR"
        phone.shows(
            "5-reward",
            ["There is no limit on your power", amounts[0]],
            ["برق شما محدودیتی ندارد", amounts[1]],
        )

        phone.tap("See the last month")
        phone.shows("6-cuts", ["Past cuts", "used more than its limit"], ["از سقف بیشتر شد"])
        phone.tap("Back")
        phone.tap("Change your offer")
        page.get_by_label("How much can you switch off?").select_option("7")
        phone.tap("Save", "button")
        phone.shows(
            "7-offer", ["Volunteer, and be paid", "00:00 you offer 1.6 kW (7 A)"], ["(۷ آمپر) داوطلب"]
        )

        phone.tap("Back")
        phone.tap("See the statement")
        phone.reads("8-statement-en", "ltr", [f"Your reward is {amounts[0]}", "Closing S"])
        page.go_back()
        told("reward")
        phone.tap("Messages and language")
        page.get_by_label("فارسی").check()
        phone.tap("Save", "button")
        phone.reads("9-messages-fa", "rtl", ["ذخیره شد", "آخرین پیام‌های شما", amounts[1]])
        phone.tap("بازگشت")
        phone.tap("دیدن صورت‌حساب")
        phone.reads("8-statement-fa", "rtl", [f"پاداش شما برای این دوره {amounts[1]}", "تسویهٔ S"])
        assert page.errors == []
