"""A season through the routes of a running backend."""

import csv
import io
from urllib.parse import quote

import pytest

from fairamp_backend.api.fields import from_ms
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.registry.events import add_event
from fairamp_backend.registry.network import NamedCustomer
from fairamp_backend.rewards.jobs import scheduler
from fairamp_backend.rewards.jobs.follower import LEAST_METERS
from fairamp_backend.rewards.measuring.measurements import latest_measurement, load_sums
from fairamp_backend.rewards.pricing.performance import Performance
from fairamp_backend.rewards.seasons import Season, add_season
from fairamp_backend.telemetry import maintenance_plan
from fairamp_shared.clock import DAY_MS
from fairamp_shared.wire import Reading
from fairamp_simulators.settling.metered_event import MeteredEvent
from fairamp_simulators.settling.past_season import seed_past_season
from tests.rewards.world import END_MS, START_MS, TARIFF, World, customer
from tests.support.backend import running_backend
from tests.support.processes import wait_for
from tests.support.scripted import load_network

METER, NAME = "=a/b<i>", '@SUM(1)<script>alert("x")</script>'
SEASON = {
    "name": "<b>Autumn",
    "starts": from_ms(START_MS).isoformat(),
    "ends": from_ms(END_MS).isoformat(),
    "tariff": {"price_per_a": "1500", "currency": "toman", "baseline": {"method": "before"}},
}


@pytest.fixture
def api(tmp_path):
    with running_backend(tmp_path) as running:
        yield running


def worked_out(api, settlement):
    def ended():
        found = api.read(f"/rewards/settlements/{settlement}")
        return found["state"] not in ("waiting", "running") and found

    return wait_for(ended, "the preview", 180)


def test_a_season_from_its_tariff_to_its_payout(api):
    named = [customer(METER, "volunteer", 10, name=NAME), customer("n"), customer("w", "volunteer", 5)]
    world = World(api.backend.database, api.backend.store, named, tariff=None)
    world.store.write(world.worked_example(METER))
    path = f"/rewards/seasons/{api.ok('POST', '/rewards/seasons', SEASON)['id']}"
    posting = {"settlement": api.ok("POST", f"{path}/previews")["id"]}
    result = f"/rewards/settlements/{posting['settlement']}"
    summary = worked_out(api, posting["settlement"])["summary"]
    assert (summary["due"], summary["hours"], summary["classes"]["volunteer"]["customers"]) == (
        "44135.10",
        10,
        2,
    )

    def meters(**query):
        return [line["meter"] for line in api.read(f"{result}/lines", **query)["items"]]

    assert meters(order="total", limit=2) == meters(changed=True) == [METER, "w"]
    assert (meters(search="sum("), meters(**{"class": "normal"}), meters(offset=2)) == ([METER], ["n"], ["w"])
    statement = f"{result}/statements/{quote(METER, safe='')}"
    assert "not for payment" in api.get(statement).text
    assert (
        api.get(f"{result}/payout").status_code == api.post(f"{path}/adjust", json=posting).status_code == 409
    )

    closed = api.ok("POST", f"{path}/close", posting)
    assert api.ok("POST", f"{path}/close", posting) == closed == api.read("/rewards/seasons")["items"][0]
    assert ([entry["state"] for entry in closed["ledger"]], closed["preview"]) == (["posted"], None)
    assert [entry["action"] for entry in api.read("/audit")["items"]].count("season.close") == 1
    assert api.put(path, json=SEASON).status_code == api.delete(path).status_code == 409

    page = api.get(statement)
    assert page.headers["content-type"].startswith("text/html")
    assert "21,635.10" in page.text and not any(tag in page.text for tag in ("<script>", "<i>", "<b>"))
    payout = list(csv.DictReader(io.StringIO(api.get(f"{result}/payout").content.decode("utf-8-sig"))))
    assert [(row["meter"], row["name"], row["due"]) for row in payout] == [
        (f"'{METER}", f"'{NAME}", "36635.10"),
        ("w", "", "7500.00"),
    ]
    (own,) = api.read(f"/meters/{quote(METER, safe='')}/rewards")
    assert (own["line"]["class"], own["line"]["amounts"]["total"], own["currency"]) == (
        "volunteer",
        "36635.10",
        "toman",
    )
    assert api.get("/meters/x/rewards").status_code == api.get(f"{result}/statements/x").status_code == 404


