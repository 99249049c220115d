"""What control's last step says of each home, as the rules and the words of messages need it."""

import math

import numpy as np
from msgspec.structs import replace

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.memory.state import LOCKED_OUT, SHED, WARNED
from fairamp_backend.curtailment.status.views import Views
from fairamp_backend.messages.kinds import Facts, Kind, cap_facts
from fairamp_backend.messages.telling.supply_rules import Homes

# In turns: control brings even a home that trips time after time back by then.
_LONGEST_TRIP = 1 / 2
# The gateways' default. Their own setting is not known here.
_LOCKOUT_MS = 30 * 60_000


def homes_in(views: Views, stepped_ms: int) -> Homes:
    snapshot, network, cap_a = views.snapshot, views.network, views.cap_a
    state, demand, first_legs = snapshot.state, snapshot.demand, network.first_leg[:-1]
    alerted = demand.over_cap & ((state.supply == WARNED) | (state.supply == SHED))
    lowest_a = np.minimum.reduceat(cap_a, first_legs)
    changed_ms = state.changed_ms[first_legs] + (stepped_ms - snapshot.now_ms)
    return Homes(
        cap_a=lowest_a,
        wanted_share=np.maximum.reduceat(snapshot.leg_wanted_a / np.maximum(cap_a, 0.01), first_legs),
        warned=network.any_leg(alerted),
        persists=network.any_leg(demand.over_cap & (demand.non_compliant | state.listed)),
        relay_open=network.any_leg(state.relay_open),
        locked_out=network.any_leg(state.supply == LOCKED_OUT),
        heard=network.any_leg(state.heard),
        awaited=network.any_leg(state.awaited),
        slow=state.slow[first_legs],
        turn_began_ms=np.where(lowest_a == 0, changed_ms, -np.inf),
    )


def describe(
    kind: Kind, views: Views, homes: Homes, home: int, events: dict[str, Event], now_ms: int
) -> tuple[Facts, str | None]:
    """What a capped home is to be told, and the event that capped it."""
    network, settings, state = views.network, views.snapshot.settings, views.snapshot.state
    first, last = network.first_leg[home : home + 2].tolist()
    caps_a = views.cap_a[first:last].tolist()
    cap_a = min(caps_a)
    reason = state.reason[first + caps_a.index(cap_a)]
    event_id = None if reason is None else reason.event
    ends_ms = events[event_id].ends_ms if event_id in events else None
    if cap_a == 0:
        facts = cap_facts(network.customers[home].floor_a, len(caps_a), settings.voltage_v)
        back_ms = min(homes.turn_began_ms[home] + settings.turn_s * 1000, ends_ms or math.inf)
        return replace(facts, rotation=True, ends_ms=_next_minute(max(back_ms, now_ms))), event_id
    # Nobody knows which socket is on which phase, so a cap on one is told as a cap on the whole home.
    facts = cap_facts(cap_a, len(caps_a) if max(caps_a) < math.inf else 1, settings.voltage_v)
    facts = replace(facts, unwarned=bool(homes.slow[home]))
    if kind is Kind.CUT:
        facts = replace(facts, locked_out=bool(homes.locked_out[home]))
        # A slow meter's trip ends when the command lands that its gateway sends on reading of it.
        dark_s = state.command_s[first] if facts.unwarned else _LONGEST_TRIP * settings.turn_s
        dark_ms = _LOCKOUT_MS if facts.locked_out else dark_s * 1000
        ends_ms = _next_minute(now_ms + dark_ms)
    return replace(facts, ends_ms=ends_ms), event_id


def _next_minute(time_ms: float) -> int:
    return math.ceil(time_ms / 60_000) * 60_000
