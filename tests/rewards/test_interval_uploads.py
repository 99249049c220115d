"""Interval data as a file from a meter data system: through the routes of a running backend."""

import asyncio
import datetime as dt
import io
import zipfile
from zoneinfo import ZoneInfo

import pytest

from fairamp_backend.rewards.jobs.process import Job, run_process
from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.ledger.settlements import ask_for_preview, load_settlement
from tests.rewards.slow_home import FIRST_MS, LAST_MS, MINUTE_MS
from tests.rewards.test_slow_meters import HOMES, with_event
from tests.rewards.world import World, at, customer
from tests.support.backend import running_backend, signed_in
from tests.support.processes import wait_for

HOME = HOMES["prompt"]
COUNTERS_WH = HOME.counters_wh()
TRUE_KWH = 4.983
METERS = ("file", "gateway", "fast")
ADDRESS = "/rewards/intervals"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with running_backend(tmp_path_factory.mktemp("intervals")) as running:
        world = running.world = World(running.backend.database, running.backend.store, [customer("v")])
        with_event(world, dict.fromkeys(METERS, HOME))
        world.store.write(HOME.next_day("gateway", 15) + HOME.live("fast", 1))
        assert asyncio.run(run_process(running.backend.settings, Job.REVIEW)) == ""
        yield running


def local(time_ms):
    return dt.datetime.fromtimestamp(time_ms / 1000, ZoneInfo("Asia/Tehran")).strftime("%Y-%m-%d %H:%M")


def kwh(time_ms, minutes=30):
    return (COUNTERS_WH[time_ms + minutes * MINUTE_MS] - COUNTERS_WH[time_ms]) / 1000


def long_table(meters=METERS, scale=lambda time_ms: 1):
    starts_ms = range(FIRST_MS, LAST_MS, 30 * MINUTE_MS)
    rows = [f"{local(ms)},{meter},{kwh(ms) * scale(ms):.6f}" for meter in meters for ms in starts_ms]
    return "\n".join(["time,meter,kWh", *rows])


def send(client, text, **params):
    return client.post(ADDRESS, content=text.encode(), params={"timezone": "Asia/Tehran"} | params)


def zipped(text):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("export.csv", text)
    return content.getvalue()


def settled(api):
    database = api.backend.database
    number = database.run(ask_for_preview, api.world.season, api.backend.clock.now_ms())
    work_out(database, api.backend.store, number)
    wait_for(lambda: database.ask(load_settlement, number).summary, "the preview", 120)
    lines = api.world.lines(settlement := database.ask(load_settlement, number))
    return settlement, [lines[meter].withheld_kwh for meter in METERS]


def test_every_layout_gives_the_same_intervals(api):
    moments_ms = range(at(2, 14), at(3, 14) + 1, 30 * MINUTE_MS)
    values = ",".join(f"{kwh(ms):.3f}" for ms in moments_ms[:-1])
    layouts = [
        "time;file\n" + "\n".join(f"{local(ms)};{kwh(ms):.2f}".replace(".", ",") for ms in moments_ms[:-1]),
        "time,meter,kW\n" + "\n".join(f"{local(ms)},file,{kwh(ms) * 2}" for ms in moments_ms[:-1]),
        "time,meter,counter kWh\n"
        + "\n".join(f"{local(ms)},file,{COUNTERS_WH[ms] / 1000}" for ms in moments_ms),
        f"100,NEM12,202410250000,A,B\n200,file,E1,1,E1,N1,1,kWh,30,\n300,20241024,{values},A,,,,\n900\n",
    ]
    for text in layouts:
        zone = "Australia/Brisbane" if "NEM12" in text else "Asia/Tehran"
        found = send(api, text, preview=True, unit="kWh", timezone=zone).json()
        expected = {"upload": None, "added": 48, "energy_kwh": 110.4, "starts": "2024-10-23T14:00:00Z"}
        assert {key: found.get(key) for key in expected} == expected, found


@pytest.mark.parametrize(
    ("text", "params", "words"),
    [
        (long_table(), {"timezone": None}, "time zone"),
        (long_table(scale=lambda _: 2), {}, "disagrees with the readings"),
        (long_table(scale=lambda _: 1000), {}, "could carry"),
        (long_table(["nobody"]), {}, "is registered"),
        (long_table().replace("2024-", "2124-"), {}, "still to come"),
        ("time,meter,kWh\n2024-10-22 00:00,file,9\n2024-10-22 02:00,file,8", {}, "1 to 60 whole minutes"),
        ("", {}, "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_file_that_cannot_be_right_is_refused(api, text, params, words):
    query = {key: value for key, value in ({"timezone": "Asia/Tehran"} | params).items() if value}
    response = api.post(ADDRESS, content=text.encode(), params=query)
    assert (response.status_code, words in response.json()["detail"]) == (422, True), response.text


def test_a_compressed_file_is_refused_with_its_reason_by_the_process_that_reads_it(api):
    response = api.post(ADDRESS, content=zipped("time,file\n01/02/2024 00:00,1\n01/02/2024 00:30,1"))
    assert (response.status_code, "say which with --" in response.json()["detail"]) == (422, True)


def test_a_file_settles_only_what_was_not_measured_and_can_be_withdrawn(api):
    ada, bo = signed_in(api, "ada", "admin"), signed_in(api, "bo", "operator")
    text = long_table((*METERS, "stranger"))
    shown = send(ada, text, preview=True).json()
    assert [shown[key] for key in ("added", "measured", "unknown_meters", "events")] == [
        236,
        118,
        ["stranger"],
        ["e"],
    ]
    assert settled(api)[1] == [0, TRUE_KWH, TRUE_KWH]
    assert [send(ada, text, file_name="day.csv").json()["upload"] for _ in range(2)] == [1, None]
    closing, withheld_kwh = settled(api)
    assert withheld_kwh == [TRUE_KWH] * 3
    ada.ok("POST", "/rewards/seasons/1/close", {"settlement": closing.id})

    flattering = long_table(scale=lambda time_ms: 0.5 if time_ms == at(3, 19) else 1)
    assert (
        ada.ok("POST", ADDRESS, content=zipped(flattering), params={"timezone": "Asia/Tehran"})["replaced"]
        == 2
    )
    adjustment, withheld_kwh = settled(api)
    assert withheld_kwh == pytest.approx([TRUE_KWH + 0.575, TRUE_KWH, TRUE_KWH])
    assert ada.post("/rewards/seasons/1/adjust", json={"settlement": adjustment.id}).status_code == 403
    assert [bo.delete(f"{ADDRESS}/{upload}").status_code for upload in (2, 2, 3)] == [204, 204, 404]
    assert settled(api)[0].summary.changed == 0
    assert [upload["state"] for upload in api.read(ADDRESS)["items"]] == ["withdrawn", "applied"]
    trail = [(entry["actor"], entry["action"]) for entry in ada.read("/audit")["items"]]
    assert [entry for entry in trail if entry[1].startswith("intervals")] == [
        ("bo", "intervals.withdraw"),
        ("ada", "intervals.upload"),
        ("ada", "intervals.upload"),
    ]
