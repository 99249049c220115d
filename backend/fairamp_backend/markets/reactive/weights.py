"""Weightings: what a clearing maximises."""

import math

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.reactive.settlement import INDICES, RAISED, Settlement
from fairamp_shared.errors import InputError

_SIGNS = np.where(np.arange(len(INDICES)) < RAISED, 1, -1)


def _weighting(indices: Floats, surplus: float = 0, payment: float = 0) -> Floats:
    """Signed weights of the eight indices, and of the total surplus and payment."""
    return np.append(_SIGNS * indices, [surplus, -payment])


def _favouring(index: str, weight: float = 0.93) -> Floats:
    return np.where(np.array(INDICES) == index, weight, 0.01)


WEIGHTINGS = {
    "cost": _weighting(np.zeros(len(INDICES)), payment=1),
    "equal": _weighting(np.full(len(INDICES), 1 / len(INDICES))),
    **{index: _weighting(_favouring(index)) for index in INDICES},
    "payment": _weighting(_favouring("mpr", 0), 0.93 * 0.1, 0.93 * 0.9),
    "surplus": _weighting(_favouring("mpr", 0), 0.93 * 0.9, 0.93 * 0.1),
}


def parse_weights(text: str) -> Floats:
    """A name, or one's own as `upr=2,gsr=5`, in which an index left out weighs nothing."""
    if (named := WEIGHTINGS.get(text.strip().lower())) is not None:
        return named
    try:
        given = {
            name.strip().lower(): float(weight)
            for name, weight in (item.split("=") for item in text.split(","))
        }
    except ValueError:
        given = {}
    all_known = given.keys() <= set(INDICES)
    if not (all_known and 0 < sum(given.values()) < math.inf and min(given.values()) >= 0):
        raise InputError(f"weights {text[:60]!r} must be one of {', '.join(WEIGHTINGS)}, or as upr=2,gsr=5")
    return _weighting(np.array([given.get(index, 0) for index in INDICES]) / sum(given.values()))


def measures(settlement: Settlement, least_payment: float) -> Floats:
    """What weights multiply, along the last axis. Money is in percent of the least-cost payment."""
    money = np.array([settlement.surpluses.sum(axis=-1), settlement.payments.sum(axis=-1)])
    return np.concatenate([settlement.indices, 100 * money / max(least_payment, 1e-9)]).T
