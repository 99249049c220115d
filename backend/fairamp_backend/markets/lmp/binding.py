"""Which limits bind, judged from a solver's answer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_backend.markets.grid import Case
from fairamp_backend.markets.lmp.flows import Flows
from fairamp_backend.markets.lmp.offers import Blocks


@dataclass(frozen=True)
class Problem:
    """`rows` are by bus: each island's balance, then each of `lines` in its overloaded direction.
    They may reach `ratings`."""

    case: Case
    flows: Flows
    blocks: Blocks
    load_mw: Floats
    injected_mw: Floats
    lines: Ints
    rows: Floats
    ratings: Floats

    @property
    def islands(self) -> int:
        return len(self.case.slacks)

    def net_mw(self, block_mw: Floats) -> Floats:
        """By bus."""
        return self.blocks.by_bus(block_mw) + self.injected_mw - self.load_mw

    def line_mw(self, block_mw: Floats) -> Floats:
        return self.flows.caused_by(self.net_mw(block_mw)) + self.flows.circulating


class Binding(NamedTuple):
    """`rows` marks the problem's. A block that is neither marginal nor at its maximum is at its minimum."""

    rows: Mask
    marginal: Mask
    at_max: Mask


def judge_binding(problem: Problem, mw: Floats, duals: Floats) -> Binding:
    """Of a limit's slack and its multiplier, one is zero. The solver's smaller one is taken to be it."""
    blocks = problem.blocks
    slack = problem.ratings - problem.rows @ problem.net_mw(mw)
    rows = -duals > np.maximum(slack, 1e-9)
    rows[: problem.islands] = True
    gain = abs(blocks.by_block(duals @ problem.rows) - blocks.a - blocks.b * mw)
    above_min = mw - blocks.min_mw
    below_max = blocks.max_mw - mw
    between_limits = np.minimum(above_min, below_max) > np.maximum(gain, 1e-9)
    marginal = _enough_to_set_prices(blocks, problem.rows[rows], between_limits, gain)
    return Binding(rows, marginal, ~marginal & (below_max < above_min))


def _enough_to_set_prices(blocks: Blocks, rows: Floats, marginal: Mask, distance: Floats) -> Mask:
    """Where the blocks between their limits are too few, those nearest to moving stand in."""
    columns = blocks.by_block(rows)
    needed = np.linalg.matrix_rank(rows, 1e-8)
    rank = np.linalg.matrix_rank(columns[:, marginal], 1e-8) if marginal.any() else 0
    can_move = blocks.max_mw > blocks.min_mw
    for block in np.argsort(distance):
        if rank >= needed:
            break
        more = marginal | (np.arange(len(marginal)) == block)
        if can_move[block] and np.linalg.matrix_rank(columns[:, more], 1e-8) > rank:
            marginal = more
            rank += 1
    return marginal
