"""When caps are lowered: at once if a limit needs it, and only those that are in the way."""

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import share_among_lit
from fairamp_backend.curtailment.allocate.ceilings import Caps
from fairamp_backend.curtailment.decide import rotating, slow_commands
from fairamp_backend.curtailment.decide.budget import BudgetCheck
from fairamp_backend.curtailment.decide.cycle import Cycle
from fairamp_backend.curtailment.decide.overloads import Overloads
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

# A cap this far above the ceiling is lowered even if the home is not using it.
_UNUSED_CAP_SLACK = 1.1


def lower_caps(cycle: Cycle, budget: BudgetCheck, shortfalls: Overloads) -> None:
    returning = rotating.turn_is_over(cycle, budget)
    returning_a = np.where(returning & cycle.demand.fresh, cycle.network.legs.floor_a, 0)
    short = _short_of_supply(cycle, returning_a)
    if short.any() or budget.dark.any() or shortfalls.any():
        dark_cause = rotating.who_goes_dark(cycle, budget, shortfalls, returning)
        if short.any() or (dark_cause >= 0).any():
            load_a = np.maximum(cycle.demand.expected_a, returning_a)
            _share_the_shortage(cycle, budget, short, load_a, dark_cause)
    returning |= cycle.state.in_rotation & cycle.demand.unenforced
    if returning.any():
        cycle.relight(returning & ~cycle.changed)


def _short_of_supply(cycle: Cycle, returning_a: Floats) -> Mask:
    """By node: the load is above the aim now, and will not be well under the limit once the caps have shown.

    Judging the load to come means that a late reading is never corrected twice. Acting halfway between the
    aim and the limit leaves room for load to drift without a change of caps.
    """
    snapshot = cycle.snapshot
    extra_a = snapshot.below(returning_a) if returning_a.any() else 0
    will_be_over = cycle.expected_a + extra_a > (cycle.aim_a + cycle.limits.limit_a) / 2
    if not will_be_over.any():
        return will_be_over
    is_over = snapshot.metered_a + snapshot.unmetered_a + extra_a > cycle.aim_a
    # A node of which nothing has ever been heard is over its limit only by a guess.
    heard = (snapshot.ever_read > 0) | snapshot.known[:, None]
    short: Mask = will_be_over & is_over & heard
    return short


def _share_the_shortage(
    cycle: Cycle, budget: BudgetCheck, short: Mask, load_a: Floats, dark_cause: Ints
) -> None:
    room_a = np.where(short, cycle.aim_a - cycle.snapshot.out_of_reach_a, np.inf)
    cap_a, caps = _fair_caps(cycle, load_a, room_a, dark_cause)
    dark = dark_cause >= 0
    chosen = dark | _in_the_way(cycle, cap_a, load_a)
    if cycle.demand.drift_a is not None:
        # These cut by themselves, so a cap on one meter's word would darken other homes.
        unconfirmed_a = cycle.witnessed.unconfirmed_a
        fair = (
            _fair_caps(cycle, load_a, room_a + unconfirmed_a, dark_cause)
            if unconfirmed_a.any()
            else (cap_a, caps)
        )
        slow_commands.lower(cycle, *fair, load_a, budget)
        chosen &= ~cycle.state.slow | dark
    cycle.set_caps(chosen, cap_a, caps)


def _fair_caps(cycle: Cycle, load_a: Floats, room_a: Floats, dark_cause: Ints) -> tuple[Floats, Caps]:
    caps = share_among_lit(cycle.ceilings, load_a, room_a, dark_cause)
    return cycle.in_whole_amperes(caps, load_a, room_a, dark_cause >= 0), caps


def _in_the_way(cycle: Cycle, cap_a: Floats, load_a: Floats) -> Mask:
    """A home that draws less than the new ceiling keeps a cap that is near it: a change gains nothing."""
    present_a = cycle.state.cap_a
    draws_more = np.maximum(load_a, cycle.demand.seen_a) > cap_a
    far_above = present_a > cap_a * _UNUSED_CAP_SLACK
    return (cap_a < present_a) & (draws_more | far_above)
