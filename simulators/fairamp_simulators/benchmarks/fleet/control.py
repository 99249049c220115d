"""The phases that time control: a limit, a customer's edit, and a restart."""

import asyncio
import math
import time
from collections.abc import Sequence
from statistics import median

from fairamp_simulators.benchmarks.fleet.backend import BackendProcess
from fairamp_simulators.benchmarks.fleet.gateways import MEAN_DEMAND_A, LightGateway
from fairamp_simulators.benchmarks.fleet.waiting import WAIT_AT_MOST_S, Figures, pause, percentile, say, until
from fairamp_simulators.fleet.client import Client

_ACKNOWLEDGED_WITHIN_S = 60
_EDITS = 9
_EDITED = "/customers/m0000000"
_JOININGS = 5
_NEWCOMER = "/customers/newcomer"


async def set_limit(api: Client, fleet: Sequence[LightGateway], meters: int) -> tuple[str, Figures]:
    """The event's id, and the time from the request to the backend's handling of each gateway's report."""
    say("setting a limit")
    set_ms = time.time() * 1000
    event = await api.call("POST", "/events", {"value": 0.7 * _demand_a_phase(meters)})
    await until(lambda: any(gateway.capped for gateway in fleet), "caps")
    while time.time() * 1000 - set_ms < _ACKNOWLEDGED_WITHIN_S * 1000:
        await pause(3, meters)
        caps = (await api.call("GET", "/status"))["caps"]
        all_timed = all(gateway.acknowledged_ms for gateway in fleet if gateway.capped)
        if all_timed and caps["acknowledged"] >= caps["sent"] > 0:
            break
    delays_s = [((each.acknowledged_ms or math.inf) - set_ms) / 1000 for each in fleet if each.capped]
    return event["id"], {
        "gateways_capped": len(delays_s),
        "cap_latency_p50_s": percentile(delays_s, 50),
        "cap_latency_p99_s": percentile(delays_s, 99),
    }


async def time_edits(api: Client, meters: int) -> Figures:
    """From the request to its answer, for a new name and for a new floor, which control must take up."""
    say("editing a customer")
    customer = await api.call("GET", _EDITED)
    kept = ("gateway", "node", "phases", "name", "customer_class", "offer_a", "floor_a")
    body = {name: customer[name] for name in kept}
    figures: Figures = {}
    for figure, field, values in (
        ("rename", "name", [f"Name {number}" for number in range(_EDITS)]),
        ("edit", "floor_a", [4 + number / 10 for number in range(_EDITS)]),
    ):
        times_ms = []
        for value in values:
            body[field] = value
            started_s = time.monotonic()
            await api.call("PUT", _EDITED, body)
            times_ms.append((time.monotonic() - started_s) * 1000)
            await pause(0.23, meters)
        figures |= {f"{figure}_median_ms": median(times_ms), f"{figure}_slowest_ms": max(times_ms)}
    return figures


async def time_joining(api: Client, meters: int) -> Figures:
    """A customer is added and removed again, each time to the answer and until control has taken it up."""
    body = {
        "gateway": "newcomer",
        "node": (await api.call("GET", _EDITED))["node"],
        "customer_class": "normal",
    }
    times_ms: dict[str, list[float]] = {"add": [], "remove": [], "add_or_remove_in_control": []}
    for _ in range(_JOININGS):
        for figure, method, content, homes in (
            ("add", "PUT", body, meters + 1),
            ("remove", "DELETE", None, meters),
        ):
            started_s = time.monotonic()
            await api.call(method, _NEWCOMER, content)
            times_ms[figure].append((time.monotonic() - started_s) * 1000)
            await _until_controlled(api, homes)
            times_ms["add_or_remove_in_control"].append((time.monotonic() - started_s) * 1000)
            await pause(0.23, meters)
    return {f"{figure}_median_ms": median(own) for figure, own in times_ms.items()}


async def _until_controlled(api: Client, homes: int) -> None:
    async with asyncio.timeout(WAIT_AT_MOST_S):
        while (await api.call("GET", "/status"))["system"]["meters"] != homes:
            await pause(0.1, homes)


async def time_restart(
    backend: BackendProcess, event: str, fleet: Sequence[LightGateway], meters: int
) -> Figures:
    """From the signal to stop until 99 % of gateways hold lower caps, for a limit tightened since."""
    say("restarting the backend")
    before = {gateway: (gateway.fence, gateway.allowed_a()) for gateway in fleet if gateway.capped}
    most_waiting = len(before) // 100
    stopped_s = time.monotonic()
    await backend.restart()
    answering_s = time.monotonic() - stopped_s
    await backend.api.call("PATCH", f"/events/{event}", {"value": 0.55 * _demand_a_phase(meters)})

    def controlling() -> bool:
        for gateway, (fence, allowed_a) in list(before.items()):
            if gateway.fence > fence and gateway.allowed_a() < allowed_a:
                del before[gateway]
        return len(before) <= most_waiting

    await until(controlling, "lower caps from the restarted backend")
    return {"restart_answering_s": answering_s, "restart_controlling_s": time.monotonic() - stopped_s}


def _demand_a_phase(meters: int) -> float:
    return meters * MEAN_DEMAND_A / 3
