"""Demand response contracts for the coalition's model, from what real volunteers could shed."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.registry.trees import roots_of_nodes
from fairamp_backend.rewards.pricing.tariff import Tariff, TariffKind
from fairamp_backend.telemetry.store import TelemetryStore
from fairamp_shared.clock import DAY_MS, HOUR_MS

RECENT_DAYS = 7
# Each volunteer's history is a query, so a larger tree is judged by an even sample of its volunteers.
_MOST_SAMPLED = 300
_MAX_HOURS = 3
_MAX_CALLS = 2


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
    contracts = []
    for root, volunteers in sorted(_volunteers_by_root(network).items()):
        sample = volunteers[:: math.ceil(len(volunteers) / _MOST_SAMPLED)]
        given_a = np.zeros(24)
        drawn_a = np.zeros(24)
        for customer in sample:
            given, drawn = _by_hour_a(customer, store, starts_ms, now_ms, voltage_v)
            given_a += given
            drawn_a += drawn
        if not given_a.any():
            continue
        mw = given_a * len(volunteers) / len(sample) * voltage_v / 1e6
        price = _price_per_mwh(tariff, given_a.sum() / drawn_a.sum(), season_hours, voltage_v)
        name = f"fleet {root}"[:64]
        contracts.append(FleetContract(name, root, len(volunteers), mw.round(6).tolist(), round(price, 2)))
    return contracts


def as_toml(contracts: Iterable[FleetContract]) -> str:
    lines = []
    for contract in contracts:
        keys = {key: getattr(contract, key) for key in ("name", "node", "mw", "price_per_mwh")}
        keys |= {"max_hours": _MAX_HOURS, "max_calls": _MAX_CALLS}
        lines.append("[[contract]]")
        lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
        lines.append("")
    return "\n".join(lines)


def _volunteers_by_root(network: Network) -> dict[str, list[Customer]]:
    roots = roots_of_nodes(network)
    by_root = defaultdict(list)
    for customer in network.customers:
        if customer.customer_class is CustomerClass.VOLUNTEER:
            by_root[roots[customer.node]].append(customer)
    return by_root


def _by_hour_a(
    customer: Customer, store: TelemetryStore, starts_ms: int, now_ms: int, voltage_v: float
) -> tuple[Floats, Floats]:
    """What it could give and what it draws, summed over phases. An hour never seen offers nothing."""
    phases = len(customer.phases)
    seen = defaultdict(list)
    for bucket in store.history(customer.meter, now_ms - RECENT_DAYS * DAY_MS, now_ms, HOUR_MS):
        # A capped hour shows less than the home would draw.
        if bucket.cap_a is None and bucket.mean_a is not None:
            drawn_a = bucket.mean_a if bucket.power_w is None else bucket.power_w / voltage_v / phases
            seen[_hour_of_day(bucket.time_ms)].append(max(drawn_a, 0))
    hours = [np.array(seen.get(_hour_of_day(starts_ms + hour * HOUR_MS), [0])) for hour in range(24)]
    given = [(samples - customer.floor_a).clip(0, customer.offer_a).mean() for samples in hours]
    drawn = [samples.mean() for samples in hours]
    return phases * np.array(given), phases * np.array(drawn)


def _hour_of_day(time_ms: int) -> int:
    return time_ms % DAY_MS // HOUR_MS


def _price_per_mwh(tariff: Tariff, share_given: float, season_hours: float, voltage_v: float) -> float:
    """Readiness is owed whether or not there is a call, so only participation is a call's cost."""
    if tariff.kind is TariffKind.PER_KWH:
        return float(tariff.price_per_kwh) * 1000
    return float(tariff.price_per_a) * (share_given + math.e) / (season_hours * voltage_v / 1e6)
