"""Relief and reports in a running backend, through the API and the console."""

import asyncio
import threading
import time
from decimal import Decimal

import numpy as np
import pytest
from playwright.sync_api import expect

from fairamp_backend.api.fields import from_ms
from fairamp_backend.relief.history import load_history, store_slot
from fairamp_backend.relief.recorder import ReliefRecorder
from fairamp_backend.relief.slots import SLOT_MS, SlotMeans
from fairamp_backend.telemetry.store import Keeping, NodeLoad
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_simulators.settling.past_season import seed_past_season
from tests.console.desk import Desk
from tests.support.backend import running_backend
from tests.support.browser import open_page
from tests.support.processes import wait_for
from tests.support.scripted import ScriptedGateway, enrolled, load_network, now_ms


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """Four obedient homes on the feeder "north" want 75 A, of which 45 A is above their floors."""
    done = threading.Event()
    with running_backend(tmp_path_factory.mktemp("relief")) as running:
        load_network(running)
        running.settlement = seed_past_season(running.backend.database, running.backend.store, now_ms())
        demand_a = {"v1": 20, "n1": 30, "n2": 10, "p1": 15}
        with ScriptedGateway(enrolled(running, "g1"), "g1", demand_a) as gateway:

            def keep_reporting():
                while not done.wait(0.3):
                    gateway.live()

            thread = threading.Thread(target=keep_reporting)
            thread.start()
            try:
                wait_for(lambda: running.read("/relief")["relief"]["believed"] == 4, "the first readings")
                yield running
            finally:
                done.set()
                thread.join()


def slowly(api, path):
    """A report is a heavy request, of which a caller gets one a second."""
    time.sleep(1)
    return api.read(path)


def test_relief_is_given_by_node_and_is_null_where_nothing_reports(api):
    found = api.read("/relief", node="sub")
    assert found["relief"]["available_kw"] == pytest.approx(45 * 0.23, abs=0.1)
    assert [(each["node"], each["available_kw"] is None) for each in found["below"]] == [
        ("north", False),
        ("south", True),
    ]
    assert {point["available_kw"] for point in api.read("/relief/forecast", node="south")["points"]} == {None}
    for path in ("/relief", "/relief/forecast"):
        assert api.get(path, params={"node": "nowhere"}).status_code == 404


def test_a_mean_of_the_history_shows_no_noise_of_floating_point(api):
    start_ms = now_ms() // HOUR_MS * HOUR_MS - 2 * HOUR_MS
    loads = [NodeLoad("south", start_ms + n, value, None, value, None) for n, value in enumerate([0.1, 0.2])]
    api.backend.store.write_loads(loads)
    span = {"start": from_ms(start_ms).isoformat(), "end": from_ms(start_ms + 60_000).isoformat()}
    (point,) = api.read("/loads", node="south", **span)["points"]
    assert (point["load_a"], point["load_kw"]) == (0.15, 0.15)