def test_an_open_season_can_be_changed_and_removed_and_bad_ones_are_refused(api):
    for change, message in (
        ({"ends": SEASON["starts"]}, "must end after it starts"),
        ({"tariff": {"price_per_a": "1e999999"}}, "price_per_a must be"),
        ({"tariff": {"price_per_a": True}}, "price_per_a"),
        ({"tariff": {"timezone": "Nowhere"}}, "timezone"),
    ):
        response = api.post("/rewards/seasons", json=SEASON | change)
        assert (response.status_code, message in response.json()["detail"]) == (422, True)
    plan = {"starts": SEASON["starts"], "hours": 2, "load_a": 100, "reduced_a": 10, "reduced_kw": 2.3}
    assert api.ok("POST", "/rewards/estimates", plan)["amount"] is None
    path = f"/rewards/seasons/{api.ok('POST', '/rewards/seasons', SEASON)['id']}"
    posting = {"settlement": api.ok("POST", f"{path}/previews")["id"]}
    tariff = api.read("/rewards/tariff") | {"kind": "per_kwh", "price_per_kwh": 0.1}
    assert api.ok("PUT", path, SEASON | {"tariff": tariff})["preview"] is None
    assert "the season was changed" in api.post(f"{path}/close", json=posting).json()["detail"]
    assert api.ok("POST", "/rewards/estimates", plan)["amount"] == "0.46"
    api.ok("DELETE", path)
    assert api.read("/rewards/seasons") == {"items": [], "total": 0}


def test_the_seeded_past_season_is_ready_to_close(api):
    load_network(api)
    backend = api.backend
    settlement = worked_out(api, seed_past_season(backend.database, backend.store, backend.clock.now_ms()))
    summary = settlement["summary"]
    assert (summary["events"], summary["incomplete"], float(summary["amounts"]["participation"]) > 0) == (
        3,
        0,
        True,
    )
    assert api.ok("POST", f"/rewards/seasons/{settlement['season']}/close", {"settlement": settlement["id"]})[
        "closed"
    ]
    assert seed_past_season(backend.database, backend.store, backend.clock.now_ms()) is None


def test_a_running_backend_maintains_its_store_by_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "_MAINTAIN_EVERY_S", 0.1)
    monkeypatch.setattr(maintenance_plan, "_QUIET_MS", 0)
    with running_backend(tmp_path) as api:
        store = api.backend.store
        old_ms = api.backend.clock.now_ms() - 40 * DAY_MS
        store.write([Reading("m", old_ms, (7.0,)), Reading("m", old_ms + 20 * DAY_MS, (9.0,))])
        wait_for(lambda: store.count(0, 2**50) == 1, "the older reading to go")
        assert [level.load_a for level in store.levels(["m"], 0, 2**50)["m"]] == [7, 9]


def test_a_running_backend_measures_a_large_event_before_any_preview(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "_FOLLOW_EVERY_S", 0.2)
    with running_backend(tmp_path) as api:
        database, now_ms = api.backend.database, api.backend.clock.now_ms()
        fleet = MeteredEvent(
            "e", [f"m{i}" for i in range(LEAST_METERS)], now_ms - 900_000, now_ms - 300_000, 0
        )
        homes = [
            NamedCustomer(Customer(meter, f"g{i // 500}", "north")) for i, meter in enumerate(fleet.meters)
        ]
        World(database, api.backend.store, homes, tariff=None)
        for readings in fleet.readings(fleet.starts_ms - 300_000, fleet.ends_ms + 1, 300_000):
            api.backend.store.write(readings)
        season = database.run(add_season, Season("Now", now_ms - DAY_MS, now_ms + DAY_MS, TARIFF))
        database.run(add_event, Event("e", 0, fleet.starts_ms, fleet.ends_ms), "", "test", fleet.starts_ms)
        measurement = wait_for(lambda: database.ask(latest_measurement, season, "e"), "the measurement", 180)
        sums = Performance.from_rows(list(database.ask(load_sums, [measurement.id]).values()))
        assert sums.withheld_kwh.sum() == pytest.approx(fleet.withheld_kwh(), rel=0.001)
