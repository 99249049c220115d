import asyncio
import base64
from datetime import UTC, datetime, timedelta

import numpy as np
import psutil
import pytest

from fairamp_backend.markets.model import MODELS
from fairamp_shared.wire import Reading
from fairamp_simulators.demo.run import QUICK_CONTROL
from fairamp_simulators.fleet.client import Client
from fairamp_simulators.fleet.homes import Homes
from fairamp_simulators.fleet.layout import lay_out, register
from fairamp_simulators.fleet.running import running_fleet
from tests.support.backend import running_backend
from tests.support.processes import run_fairamp, wait_for
from tests.support.scripted import now_ms

ENDLESS = {"example": True, "options": {"beta": 0.85, "gap": 0, "frontier": True, "time_limit_s": 600}}


def upload(**texts):
    return {
        name: {"name": f"../{name}.txt", "base64": base64.b64encode(text.encode()).decode()}
        for name, text in texts.items()
    }


def ended(api, job):
    return wait_for(
        lambda: (now := api.read(f"/market-jobs/{job['id']}"))["finished"] and now, "the job to end", 180
    )


def job_processes(folder):
    children = [child for child in psutil.Process().children() if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in children if f"{folder}/jobs" in " ".join(child.cmdline())]


@pytest.mark.parametrize("model", MODELS)
def test_every_example_runs_as_a_command(model, tmp_path):
    quicker = ("--gap", 0.02) if model == "vpp" else ()
    result = run_fairamp(
        "market",
        model,
        "--example",
        *quicker,
        "--report",
        tmp_path / "r.html",
        "--export",
        tmp_path / "e.csv",
        timeout=200,
    )
    assert result.returncode == 0, result.stderr
    assert len(result.stdout.splitlines()) > 8 < len((tmp_path / "e.csv").read_text().splitlines()) + 3
    assert "plotly" in (tmp_path / "r.html").read_text()


def test_a_job_gives_what_the_command_does(tmp_path, database_url):
    with running_backend(tmp_path, database_url=database_url) as api:
        job = ended(api, api.ok("POST", "/markets/bid/jobs", {"example": True, "options": {"steps": 1}}))
        assert (job["state"], job["files"]) == ("done", {"unit": "unit.toml"})
        result = api.read(f"/market-jobs/{job['id']}/result")
        assert result["expected_profit"] == pytest.approx(84_775.22, abs=0.01)
        assert "Bid table" in api.get(f"/market-jobs/{job['id']}/report").text
        assert len(api.get(f"/market-jobs/{job['id']}/export").text.splitlines()) == 25

        failed = ended(api, api.ok("POST", "/markets/bid/jobs", {"files": upload(unit="stepz = 1")}))
        assert (failed["state"], failed["problem"]) == (
            "failed",
            'unit/_unit.txt: unknown key "stepz"; did you mean "steps"?',
        )
        assert api.get(f"/market-jobs/{failed['id']}/result").status_code == 409
        for body, words in [
            ({}, '"unit" is missing'),
            ({"example": True, "options": {"steps": 99}}, "from 1 to 10"),
        ]:
            assert words in api.post("/markets/bid/jobs", json=body).json()["detail"]


def test_a_job_can_be_cancelled_and_dies_with_its_backend(tmp_path):
    with running_backend(tmp_path) as api:
        first, second = (api.ok("POST", "/markets/vpp/jobs", ENDLESS) for _ in range(2))
        [process] = wait_for(lambda: job_processes(tmp_path), "its process")
        wait_for(lambda: process.nice() > psutil.Process().nice(), "it to yield to the control loop")
        assert api.read(f"/market-jobs/{second['id']}")["state"] == "waiting"
        assert api.ok("POST", f"/market-jobs/{first['id']}/cancel")["state"] == "cancelled"
        wait_for(lambda: not process.is_running(), "its process to end")
        wait_for(lambda: api.read(f"/market-jobs/{second['id']}")["state"] == "running", "the next to start")
    assert not job_processes(tmp_path)
    with running_backend(tmp_path) as api:
        assert [job["state"] for job in api.read("/market-jobs")["items"]] == ["failed", "cancelled"]


async def test_the_fleet_delivers_what_the_plan_sold(tmp_path):
    meters = [f"home {n}" for n in range(20)]
    layout, homes = lay_out(meters), Homes(meters, lambda _: np.full(20, 18.0))
    offers_a = [min(c.offer_a, 18 - 5) for c in layout.customers if c.customer_class == "volunteer"]
    with running_backend(tmp_path / "backend", control=QUICK_CONTROL) as api:
        client, now = Client(api.url, api.token), datetime.now(UTC)
        await register(client, layout)
        api.backend.store.write(
            [Reading(m, now_ms() - h * 3_600_000, (18.0,)) for m in meters for h in range(1, 49)]
        )
        season = {
            "name": "s",
            "starts": (now - timedelta(1)).isoformat(),
            "ends": (now + timedelta(9)).isoformat(),
        }
        api.ok("POST", "/rewards/seasons", season | {"tariff": {"kind": "per_kwh", "price_per_kwh": "0.2"}})
        offered = api.read("/fleet-contracts", starts=now.isoformat())
        [contract] = offered["contracts"]
        assert (contract["mw"], contract["price_per_mwh"]) == (
            [pytest.approx(sum(offers_a) * 230e-6)] * 24,
            200,
        )

        files = upload(
            portfolio="connection_mw = 1",
            scenarios="scenario,hour,price\na,1,900\na,2,50",
            contracts=offered["toml"],
        )
        job = await asyncio.to_thread(ended, api, api.ok("POST", "/markets/vpp/jobs", {"files": files}))
        sold_mw, after_mw = api.read(f"/market-jobs/{job['id']}/result")["day_ahead_mw"]
        assert (sold_mw, after_mw) == (pytest.approx(contract["mw"][0]), 0)

        async with running_fleet(client, layout, homes, tmp_path) as fleet:
            await fleet.until_reporting(client)
            order, path = (
                {"starts": (datetime.now(UTC) + timedelta(seconds=8)).isoformat()},
                f"/market-jobs/{job['id']}/calls",
            )
            [call] = api.ok("POST", path, order)["events"]
            assert api.read("/events")["total"] == 0
            assert call["effect"]["reduced_kw"] >= 1000 * sold_mw
            assert (call["effect"]["dark"], call["effect"]["needs_approval"]) == (0, False)
            assert api.ok("POST", path, order | {"confirm": True}) == api.ok(
                "POST", path, order | {"confirm": True}
            )
            assert api.read("/events")["total"] == 1

            def delivered_mw():
                return (homes.demand_a - homes.load_a) * 230e-6

            def settled():
                caps = api.read("/status")["caps"]
                # Whole appliances go off at first, and the loop then hands the surplus back.
                return caps["met"] == caps["sent"] > 0 and sold_mw <= delivered_mw() < 1.3 * sold_mw

            await asyncio.to_thread(wait_for, settled, "the call to be delivered", 150)
            assert homes.dark == 0
