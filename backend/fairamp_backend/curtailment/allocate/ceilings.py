"""Stages 1 to 4: offers, then ceilings class by class, from the leaves of the tree up."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.allocate.levels import highest_levels
from fairamp_backend.curtailment.topology.network import NORMAL, SENSITIVE, VOLUNTEER, Legs
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL, Tree
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

OFFERS, NORMAL_CEILING, SENSITIVE_CEILING, VOLUNTEER_CEILING, ROTATION = range(5)

# Sums of currents that differ by less than this are equal.
TOLERANCE_A = 1e-7
_MOST_ROUNDS = 4


@dataclass(frozen=True)
class Caps:
    """By leg: the cap (infinite for none) and the slot whose limit set it. By slot: the stage reached."""

    cap_a: Floats
    cause: Ints
    stage: Ints

    @classmethod
    def none(cls, tree: Tree, legs: Legs) -> "Caps":
        return cls(np.full(len(legs), np.inf), np.full(len(legs), -1), np.full(len(tree) * COLUMNS, -1))


class _Stage(NamedTuple):
    """Members share a level x. Under a ceiling a leg's cap is `max(x, lowest)`, else `lowest + width * x`."""

    number: int
    members: slice
    lowest_a: Floats
    ceiling: bool = True
    width_a: Floats | None = None


@dataclass(frozen=True)
class Ceilings:
    """The stages of one network. Offers count from `reference_a`."""

    tree: Tree
    legs: Legs
    reference_a: Floats
    volunteers_under_ceiling: bool = False

    def share(self, load_a: Floats, limit_a: Floats) -> Caps:
        """The highest caps, none below a floor, that bring each slot's load within its limit."""
        over = self.tree.sum_below(self.legs.slot, load_a) > limit_a + TOLERANCE_A
        by_phase = self._sweep(load_a, limit_a, over[:, :TOTAL], total=False)
        if not over[:, TOTAL].any():
            return by_phase
        in_total = self._sweep(np.minimum(load_a, by_phase.cap_a), limit_a, over[:, TOTAL:], total=True)
        # A limit on a sum of phases overlaps one on a phase without containing it, so each can relieve the
        # other. Every round keeps all limits, and hands back some of what was cut twice.
        for _ in range(_MOST_ROUNDS):
            if by_phase.stage.max() < 0 or in_total.stage.max() < 0:
                break
            last_a = by_phase.cap_a
            relieved_a = np.minimum(load_a, in_total.cap_a)
            by_phase = self._sweep(relieved_a, limit_a, over[:, :TOTAL], total=False)
            if np.allclose(by_phase.cap_a, last_a, rtol=1e-9):
                break
            in_total = self._sweep(np.minimum(load_a, by_phase.cap_a), limit_a, over[:, TOTAL:], total=True)
        return Caps(
            np.minimum(by_phase.cap_a, in_total.cap_a),
            np.where(in_total.cap_a < by_phase.cap_a, in_total.cause, by_phase.cause),
            np.maximum(by_phase.stage, in_total.stage),
        )

    def _sweep(self, load_a: Floats, limit_a: Floats, over: Mask, total: bool) -> Caps:
        caps = Caps.none(self.tree, self.legs)
        depths = sorted(set(self.tree.depth[over.nonzero()[0]].tolist()), reverse=True)
        if not depths:
            return caps
        # The sweep works on legs sorted by class, so that a stage's members are a slice and need no copying.
        order = self.legs.by_class.order
        draw_a, own_slot = load_a[order], self.legs.slot[order]
        # Legs under no node of the depth at hand gather in a last slot, which has no limit.
        limits_a = np.append(limit_a, np.inf)
        for depth in depths:
            slot = self.tree.slots_at(depth, total)[own_slot]
            room_a: Floats = limits_a - np.bincount(slot, draw_a, len(limits_a))
            for stage in self._stages:
                short = room_a < -TOLERANCE_A
                if not short.any():
                    break
                caps.stage[short[:-1]] = stage.number
                group, drawn_a = slot[stage.members], draw_a[stage.members]
                cap_a = _take(stage, short, group, drawn_a, room_a)
                np.putmask(caps.cause[stage.members], cap_a < caps.cap_a[stage.members], group)
                np.minimum(caps.cap_a[stage.members], cap_a, out=caps.cap_a[stage.members])
                np.minimum(drawn_a, cap_a, out=drawn_a)
        return Caps(caps.cap_a[self.legs.by_class.place], caps.cause[self.legs.by_class.place], caps.stage)

    @cached_property
    def _stages(self) -> list[_Stage]:
        legs, (order, _, spans) = self.legs, self.legs.by_class
        volunteers, normal, sensitive = spans[VOLUNTEER], spans[NORMAL], spans[SENSITIVE]
        if self.volunteers_under_ceiling:
            normal = slice(volunteers.start, normal.stop)
        floor_a = legs.floor_a[order]
        before_a = np.maximum(self.reference_a[order[volunteers]], floor_a[volunteers])
        offered_a = np.maximum(before_a - legs.offer_a[order[volunteers]], floor_a[volunteers])
        stages = [
            # Whatever a volunteer has added since the shortage began goes first.
            _Stage(OFFERS, volunteers, before_a, ceiling=False),
            _Stage(OFFERS, volunteers, offered_a, ceiling=False, width_a=before_a - offered_a),
            _Stage(NORMAL_CEILING, normal, floor_a[normal]),
            _Stage(SENSITIVE_CEILING, sensitive, floor_a[sensitive]),
            _Stage(VOLUNTEER_CEILING, volunteers, floor_a[volunteers]),
        ]
        return [stage for stage in stages if len(stage.lowest_a)]


def _take(stage: _Stage, short: Mask, group: Ints, draw_a: Floats, room_a: Floats) -> Floats:
    """The members' caps, when the short slots take what they lack from them. Adds it to `room_a`."""
    spare_a = draw_a - stage.lowest_a
    np.maximum(spare_a, 0, out=spare_a)
    room_a += np.bincount(group, spare_a, len(room_a)) * short

    level = np.zeros(len(room_a))
    sharing = ((short & (room_a > 0))[group] & (spare_a > 0)).nonzero()[0]
    if len(sharing):
        low = stage.lowest_a[sharing] if stage.ceiling else np.zeros(len(sharing))
        width_a = None if stage.width_a is None else stage.width_a[sharing]
        span = spare_a[sharing] if width_a is None else spare_a[sharing] / width_a
        level = highest_levels(group[sharing], low, low + span, width_a, room_a)

    cap_a = np.where(short, 0, np.inf)[group]
    cap_a += level[group] if stage.width_a is None else level[group] * stage.width_a
    return (np.maximum if stage.ceiling else np.add)(cap_a, stage.lowest_a, out=cap_a)
