"""The demo from start to end."""

import asyncio
import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

from msgspec import Struct
from msgspec.structs import replace

from fairamp_backend.access.roles import Scope
from fairamp_backend.access.tokens import issue_token
from fairamp_backend.api.server import serving
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.service.backend import Backend
from fairamp_shared.errors import InputError
from fairamp_simulators.demo.evening import BusiestHour, busiest_hour
from fairamp_simulators.fleet.client import Client
from fairamp_simulators.fleet.homes import Homes
from fairamp_simulators.fleet.layout import Layout, lay_out, register
from fairamp_simulators.fleet.running import Fleet, running_fleet
from fairamp_simulators.households import Profiles
from fairamp_simulators.settling.past_season import seed_past_season

MAX_HOMES = 2000
# The controller's times, shortened like those of the gateways and the households.
QUICK_CONTROL = ControlSettings(
    silent_after_s=10, settle_s=4, response_s=13, release_s=8, turn_s=60, cap_life_s=60, margin=0.02
)
_CALM_S = 12
_SHORTAGE = timedelta(minutes=30)


class Outcome(Struct, frozen=True):
    """Currents are the simulated meters' own, at the end. The counts are the gateways' and the store's."""

    meters: int
    limit_a: float
    demand_a: float
    load_a: float
    dark_meters: int
    readings_sent: int
    readings_stored: int


async def run_demo(
    profiles: Profiles,
    base: BackendSettings,
    folder: Path,
    seconds: float | None,
    show_link: Callable[[str], None],
) -> Outcome | None:
    """For `seconds` from when the homes report; with None, until it is cancelled."""
    if len(profiles.meters) > MAX_HOMES:
        raise InputError(
            f"the demo runs {MAX_HOMES:,} homes at most; for {len(profiles.meters):,}, use `fairamp replay`"
        )
    hour, layout = busiest_hour(profiles), lay_out(profiles.meters)
    settings = replace(base, data=folder / "backend", simulated=True, history_s=1, control=QUICK_CONTROL)
    async with serving(settings) as (backend, url):
        started_ms = backend.clock.now_ms()
        _, token = backend.database.run(issue_token, "demo", Scope, started_ms)
        api = Client(url, token)
        if (await api.call("GET", "/nodes"))["total"]:
            raise InputError("this database holds a network; the demo must never run beside real customers")
        await register(api, layout)
        await _rate_feeders(api, layout, hour)
        await asyncio.to_thread(seed_past_season, backend.database, backend.store, backend.clock.now_ms())
        async with running_fleet(api, layout, Homes(profiles.meters, hour.demand_at), folder) as fleet:
            await fleet.until_reporting(api)
            show_link(f"{url}/#token={token}")
            await _schedule_shortage(api, hour.limit_a, seconds)
            await _let_run(backend, fleet, seconds)
            if backend.stopping.is_set():
                return None
            homes = fleet.homes
            figures = (
                len(homes.meters),
                hour.limit_a,
                round(homes.demand_a, 2),
                round(homes.load_a, 2),
                homes.dark,
            )
            await fleet.stop_agents()
        sent = await _readings_recorded(api)
        return Outcome(*figures, sent, await asyncio.to_thread(backend.store.count, started_ms, 2**42))


async def _rate_feeders(api: Client, layout: Layout, hour: BusiestHour) -> None:
    """Standing limits with room to spare, as real feeders have."""
    for node in (node for node in layout.nodes if node.parent is not None):
        own = [customer.node == node.id for customer in layout.customers]
        rating_a = 50 * math.ceil(1.25 * hour.current_a[:, own].clip(min=0).sum(axis=1).max() / 50 + 0.1)
        await api.call(
            "PUT", f"/nodes/{quote(node.id)}", {"parent": node.parent, "limits": [{"value": rating_a}]}
        )


async def _schedule_shortage(api: Client, limit_a: float, seconds: float | None) -> None:
    starts = datetime.now(UTC) + timedelta(seconds=_CALM_S if seconds is None else min(_CALM_S, seconds / 6))
    ends = starts + max(_SHORTAGE, timedelta(seconds=seconds or 0))
    event = {"name": "Evening shortage", "node": "Substation", "value": limit_a}
    await api.call("POST", "/events", event | {"starts": starts.isoformat(), "ends": ends.isoformat()})


async def _let_run(backend: Backend, fleet: Fleet, seconds: float | None) -> None:
    try:
        async with asyncio.timeout(seconds):
            while not backend.stopping.is_set():
                fleet.check_running()
                await asyncio.sleep(0.5)
    except TimeoutError:
        return


async def _readings_recorded(api: Client) -> int:
    """From the last word of each stopped agent."""
    for _ in range(100):
        gateways = (await api.call("GET", "/gateways?limit=500"))["items"]
        if not any(gateway["online"] for gateway in gateways):
            break
        await asyncio.sleep(0.1)
    return sum(gateway["health"]["recorded_readings"] for gateway in gateways if gateway["health"])
