"""A head meter is checked against the homes below it: it cannot show less, and it must move as they do.

A head and its homes are never read at one moment. They are compared in rounds, each lasting until every
meter has reported again. Arrays have a row for each phase of each head.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from fairamp_backend.curtailment.memory.columns import ByLeg
from fairamp_backend.curtailment.memory.state import NEVER
from fairamp_backend.curtailment.results import Doubt
from fairamp_backend.curtailment.validate.history import BELIEVED, code
from fairamp_backend.foundation.arrays import Floats, Ints, Mask

# Losses, meter error and differing power factors, as a share of the homes' load.
_ORDINARY_DIFFERENCE = 0.15
_NOISE_A = 2.0
_STEADY = 0.03
_CLEAR_CHANGE = 0.15
# Over longer times, unmetered load moves with the homes'.
_COMPARED_WITHIN_MS = 300_000
_FOLLOWS_WITHIN, _OUT_OF_STEP_BEYOND = 0.2, 0.7


class Round(NamedTuple):
    """A round that has ended. `highest_lead_a` is the most by which the head exceeded the homes in it."""

    ended: Mask
    now_ms: float
    head_a: Floats
    homes_a: Floats
    highest_lead_a: Floats
    homes_capped: Mask


@dataclass(slots=True)
class HeadHistory(ByLeg):
    doubt: Annotated[Ints, BELIEVED]
    # The unmetered load that the head showed when it last proved itself, by following the homes.
    proven_a: Annotated[Floats, 0.0]

    # As the round before ended.
    head_a: Annotated[Floats, np.nan]
    homes_a: Annotated[Floats, np.nan]
    steady: Annotated[Mask, False]
    # The homes' load once the head had shown its present value for a whole round.
    still_homes_a: Annotated[Floats, np.nan]
    left_behind: Annotated[Mask, False]
    # The last pair of values that were taken while the homes stood still.
    paired_ms: Annotated[Floats, NEVER]
    paired_head_a: Annotated[Floats, np.nan]
    paired_homes_a: Annotated[Floats, np.nan]


def ordinary_difference_a(homes_a: Floats) -> Floats:
    return _ORDINARY_DIFFERENCE * np.abs(homes_a) + _NOISE_A


def check_heads(history: HeadHistory, now: Round) -> None:
    out_of_step = _out_of_step(history, now)
    doubt = np.where(out_of_step, code(Doubt.OUT_OF_STEP), BELIEVED)
    doubt[_frozen(history, now)] = code(Doubt.FROZEN)
    doubt[_below_homes(now)] = code(Doubt.BELOW_HOMES)
    np.copyto(history.doubt, doubt, where=now.ended)
    np.copyto(history.head_a, now.head_a, where=now.ended)
    np.copyto(history.homes_a, now.homes_a, where=now.ended)


def _below_homes(now: Round) -> Mask:
    """All that the homes draw flows through the head, so it is reversed, dead or wrongly scaled."""
    return now.highest_lead_a < -ordinary_difference_a(now.homes_a)


def _frozen(history: HeadHistory, now: Round) -> Mask:
    """The head repeats one value to the last digit, for two rounds after the homes have clearly moved."""
    repeats = now.head_a == history.head_a
    still_homes_a = np.where(np.isnan(history.still_homes_a), now.homes_a, history.still_homes_a)
    left_behind = repeats & _clearly_moved(still_homes_a, now.homes_a)
    was_frozen = history.doubt == code(Doubt.FROZEN)
    frozen: Mask = (left_behind & history.left_behind) | (repeats & was_frozen)
    np.copyto(history.still_homes_a, np.where(repeats, still_homes_a, np.nan), where=now.ended)
    np.copyto(history.left_behind, left_behind, where=now.ended)
    return frozen


def _out_of_step(history: HeadHistory, now: Round) -> Mask:
    """When caps take an ampere off the homes, a true head falls by an ampere."""
    steady = np.abs(now.homes_a - history.homes_a) <= _STEADY * np.abs(now.homes_a) + _NOISE_A / 2
    # Between two steady rounds, head and homes show the same moment.
    paired = now.ended & steady & history.steady
    head_a, homes_a = history.head_a, history.homes_a
    recent = now.now_ms - history.paired_ms <= _COMPARED_WITHIN_MS
    tested = paired & recent & _clearly_moved(history.paired_homes_a, homes_a)
    homes_change_a = homes_a - history.paired_homes_a
    error_a = np.abs(head_a - history.paired_head_a - homes_change_a)
    followed = tested & (error_a <= _FOLLOWS_WITHIN * np.abs(homes_change_a))
    strayed = tested & (error_a > _OUT_OF_STEP_BEYOND * np.abs(homes_change_a))
    strayed &= now.homes_capped & (homes_change_a < 0)
    agrees = np.abs(now.head_a - now.homes_a) <= history.proven_a + ordinary_difference_a(now.homes_a)

    np.copyto(history.proven_a, np.maximum(head_a - homes_a, 0), where=followed)
    np.copyto(history.steady, steady, where=now.ended)
    history.paired_ms[paired] = now.now_ms
    np.copyto(history.paired_head_a, head_a, where=paired)
    np.copyto(history.paired_homes_a, homes_a, where=paired)
    was_out_of_step = history.doubt == code(Doubt.OUT_OF_STEP)
    out_of_step: Mask = (strayed | was_out_of_step) & ~followed & ~agrees
    return out_of_step


def _clearly_moved(before_a: Floats, after_a: Floats) -> Mask:
    return np.abs(after_a - before_a) > _CLEAR_CHANGE * np.abs(before_a) + _NOISE_A
