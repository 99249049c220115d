"""Uniform prices, payments and the eight indices. Units run along the last axis; many outputs go at once."""

from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.reactive.offers import Offers

INDICES = ("upr", "mpr", "ppnr", "nsdr", "gsr", "rwcl", "crlo", "ngo")
RAISED = 3  # The first so many are to be raised, and the rest lowered.
NEAR_LIMIT = 0.9


@dataclass(frozen=True)
class Settlement:
    """Along their first axis, `prices` are pi0 to pi3, and `indices` are INDICES in percent."""

    mvar: Floats
    prices: Floats
    payments: Floats
    surpluses: Floats
    indices: Floats


def settle(offers: Offers, mvar: Floats) -> Settlement:
    taking_part = mvar != 0
    absorbing = mvar < 0
    producing = mvar > 0
    lost = mvar > offers.q_a
    setters = (taking_part, absorbing, producing, lost)
    asked = (offers.a0, offers.m1, offers.m2, offers.m3)
    amounts = (offers.q_b - offers.q_min, -mvar, mvar - offers.q_base, (mvar**2 - offers.q_a**2) / 2)
    prices = []
    payments = np.zeros_like(mvar)
    costs = np.zeros_like(mvar)
    for sets, own, amount in zip(setters, asked, amounts, strict=True):
        prices.append((own * sets).max(axis=-1))
        paid_for = amount * sets
        payments += prices[-1][..., None] * paid_for
        costs += own * paid_for
    surpluses = payments - costs
    units_in = taking_part.sum(axis=-1)
    total = payments.sum(axis=-1)
    near_limit = taking_part & np.where(
        absorbing, mvar <= NEAR_LIMIT * offers.q_min, mvar >= NEAR_LIMIT * offers.q_b
    )
    indices = (
        units_in / mvar.shape[-1],
        _ratio(surpluses.sum(axis=-1), total),
        _ratio((surpluses > 1e-9).sum(axis=-1), units_in),
        _spread_of_shares(surpluses),
        _spread_of_shares(abs(mvar)),
        _ratio(near_limit.sum(axis=-1), units_in),
        _ratio((payments * lost).sum(axis=-1), total),
        _ratio(lost.sum(axis=-1), units_in),
    )
    return Settlement(mvar, np.array(prices), payments, surpluses, 100 * np.array(indices))


def shares(values: Floats) -> Floats:
    return _ratio(values, values.sum(axis=-1, keepdims=True))


def hhi_bounds(largest_shares: Floats, units: int) -> tuple[float, float]:
    """The least and most that the HHI can be when only the largest shares are known."""
    known = float(largest_shares @ largest_shares)
    rest = max(1 - float(largest_shares.sum()), 0)
    least = float(largest_shares.min())
    if least <= 0 or units <= len(largest_shares):
        return known, known
    whole = rest // least
    spread_evenly = known + rest**2 / (units - len(largest_shares))
    concentrated = known + whole * least**2 + (rest - whole * least) ** 2
    return spread_evenly, concentrated


def _spread_of_shares(values: Floats) -> Floats:
    spread: Floats = _ratio(values.std(axis=-1, ddof=min(1, values.shape[-1] - 1)), values.sum(axis=-1))
    return spread


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.maximum(whole, 1e-12)
