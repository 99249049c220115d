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
    """`rows` are by bus: the balance, then each of `lines` in its overloaded direction, up to `ratings`."""

    case: Case
    flows: Flows
    blocks: Blocks
    load_mw: Floats
    injected_mw: Floats
    lines: Ints
    rows: Floats
    ratings: Floats


class Binding(NamedTuple):
    """`rows` marks the problem's. A block that is neither marginal nor at its maximum is at its minimum."""

    rows: Mask
    marginal: Mask
    at_max: Mask


def judge_binding(problem: Problem, mw: Floats, duals: Floats) -> Binding:
    """Of a limit's slack and its multiplier, one is zero. The solver's smaller one is taken to be it."""
    blocks = problem.blocks
    slack = problem.ratings - problem.rows @ (
        np.bincount(blocks.bus, mw, len(problem.load_mw)) + problem.injected_mw - problem.load_mw
    )
    rows = np.append(True, -duals[1:] > np.maximum(slack[1:], 1e-9))
    gain = abs((duals @ problem.rows)[blocks.bus] - blocks.a - blocks.b * mw)
    room = np.minimum(mw - blocks.min_mw, blocks.max_mw - mw)
    marginal = _enough_to_set_prices(blocks, problem.rows[rows], room > np.maximum(gain, 1e-9), gain)
    return Binding(rows, marginal, ~marginal & (blocks.max_mw - mw < mw - blocks.min_mw))


def _enough_to_set_prices(blocks: Blocks, rows: Floats, marginal: Mask, distance: Floats) -> Mask:
    """Where the blocks between their limits are too few, those nearest to moving stand in."""
    columns = rows[:, blocks.bus]
    needed = np.linalg.matrix_rank(rows, 1e-8)
    rank = np.linalg.matrix_rank(columns[:, marginal], 1e-8) if marginal.any() else 0
    for block in np.argsort(distance):
        if rank >= needed:
            break
        more = marginal | (np.arange(len(marginal)) == block)
        if (
            blocks.max_mw[block] > blocks.min_mw[block]
            and np.linalg.matrix_rank(columns[:, more], 1e-8) > rank
        ):
            marginal = more
            rank = rank + 1
    return marginal
