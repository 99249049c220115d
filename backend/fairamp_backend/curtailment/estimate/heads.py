"""Head meters, and the load that they see and the customers' meters do not."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from fairamp_backend.curtailment.estimate.ageing import share_left
from fairamp_backend.curtailment.measure.periods import silent_after_ms
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.columns import ByLeg
from fairamp_backend.curtailment.memory.state import NEVER
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.curtailment.validate.heads import HeadHistory, Round, check_heads, ordinary_difference_a
from fairamp_backend.curtailment.validate.history import BELIEVED, History
from fairamp_backend.curtailment.validate.validation import Suspects, validate
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

_ROUNDS_FOR_GREAT_RISE = 4


class HomesBelow(NamedTuple):
    """By cell. `metered_a` includes estimates; `net_a` is only what is believed, less what is exported."""

    metered_a: Floats
    net_a: Floats
    capped: Mask
    oldest_read_ms: Floats
    # So many of the meters are slow that a round waits for them.
    slow: Mask


@dataclass(slots=True)
class HeadState(ByLeg):
    heard_ms: Annotated[Floats, NEVER]
    period_s: Annotated[Floats, 0.0]
    # The newest reading that passed its own checks, with export negative.
    read_ms: Annotated[Floats, NEVER]
    current_a: Annotated[Floats, 0.0]
    watts_per_a: Annotated[Floats, np.nan]
    unmetered_a: Annotated[Floats, np.nan]
    uncapped_unmetered_a: Annotated[Floats, 0.0]
    # What the slow meters' estimates fell short of the head by, when it was last read.
    drift_a: Annotated[Floats, 0.0]
    drift_ms: Annotated[Floats, NEVER]
    trusted: Annotated[Mask, False]
    trusted_ms: Annotated[Floats, NEVER]
    # The round that is under way, and the extremes of the differences in it.
    round_ms: Annotated[Floats, NEVER]
    least_gap_a: Annotated[Floats, np.inf]
    most_gap_a: Annotated[Floats, -np.inf]
    highest_lead_a: Annotated[Floats, -np.inf]
    high_rounds: Annotated[Ints, 0]


class Heads:
    """A cell is one phase of one head. In samples, the cells are numbered after the customers' legs.

    The difference between a head and its homes jumps whenever load moves, because they are not read at one
    moment. Acting on those jumps would make caps flap, so it moves only as far as a whole round agrees.
    """

    def __init__(self, network: Network) -> None:
        tree = self._tree = network.tree
        self.first_leg = len(network.legs)
        self.meters = list(network.heads)
        self.index = {meter: number for number, meter in enumerate(self.meters)}
        self.rows = np.array([tree.row[node.id] for node in network.heads.values()], dtype=np.intp)
        self.slots = (self.rows[:, None] * COLUMNS + np.arange(TOTAL)).ravel()
        self._depths = sorted(set(tree.depth[self.rows].tolist()), reverse=True)
        in_use = network.legs_by_slot[self.rows, :TOTAL] > 0
        self._only_phase = in_use & (in_use.sum(axis=1, keepdims=True) == 1)
        self.state = HeadState.blank(len(self.slots))
        self.history = History.blank(len(self.slots))
        self.checks = HeadHistory.blank(len(self.slots))

    def cells_of(self, meter: str) -> Ints:
        return self.index[meter] * TOTAL + np.arange(TOTAL)

    def carry_over(self, old: "Heads") -> None:
        if kept := self.index.keys() & old.index.keys():
            source = np.concatenate([old.cells_of(meter) for meter in kept])
            target = np.concatenate([self.cells_of(meter) for meter in kept])
            self.state.copy_from(old.state, source, target)
            self.history.copy_from(old.history, source, target)
            self.checks.copy_from(old.checks, source, target)

    def record(self, samples: Samples, settings: ControlSettings, now_ms: float) -> Suspects:
        state = self.state
        samples = samples._replace(leg=samples.leg - self.first_leg)
        recent = samples.time_ms >= self.fresh_since_ms(settings, now_ms)[samples.leg]
        samples = samples.select(recent & (samples.time_ms > state.heard_ms[samples.leg]))
        verdict = validate(self.history, samples, rating_a=np.full(len(samples.leg), np.inf))
        state.heard_ms[samples.leg] = samples.time_ms
        cell = samples.leg[verdict.believed]
        state.read_ms[cell] = samples.time_ms[verdict.believed]
        state.current_a[cell] = verdict.current_a[verdict.believed]
        state.watts_per_a[cell] = samples.watts_per_a[verdict.believed]
        # A single-phase head's one value arrives on all three cells; it belongs to the phase that is in use.
        by_head = state.current_a.reshape(-1, TOTAL)
        single = self._only_phase.any(axis=1) & (np.ptp(by_head, axis=1) == 0)
        by_head[single] *= self._only_phase[single]

        at_odds = cell[self.checks.doubt[cell] != BELIEVED]
        return Suspects(
            np.concatenate((verdict.suspects.leg, at_odds)) + self.first_leg,
            np.concatenate((verdict.suspects.time_ms, state.read_ms[at_odds])),
            np.concatenate((verdict.suspects.doubt, self.checks.doubt[at_odds])),
        )

    def compare(self, homes: HomesBelow, settings: ControlSettings, now_ms: float) -> None:
        state = self.state
        fresh = (state.read_ms >= self.fresh_since_ms(settings, now_ms)) & (state.read_ms == state.heard_ms)
        gap_a = np.where(fresh, self.flow_a(homes.net_a) - homes.metered_a, np.nan)
        lead_a = np.where(fresh, state.current_a - homes.net_a, np.nan)
        state.least_gap_a = np.fmin(state.least_gap_a, gap_a)
        state.most_gap_a = np.fmax(state.most_gap_a, gap_a)
        state.highest_lead_a = np.fmax(state.highest_lead_a, lead_a)

        all_reported = fresh & (np.minimum(homes.oldest_read_ms, state.read_ms) > state.round_ms)
        ended = all_reported & (state.round_ms > NEVER)
        if ended.any():
            this_round = Round(
                ended, now_ms, state.current_a, homes.net_a, state.highest_lead_a, homes.capped
            )
            check_heads(self.checks, this_round)
        believed = fresh & (self.checks.doubt == BELIEVED)
        agreed_a = np.clip(np.nan_to_num(state.unmetered_a), state.least_gap_a, state.most_gap_a)
        agreed_a = self._as_before_caps(self._in_good_time(agreed_a, homes, ended), homes)
        np.copyto(state.unmetered_a, agreed_a, where=ended & believed)
        np.copyto(state.uncapped_unmetered_a, agreed_a, where=ended & believed & ~homes.capped)
        state.trusted = believed & (ended | state.trusted)
        state.trusted_ms[state.trusted] = now_ms
        # What a suspect head showed last may be false too.
        bounded_a = np.clip(state.unmetered_a, 0, self.credible_a(homes.net_a))
        np.copyto(state.unmetered_a, bounded_a, where=self.suspect)

        np.copyto(state.least_gap_a, gap_a, where=all_reported)
        np.copyto(state.most_gap_a, gap_a, where=all_reported)
        np.copyto(state.highest_lead_a, lead_a, where=all_reported)
        state.round_ms[all_reported] = now_ms

    def _in_good_time(self, agreed_a: Floats, homes: HomesBelow, ended: Mask) -> Floats:
        """A great rise waits for a few rounds. That gives the checks values to compare, before caps move."""
        state = self.state
        at_once_a = np.fmax(state.unmetered_a, self.credible_a(homes.net_a))
        np.copyto(state.high_rounds, (state.high_rounds + 1) * (agreed_a > at_once_a), where=ended)
        return np.where(
            state.high_rounds >= _ROUNDS_FOR_GREAT_RISE, agreed_a, np.minimum(agreed_a, at_once_a)
        )

    def _as_before_caps(self, agreed_a: Floats, homes: HomesBelow) -> Floats:
        """Slow rounds take an hour to find a head out. Meanwhile it must not drive caps to the floors."""
        most_a = np.maximum(self.state.uncapped_unmetered_a, 0) + ordinary_difference_a(homes.net_a)
        return np.where(homes.slow & homes.capped, np.minimum(agreed_a, most_a), agreed_a)

    @property
    def suspect(self) -> Mask:
        at_odds: Mask = self.checks.doubt != BELIEVED
        return at_odds | (self.state.heard_ms > self.state.read_ms)

    def unmetered_a(self, now_ms: float) -> Floats:
        """By cell. A head that is silent or suspect keeps its last difference, until that has aged out."""
        left = share_left(now_ms - self.state.trusted_ms)
        return np.where(left > 0, self.state.unmetered_a * left, np.nan)

    def flow_a(self, homes_net_a: Floats) -> Floats:
        """By cell. A head that reads a little low is within its tolerance, but makes no room."""
        return np.maximum(np.maximum(self.state.current_a, homes_net_a), 0)

    def fresh_since_ms(self, settings: ControlSettings, now_ms: float) -> Floats:
        return now_ms - silent_after_ms(self.state.period_s, settings)

    def credible_a(self, homes_a: Floats) -> Floats:
        """By cell, the most unmetered load for which the head's word is enough."""
        return self.checks.proven_a + ordinary_difference_a(homes_a)

    def spread(self, extra_a: Floats) -> Floats:
        """A table in which a cell's value, unless NaN, replaces those below it and adds to those above."""
        tree = self._tree
        table = np.zeros((len(tree), COLUMNS))
        for depth in self._depths:
            here = tree.depth[self.slots // COLUMNS] == depth
            added_a = np.nan_to_num(extra_a[here] - table.flat[self.slots[here]])
            table += tree.sum_below(self.slots[here], added_a)
        return table
