"""The demo from start to end."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.access.roles import Scope
from fairamp_backend.access.tokens import issue_token
from fairamp_backend.api.server import serving
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.registry.accounts.holdings import holders_at
from fairamp_backend.registry.contacts.store import Contact, save_contacts
from fairamp_backend.service.backend import Backend
from fairamp_shared.errors import InputError
from fairamp_simulators.demo.evening import busiest_hour
from fairamp_simulators.demo.network import DemoNetwork
from fairamp_simulators.fleet.client import Client
from fairamp_simulators.fleet.homes import Homes
from fairamp_simulators.fleet.layout import Layout, register
from fairamp_simulators.fleet.running import Fleet, running_fleet
from fairamp_simulators.households import Profiles
from fairamp_simulators.settling.past_season import seed_past_season

MAX_HOMES = 2000
# A 16-bit register of tenths of an ampere, with every bit set.
FALSE_CURRENT_A = 6553.5
# The controller's times, shortened like those of the gateways and the households.
QUICK_CONTROL = ControlSettings(
    silent_after_s=10, settle_s=4, response_s=13, release_s=8, turn_s=60, cap_life_s=60, margin=0.01
)
_CALM_S = 12
_ONE_IN_PERSIAN = 5
_SHORTAGE = timedelta(minutes=30)


class Outcome(Struct, frozen=True):
    """Currents are the simulated meters' own at the end, and are summed over the phases, as is the limit.

    The counts are the gateways' and the store's.
    """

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
    show_links: Callable[[str, str], None],
    lying_meter: bool = False,
) -> Outcome | None:
    """For `seconds` from when the homes report; with None, until it is cancelled.

    `show_links` is given the console's link and a household's.
    """
    if len(profiles.meters) > MAX_HOMES:
        raise InputError(
            f"the demo runs {MAX_HOMES:,} homes at most; for {len(profiles.meters):,}, use `fairamp replay`"
        )
    hour = busiest_hour(profiles)
    network = DemoNetwork(profiles.meters, hour.current_a.clip(min=0))
    layout = network.layout
    settings = replace(base, data=folder / "backend", simulated=True, history_s=1, control=QUICK_CONTROL)
    async with serving(settings) as (backend, url):
        started_ms = backend.clock.now_ms()
        _, token = backend.database.run(issue_token, "demo", Scope, started_ms)
        api = Client(url, token)
        if (await api.call("GET", "/nodes"))["total"]:
            raise InputError("this database holds a network; the demo must never run beside real customers")
        await register(api, layout)
        await _rate_feeders(api, network)
        await asyncio.to_thread(backend.database.run, _choose_languages, network, backend.clock.now_ms())
        await asyncio.to_thread(seed_past_season, backend.database, backend.store, backend.clock.now_ms())
        async with running_fleet(api, layout, Homes(profiles.meters, hour.demand_at), folder) as fleet:
            await fleet.until_reporting(api)
            household = await api.call(
                "POST", f"/customers/{quote(network.home_to_watch, safe='')}/portal-link"
            )
            show_links(f"{url}/#token={token}", household["url"])
            await _schedule_shortage(api, network.limit_a, seconds)
            if lying_meter:
                _start_lying(fleet.homes, layout)
            await _let_run(backend, fleet, seconds)
            if backend.stopping.is_set():
                return None
            homes = fleet.homes
            figures = (
                len(homes.meters),
                round(network.limit_a * network.phases, 2),
                round(homes.demand_a, 2),
                round(homes.load_a, 2),
                homes.dark,
            )
            await fleet.stop_agents()
        sent = await _readings_recorded(api)
        return Outcome(*figures, sent, await asyncio.to_thread(backend.store.count, started_ms, 2**42))


async def _rate_feeders(api: Client, network: DemoNetwork) -> None:
    for node in (node for node in network.layout.nodes if node.parent is not None):
        limits = [{"value": network.feeder_limit(node.id).value}]
        await api.call("PUT", f"/nodes/{quote(node.id)}", {"parent": node.parent, "limits": limits})


def _choose_languages(db: Connection, network: DemoNetwork, now_ms: int) -> None:
    """Some homes read Persian, so that the console shows messages in both languages."""
    meters = [customer.meter for customer in network.layout.customers[::_ONE_IN_PERSIAN]]
    holders = holders_at(db, [meter for meter in meters if meter != network.home_to_watch], now_ms)
    save_contacts(db, dict.fromkeys(holders.values(), Contact(language="fa")))


def _start_lying(homes: Homes, layout: Layout) -> None:
    """The worst meter to lie is a life-support customer's, since no cap can bring its reading down."""
    liar = max(layout.customers, key=lambda customer: customer.customer_class is CustomerClass.PROTECTED)
    homes.meters[liar.meter].false_current_a = FALSE_CURRENT_A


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
