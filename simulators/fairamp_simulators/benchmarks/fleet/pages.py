"""How long the console's pages wait for their data."""

import asyncio
import time
from typing import NamedTuple

from fairamp_simulators.benchmarks.fleet.waiting import pause
from fairamp_simulators.fleet.client import Client

_ROUNDS = 5
_METER = "m0000000"
_PAGES = {
    "overview": ("/status", "/loads", "/alarms?limit=5", "/customers?limit=100"),
    "network": ("/nodes?top=true", "/nodes?parent=s0"),
    "substation": ("/nodes/s0", "/nodes?parent=s0", "/loads?node=s0", "/customers?node={substation}"),
    "meter": (f"/customers/{_METER}", *(f"/meters/{_METER}/{part}" for part in ("history", "caps", "trips"))),
    "customers, last page": ("/customers?offset={last}",),
    "customers, search": ("/customers?search=customer+99",),
    "customers, by class": ("/customers?customer_class=sensitive",),
    "customers, the largest class": ("/customers?customer_class=normal",),
    "accounts": ("/accounts",),
    "accounts, search": ("/accounts?search=customer+99",),
    "gateways": ("/gateways", "/gateways?offline=true"),
    "events": ("/events",),
    "event": ("/events/{event}", "/messages/summary?event={event}"),
    "relief": ("/relief", "/relief/forecast"),
    "messages": ("/messages", "/messages/summary"),
    "alarms": ("/alarms",),
}


class PageTimes(NamedTuple):
    """By page: as soon as a limit's caps are acknowledged, and later in its event."""

    pages_ms: dict[str, float]
    pages_later_ms: dict[str, float]


async def time_pages(api: Client, meters: int, event: str) -> dict[str, float]:
    """Each page's requests go together, as a browser sends them. Gives the slowest round in milliseconds."""
    slowest_ms = dict.fromkeys(_PAGES, 0.0)
    # The last in order of id has the customers that a scan reaches latest.
    substation = (await api.call("GET", "/nodes?top=true&limit=500"))["items"][-1]["id"]
    names = {"last": max(meters - 50, 0), "substation": substation, "event": event}
    for _ in range(_ROUNDS):
        for page, paths in _PAGES.items():
            started_s = time.monotonic()
            await asyncio.gather(*(api.fetch("GET", "/api/v1" + path.format(**names)) for path in paths))
            slowest_ms[page] = max(slowest_ms[page], (time.monotonic() - started_s) * 1000)
            await pause(0.1, meters)
    return slowest_ms
