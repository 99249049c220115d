"""A season of made-up history for the registered customers, so that a demo has rewards to show."""

import datetime as dt
from decimal import Decimal

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import allocate
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.database.engine import Database
from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.events import add_event
from fairamp_backend.registry.network import load_customers, load_network
from fairamp_backend.rewards.ledger.settlements import ask_for_preview
from fairamp_backend.rewards.pricing.tariff import BaselineRules, Tariff
from fairamp_backend.rewards.seasons import Season, add_season, load_seasons
from fairamp_backend.telemetry.series import NOMINAL_V
from fairamp_backend.telemetry.store import SLOT_MS, TelemetryStore
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.wire import Reading, SupplyState
from fairamp_simulators.households import generate_profiles

TARIFF = Tariff(
    price_per_a=Decimal("2.00"),
    penalty_per_a=Decimal("0.50"),
    surcharge=Decimal("15.00"),
    currency="EUR",
    baseline=BaselineRules(like_days=3, weekend=()),
)
_DAYS = 7
# The day, the first and last hour in UTC, and the share of the mean demand that can be supplied.
_SHORTAGES = ((3, 18, 20, 0.8), (4, 17, 21, 0.7), (6, 18.5, 21, 0.55))


def seed_past_season(database: Database, store: TelemetryStore, now_ms: int) -> int | None:
    """The week up to yesterday with three events, and a season that runs now; unless there is a season.

    Returns the settlement that a running backend then works out, and that is ready to be closed.
    """
    if database.ask(load_seasons):
        return None
    end_ms = now_ms - now_ms % DAY_MS - DAY_MS
    start_ms = end_ms - _DAYS * DAY_MS
    network = database.ask(load_network, now_ms)
    demand_a = _demand_a(network)
    cap_a, events = np.full(demand_a.shape, np.inf), []
    for day, first_hour, last_hour, share in _SHORTAGES:
        first, last = (round((day * 24 + hour) * HOUR_MS / SLOT_MS) for hour in (first_hour, last_hour))
        limit_a = network.tree.no_limits()
        by_phase_a = network.tree.sum_below(network.legs.slot, demand_a[first:last].mean(axis=0))[0, :TOTAL]
        limit_a[0, :TOTAL] = value_a = round(share * by_phase_a.max())
        for slot in range(first, last):
            cap_a[slot] = allocate(network.tree, network.legs, demand_a[slot], limit_a).cap_a.round(1)
        events.append(Event(f"past-{day}", value_a, start_ms + first * SLOT_MS, start_ms + last * SLOT_MS))
    store.write(_readings(network, start_ms, np.minimum(demand_a, cap_a), cap_a))
    with database.write() as db:
        apply_changes(
            db, Changes(customers=list(load_customers(db, now_ms).values()), effective_ms=start_ms), now_ms
        )
        for event in events:
            day_name = f"{dt.datetime.fromtimestamp(event.starts_ms // 1000, dt.UTC):%A}"
            add_event(db, event, f"{day_name} evening (simulated)", "demo", event.starts_ms - DAY_MS)
        add_season(db, Season("This season (simulated)", end_ms, end_ms + 90 * DAY_MS, TARIFF))
        return ask_for_preview(
            db, add_season(db, Season("Last week (simulated)", start_ms, end_ms, TARIFF)), now_ms
        )


def _demand_a(network: Network) -> Floats:
    """By slot and leg."""
    homes, legs_of_home = len(network.customers), np.diff(network.first_leg)
    by_minute_a = generate_profiles(homes, seed=1, days=_DAYS).current_a
    by_slot_a = by_minute_a.reshape(-1, SLOT_MS // 60_000, homes).mean(axis=1).clip(0)
    demand_a: Floats = (by_slot_a / legs_of_home)[:, network.legs.customer].round(2)
    return demand_a


def _readings(network: Network, start_ms: int, current_a: Floats, cap_a: Floats) -> list[Reading]:
    readings = []
    for customer, first, last in zip(
        network.customers, network.first_leg, network.first_leg[1:], strict=False
    ):
        counter_wh = 0.0
        own = zip(current_a[:, first:last].tolist(), cap_a[:, first:last].tolist(), strict=True)
        for slot, (currents_a, caps_a) in enumerate(own):
            power_w, lowest_a = round(sum(currents_a) * NOMINAL_V, 1), min(caps_a)
            capped = lowest_a < np.inf
            readings.append(
                Reading(
                    customer.meter,
                    start_ms + slot * SLOT_MS,
                    tuple(currents_a),
                    power_w=power_w,
                    import_wh=round(counter_wh, 1),
                    cap_a=tuple(None if a == np.inf else a for a in caps_a) if capped else None,
                    state=SupplyState.CAPPED if capped else SupplyState.FREE,
                )
            )
            counter_wh += power_w * SLOT_MS / HOUR_MS
    return readings
