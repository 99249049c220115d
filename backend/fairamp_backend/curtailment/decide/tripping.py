"""Which relays may open for exceeding a cap: only while a limit is really exceeded, and as few as will do.

A listed home's gateway still opens the relay only if its own reading is over the cap, after its warning.
"""

import numpy as np

from fairamp_backend.curtailment.allocate.fewest import fewest_homes
from fairamp_backend.curtailment.decide.budget import BudgetCheck, HomesByLimit
from fairamp_backend.curtailment.decide.cycle import Cycle
from fairamp_backend.curtailment.decide.overloads import Overloads
from fairamp_backend.curtailment.topology.network import SENSITIVE
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

# An overload of this share of the limit counts once it has lasted the patience. A smaller one takes longer.
_PLAIN_OVERLOAD = 1 / 30
# In turns. A dark home cannot show that it has switched off, so it is soon tried again.
_LONGEST_TRIP = 1 / 8
# A trip this soon after the last, in turns, is one in a row. After so many, retrying only wears the relay.
_SOON_AFTER = 1 / 3
_CHANCES = 8
_LONGEST_TRIP_THEN = 1 / 2
# Strict tripping is suspended where this share of a limit is load that nobody has witnessed.
_MUCH_DOUBT = 0.02


def list_trips(cycle: Cycle, budget: BudgetCheck, overloads: Overloads) -> None:
    state = cycle.state
    excess_a = cycle.snapshot.seen_a + np.maximum(cycle.witnessed.unmetered_a, 0) - cycle.limits.limit_a
    # That is the most that it can be, and is quickly known.
    if (excess_a > 0).any() or state.listed.any():
        excess_a = cycle.witnessed.load_a - cycle.limits.limit_a
    overloads.follow(excess_a, cycle.elapsed_ms)
    lasting = _has_lasted(cycle, overloads)
    if not lasting.any() and not state.listed.any():
        return
    listed = _must_open(cycle, np.where(lasting, excess_a, 0)) | _must_stay_open(cycle, excess_a)
    newcomers = listed & ~state.listed & ~budget.dark
    if newcomers.any():
        staying = (listed | state.in_rotation | (budget.dark & ~state.listed)) & ~newcomers
        listed &= ~budget.admit(staying, HomesByLimit.by_cap(cycle, newcomers))
    returning = state.listed & ~listed & state.relay_open
    state.trips_in_a_row[returning] = _trips_in_a_row(cycle)[returning] + 1
    state.returned_ms[returning] = cycle.now_ms
    state.listed_ms = np.where(listed, np.minimum(state.listed_ms, cycle.now_ms), np.inf)


def strictness_suspended(cycle: Cycle, budget: BudgetCheck) -> Mask:
    """The legs whose gateways must not trip by themselves now, even if tripping is set to be strict.

    Left to themselves they could pass the disconnection budget, or cut homes for a false reading.
    """
    snapshot, witnessed = cycle.snapshot, cycle.witnessed
    doubtful_a = snapshot.unseen_a + snapshot.unmetered_a - witnessed.unmetered_a + witnessed.lone_word_a
    in_doubt = cycle.network.legs_under(doubtful_a > _MUCH_DOUBT * cycle.limits.limit_a)
    at_risk = cycle.demand.over_cap | budget.dark
    return (in_doubt & cycle.state.capped) | budget.past_budget(at_risk)


def _has_lasted(cycle: Cycle, overloads: Overloads) -> Mask:
    """By node. However heavy an overload is, it must show in more than one reading."""
    patience_ms = cycle.settings.patience_ms
    enough = overloads.as_much_as(_PLAIN_OVERLOAD * cycle.limits.limit_a, patience_ms)
    return enough & overloads.longer_than(patience_ms / 3)


def _must_open(cycle: Cycle, excess_a: Floats) -> Mask:
    """Lit homes, those furthest over their cap first, until their load covers the excess."""
    state, demand, network = cycle.state, cycle.demand, cycle.network
    if not (excess_a > 0).any():
        return np.zeros(len(network.legs), dtype=bool)
    # A relay that does not open relieves nothing, so others must.
    over = demand.over_cap & ~demand.unenforced
    draw_a = demand.seen_a * network.whole_homes(over)
    room_a = np.where(excess_a > 0, cycle.snapshot.below(draw_a) - excess_a, np.inf)
    over_by_a = np.bincount(network.legs.customer, np.where(over, demand.seen_a - state.cap_a, 0))

    def ranks(queue: Ints, _: Floats) -> list[Floats]:
        # Each turn that a home has lately spent in the dark counts for it, so that the dark is shared.
        turns = state.dark_s[queue] / cycle.settings.turn_s
        claim = over_by_a[network.legs.customer[queue]] / (1 + turns)
        already_chosen = state.listed[queue] | state.in_rotation[queue]
        return [~already_chosen, network.legs.customer_class[queue] == SENSITIVE, -claim]

    needed = fewest_homes(network.tree, network.legs, draw_a, room_a, over, ranks) >= 0
    # One that has only just gone over keeps its place in the queue, and gets its time to react.
    had_its_time = network.whole_homes(demand.non_compliant)
    return needed & had_its_time & ~state.in_rotation


def _must_stay_open(cycle: Cycle, excess_a: Floats) -> Mask:
    """A tripped home comes back as soon as there is room for its cap, the longest dark first.

    One that has gone straight back over its cap time after time needs room for all that it drew.
    """
    state, network = cycle.state, cycle.network
    tripped = (
        state.relay_open & cycle.demand.reporting & network.whole_homes(state.capped) & ~state.in_rotation
    )
    persists = _trips_in_a_row(cycle) >= _CHANCES
    longest_ms = np.where(persists, _LONGEST_TRIP_THEN, _LONGEST_TRIP) * cycle.settings.turn_s * 1000
    long_enough = state.listed_ms <= cycle.now_ms - longest_ms
    may_stay = tripped & state.listed & ~long_enough
    if not may_stay.any():
        return may_stay
    takes_a = np.where(persists, np.maximum(state.wanted_a, state.cap_a), state.cap_a)
    returning_a = np.where(tripped & state.capped, takes_a, 0)

    def newest_first(queue: Ints, _: Floats) -> list[Floats]:
        return [-state.listed_ms[queue]]

    return fewest_homes(network.tree, network.legs, returning_a, -excess_a, may_stay, newest_first) >= 0


def _trips_in_a_row(cycle: Cycle) -> Floats:
    """Those before a listed home's present trip."""
    state = cycle.state
    soon_after = state.listed_ms < state.returned_ms + _SOON_AFTER * cycle.settings.turn_s * 1000
    return np.where(soon_after, state.trips_in_a_row, 0)