def test_each_half_hour_is_recorded_for_the_nodes_and_the_system(api):
    backend, began_ms = api.backend, now_ms() - 20 * DAY_MS
    began_ms -= began_ms % SLOT_MS
    times_ms = iter([began_ms, *range(began_ms, began_ms + SLOT_MS + 1, SLOT_MS // 6)])

    class Clock:
        now_ms = times_ms.__next__

    class Worker:
        clock, control = Clock, backend.worker.control

    async def record():
        recorder = ReliefRecorder(Worker, backend.live, backend.database, history_s=50)
        for _ in range(7):
            await recorder.sample()
        await recorder.write()

    asyncio.run(record())
    for node in ("north", None):
        history = backend.database.ask(load_history, node, now_ms())
        assert history.slots[(began_ms - history.first_ms) // SLOT_MS, 3] == pytest.approx(45 * 0.23, abs=0.1)


def test_a_report_has_the_cost_of_the_ledger(api):
    settlement = f"/rewards/settlements/{api.settlement}"
    wait_for(lambda: api.read(settlement)["state"] == "ready", "the past season's preview")
    lines = api.read(f"{settlement}/lines")["items"]
    reports = [api.read(f"/events/past-{day}/report") for day in (3, 4, 6)]
    paid = sum(Decimal(line["amounts"]["participation"]) for line in lines)
    assert sum(Decimal(report["cost"]["amount"]) for report in reports) == pytest.approx(
        paid, abs=Decimal("0.05")
    )
    assert paid > 0
    withheld_kwh = sum(line["withheld_kwh"] for line in lines)
    assert sum(report["all_homes"]["metered_kwh"] for report in reports) == pytest.approx(
        withheld_kwh, abs=0.01
    )
    # Nobody recorded these events as they ran, and their season is not posted.
    assert (reports[0]["all_homes"]["homes_cut"], reports[0]["provisional"]) == (None, True)


def test_an_operator_sheds_what_is_shown_and_gets_the_report_after_the_readings_have_gone(api):
    backend = api.backend
    with backend.database.write() as db:
        for slot_ms in range(now_ms() - 15 * DAY_MS, now_ms() - DAY_MS // 2, SLOT_MS):
            store_slot(db, SlotMeans(slot_ms, ["sub"], np.array([[2, 7, 8, 9, 1, 0]])))
    assert api.read("/relief/forecast", node="sub")["points"][30]["by_stage_kw"] == {
        "offers": 2,
        "normal": 5,
        "sensitive": 1,
        "volunteers": 1,
    }

    with open_page() as page:
        desk = Desk(page)
        desk.enter(api, "")
        panel = desk.panel("Can be shed now, with nobody cut")
        expect(desk.fact("Available", panel)).to_have_text("10.3 kW", timeout=60_000)
        expect(desk.panel("Can be shed in the next 24 hours")).to_contain_text(
            "Range of like days", timeout=60_000
        )
        band = desk.panel("Can be shed in the next 24 hours").locator(".js-plotly-plot")
        assert set(band.evaluate("chart => chart.data[0].y")) == {9, None}
        desk.fill({"Amount to shed (kW)": "10.3"})
        desk.press("Shed…")
        desk.confirm("Confirm and start")
        expect(desk.fact("Delivered (estimate)", panel)).to_have_text("10.3 kW", timeout=60_000)
        (event,) = api.read("/status")["events"]
        report = f"/events/{event['id']}/report"
        wait_for(
            lambda: (slowly(api, report)["all_homes"] or {}).get("withheld_kwh"), "a sample of the event"
        )
        # All but the protected home.
        counted = wait_for(lambda: slowly(api, report)["messages"], "the notices to be counted")
        assert {"kind": "notice", "state": "recorded", "count": 4} in counted
        api.ok("POST", f"/events/{event['id']}/release")
        while backend.store.maintain(
            now_ms() + 9 * DAY_MS, Keeping(now_ms() + DAY_MS, (), now_ms() + DAY_MS)
        ):
            pass

        desk.go(f"events/{event['id']}")
        name, table = desk.downloaded("Save as CSV")
        assert name == f"event-{event['id']}.csv"
        assert '"all_homes","","homes_capped",4' in table
        assert '"all_homes","","homes_cut",0' in table
        with page.expect_popup() as opened:
            page.get_by_role("link", name="Open to print").click()
        opened.value.wait_for_selector("body[data-drawn]", timeout=60_000)
        expect(opened.value.get_by_role("main")).to_contain_text("Shed 10.3 kW on sub")
        assert page.errors == []


def test_a_node_in_shadow_shows_what_it_would_give_and_its_event_has_no_figures(api):
    api.ok("POST", "/shadow/entry", {"node": "north"})
    try:
        wait_for(lambda: api.read("/relief", node="sub")["relief"]["available_kw"] == 0, "no real relief")
        wait_for(lambda: api.get("/relief", params={"node": "north"}).is_success, "the shadow's first step")
        as_if = wait_for(
            lambda: (r := api.read("/relief", node="north")["relief"])["available_kw"] and r, "its homes"
        )
        assert (as_if["in_shadow"], as_if["available_kw"]) == (True, pytest.approx(45 * 0.23, abs=0.1))
        event = api.ok("POST", "/events", {"node": "north", "value": 60})
        report = api.read(f"/events/{event['id']}/report")
        assert (report["in_shadow"], report["messages"], report["notes"][0]["kind"]) == (True, [], "shadow")
        api.ok("POST", f"/events/{event['id']}/release")
    finally:
        preview = api.read("/shadow/exit", node="north")["id"]
        api.ok("POST", "/shadow/exit", {"node": "north", "preview": preview, "reason": "The test is over"})
