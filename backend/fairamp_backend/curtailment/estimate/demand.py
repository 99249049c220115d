"""What the readings say about each home: what it draws, what it would draw, and whether it heeds its cap."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import NEVER, OPEN, SHED, WARNED, LegState
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.network import Legs
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.wire import MAX_CURRENT_A

# Shares of its cap. A home this close to it is held back by it.
_AT_CAP = 0.97
# A home that has switched things off and draws at least this much is probably still holding back.
_HOLDING_BACK = 0.6
_OVER_CAP = 1.02
_METER_NOISE_A = 0.05
# In response times: how long hidden demand is remembered, and how long a gateway may take to enforce.
_REMEMBERED = 3
_ENFORCED = 4


@dataclass(frozen=True)
class Demand:
    """By leg. Each leg's load is either `committed_a`, which a lower cap would lower, or `stuck_a`."""

    fresh: Mask
    # Measured or, for a silent meter, assumed.
    load_a: Floats
    # What it will draw once the caps already sent have shown.
    committed_a: Floats
    # What it might draw without a cap.
    possible_a: Floats
    stuck_a: Floats
    # The part of the stuck load that is a guess or will pass. Nobody is put in the dark for it.
    passing_a: Floats


def record(state: LegState, samples: Samples) -> None:
    """Take in the samples that are newer than what is known."""
    newer = samples.time_ms > state.read_ms[samples.leg]
    leg, time_ms, current_a, watts_per_a, cap_a, supply = samples if newer.all() else samples.select(newer)
    # A home that keeps up with a falling cap is over each new one for a moment, and is not ignoring it.
    kept_up = (cap_a != state.shown_cap_a[leg]) & ~exceeds(current_a, cap_a)
    state.over_since_ms[leg[kept_up & (supply < OPEN)]] = np.inf
    first = state.read_ms[leg] == NEVER
    state.reference_a[leg[first]] = current_a[first]
    state.heard[samples.leg] = 1
    state.read_ms[leg] = time_ms
    state.current_a[leg] = np.maximum(current_a, 0)
    state.watts_per_a[leg] = watts_per_a
    state.shown_cap_a[leg] = cap_a
    state.supply[leg] = supply


def exceeds(current_a: Floats, cap_a: Floats) -> Mask:
    return current_a > cap_a * _OVER_CAP + _METER_NOISE_A


def estimate(
    legs: Legs, state: LegState, acknowledged: Mask, settings: ControlSettings, now_ms: float
) -> Demand:
    """Update what is remembered of each home, and say what to expect of it."""
    fresh = state.read_ms >= now_ms - settings.silent_after_s * 1000
    current_a, cap_a, shown_a = state.current_a, state.cap_a, state.shown_cap_a
    acknowledged_a = np.where(acknowledged, cap_a, shown_a)
    acknowledged_a[acknowledged_a == np.inf] = 0
    state.assumed_a = np.maximum(current_a, np.where(fresh, acknowledged_a, state.assumed_a))
    # A meter that has never reported counts at its floor, once it has had time to report.
    overdue = (state.read_ms == NEVER) & (state.awaited_until_ms == NEVER)
    silent_a = np.where(overdue, legs.floor_a, state.assumed_a * ~fresh)
    guessed_a = np.maximum(silent_a - current_a, 0)
    drawn_a = current_a * fresh

    response_ms = settings.response_s * 1000
    state.wanted_a[state.wanted_ms < now_ms - _REMEMBERED * response_ms] = 0
    possible_a = np.maximum(drawn_a, state.wanted_a * fresh)
    limited = np.minimum(cap_a, shown_a) < np.inf
    # A volunteer's offer counts from the last level that no cap had touched.
    np.copyto(state.reference_a, possible_a, where=fresh & ~limited)
    if not limited.any():
        state.over_since_ms.fill(np.inf)
        return Demand(fresh, drawn_a + silent_a, drawn_a, possible_a, silent_a, guessed_a)

    over = fresh & exceeds(current_a, cap_a)
    at_cap = fresh & (current_a >= _AT_CAP * shown_a) & ~exceeds(current_a, shown_a)
    _remember_hidden(state, fresh, over, at_cap, now_ms)
    possible_a = np.where(at_cap, MAX_CURRENT_A, np.maximum(drawn_a, state.wanted_a * fresh))
    rising = at_cap & (shown_a < cap_a) & (cap_a < np.inf)
    committed_a = np.where(rising, cap_a, np.minimum(drawn_a, cap_a))

    defiant = _defiant(state, fresh, over, response_ms, now_ms)
    if not defiant.any():
        return Demand(fresh, drawn_a + silent_a, committed_a, possible_a, silent_a, guessed_a)
    # A home that its gateway has cut off takes everything back when the relay closes.
    defiant_a = np.where(defiant, np.maximum(drawn_a, state.wanted_a), 0)
    warned = (state.supply == WARNED) | (state.supply == SHED)
    passing = ~over | (warned & (state.over_since_ms > now_ms - _ENFORCED * response_ms))
    return Demand(
        fresh,
        drawn_a + silent_a,
        committed_a * ~defiant,
        possible_a * ~defiant,
        silent_a + defiant_a,
        guessed_a + defiant_a * passing,
    )


def _remember_hidden(state: LegState, fresh: Mask, over: Mask, at_cap: Mask, now_ms: float) -> None:
    """People switch off whole appliances and land well under the cap, still wanting what they had."""
    holding_back = (state.current_a >= _HOLDING_BACK * state.shown_cap_a) & (state.wanted_a > state.cap_a)
    # A load that sits right at its cap follows it, so when it drops it has finished.
    np.copyto(state.wanted_a, 0, where=at_cap & (state.shown_cap_a > 0))
    np.copyto(state.wanted_a, state.current_a, where=over & ~at_cap)
    state.wanted_ms[over | (fresh & holding_back)] = now_ms


def _defiant(state: LegState, fresh: Mask, over: Mask, response_ms: float, now_ms: float) -> Mask:
    """Homes that have been over their cap for too long, or have just been cut off for it."""
    lit = (state.cap_a > 0) & (state.cap_a < np.inf)
    state.tripped_ms[fresh & lit & (state.supply >= OPEN) & (state.shown_cap_a > 0)] = now_ms
    state.over_since_ms = np.where(over, np.minimum(state.over_since_ms, now_ms), np.inf)
    tripped = lit & (state.tripped_ms > now_ms - response_ms) & (state.wanted_a > state.cap_a)
    return fresh & (tripped | (state.over_since_ms <= now_ms - response_ms))
