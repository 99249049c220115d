"""The market joined to the meters: contracts from real volunteers, and events from a plan's calls."""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairamp_backend.curtailment.limits.events import Event, EventKind, Step
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Unit
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.registry.trees import roots_of_nodes
from fairamp_backend.rewards.tariff import Tariff, TariffKind
from fairamp_backend.telemetry.store import TelemetryStore
from fairamp_shared.clock import DAY_MS, HOUR_MS

RECENT_DAYS = 7
# Each volunteer's history is a query, so a larger tree is judged by an even sample of its volunteers.
_MOST_SAMPLED = 300
_MAX_HOURS, _MAX_CALLS = 3, 2


@dataclass(frozen=True)
class FleetContract:
    """`mw` is by hour from the start of the plan."""

    name: str
    node: str
    volunteers: int
    mw: list[float]
    price_per_mwh: float


def derive_contracts(
    network: Network,
    store: TelemetryStore,
    tariff: Tariff,
    season_hours: float,
    starts_ms: int,
    now_ms: int,
    voltage_v: float,
) -> list[FleetContract]:
    """One for each tree that has volunteers with recent load above their floors."""
    roots, by_root = roots_of_nodes(network), defaultdict(list)
    for customer in network.customers:
        if customer.customer_class is CustomerClass.VOLUNTEER:
            by_root[roots[customer.node]].append(customer)
    contracts = []
    for root, volunteers in sorted(by_root.items()):
        sample = volunteers[:: math.ceil(len(volunteers) / _MOST_SAMPLED)]
        given_a, drawn_a = sum(
            (_by_hour_a(customer, store, starts_ms, now_ms, voltage_v) for customer in sample),
            np.zeros((2, 24)),
        )
        if given_a.any():
            mw = (given_a * len(volunteers) / len(sample) * voltage_v / 1e6).round(6).tolist()
            price = _price_per_mwh(tariff, given_a.sum() / drawn_a.sum(), season_hours, voltage_v)
            contracts.append(FleetContract(f"fleet {root}"[:64], root, len(volunteers), mw, round(price, 2)))
    return contracts


def as_toml(contracts: Iterable[FleetContract]) -> str:
    lines = []
    for contract in contracts:
        keys = {key: getattr(contract, key) for key in ("name", "node", "mw", "price_per_mwh")}
        keys |= {"max_hours": _MAX_HOURS, "max_calls": _MAX_CALLS}
        lines += [
            "[[contract]]",
            *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()),
            "",
        ]
    return "\n".join(lines)


def events_of(
    job: int, calls: Sequence[dict[str, Any]], period_h: float, starts_ms: int
) -> list[tuple[str, Event]]:
    """Each call on a node as an event that sheds, with its contract. A call's id is always the same."""
    events, period_ms = [], round(period_h * HOUR_MS)
    for call in calls:
        if call["node"] is not None:
            first_ms, kw = starts_ms + call["first_period"] * period_ms, [mw * 1000 for mw in call["mw"]]
            steps = tuple(
                Step(first_ms + n * period_ms, kw[n]) for n in range(1, len(kw)) if kw[n] != kw[n - 1]
            )
            name = hashlib.sha256(f"{call['contract']} {first_ms}".encode()).hexdigest()[:8]
            event = Event(
                f"plan{job}-{name}",
                kw[0],
                first_ms,
                first_ms + len(kw) * period_ms,
                call["node"],
                None,
                EventKind.SHED,
                Unit.KW,
                steps,
            )
            events.append((call["contract"], event))
    return events


def _by_hour_a(
    customer: Customer, store: TelemetryStore, starts_ms: int, now_ms: int, voltage_v: float
) -> Floats:
    """What it could give and what it draws, summed over phases. An hour never seen offers nothing."""
    phases, seen = len(customer.phases), defaultdict(list)
    for bucket in store.history(customer.meter, now_ms - RECENT_DAYS * DAY_MS, now_ms, HOUR_MS):
        # A capped hour shows less than the home would draw.
        if bucket.cap_a is None and bucket.mean_a is not None:
            drawn_a = bucket.mean_a if bucket.power_w is None else bucket.power_w / voltage_v / phases
            seen[bucket.time_ms % DAY_MS // HOUR_MS].append(max(drawn_a, 0))
    hours = [np.array(seen.get((starts_ms + hour * HOUR_MS) % DAY_MS // HOUR_MS, [0])) for hour in range(24)]
    return (
        phases
        * np.array(
            [((drawn - customer.floor_a).clip(0, customer.offer_a).mean(), drawn.mean()) for drawn in hours]
        ).T
    )


def _price_per_mwh(tariff: Tariff, share_given: float, season_hours: float, voltage_v: float) -> float:
    """Readiness is owed whether or not there is a call, so only participation is a call's cost."""
    if tariff.kind is TariffKind.PER_KWH:
        return float(tariff.price_per_kwh) * 1000
    return float(tariff.price_per_a) * (share_given + math.e) / (season_hours * voltage_v / 1e6)
