"""Price-based unit commitment: the hours in which it pays to be on, at the forecast prices."""

from collections.abc import Sequence

import numpy as np

from fairamp_backend.markets.bid.unit import Commitment, Unit

_State = tuple[bool, int]  # On or off, and for how many hours, counted up to the least time.


def best_output_mw(unit: Unit, price: float) -> float:
    if unit.cost.a == 0:
        return unit.max_mw if price >= unit.cost.b else unit.min_mw
    return min(max((price - unit.cost.b) / (2 * unit.cost.a), unit.min_mw), unit.max_mw)


def commit(unit: Unit, forecast: Sequence[float]) -> list[bool]:
    if (rules := unit.commitment) is None:
        return [True] * len(forecast)
    least_h = {True: rules.min_up_h, False: rules.min_down_h}
    was_on = rules.on_before_h > 0
    best: dict[_State, tuple[float, list[bool]]] = {
        (was_on, min(abs(rules.on_before_h), least_h[was_on])): (0.0, [])
    }
    for price in forecast:
        paid = min(price, unit.price_cap)
        mw = best_output_mw(unit, paid)
        running = paid * mw - float(unit.cost_at(np.array(mw)))
        reached: dict[_State, tuple[float, list[bool]]] = {}
        for (on, hours), (profit, path) in best.items():
            moves = [((on, min(hours + 1, least_h[on])), 0.0)]
            if hours >= least_h[on]:
                moves.append(((not on, 1), rules.stop_cost if on else rules.start_cost))
            for state, cost in moves:
                is_on, _ = state
                total = profit - cost + running * is_on
                if state not in reached or total > reached[state][0]:
                    reached[state] = total, [*path, is_on]
        best = reached
    _, hours_on = max(best.values(), key=lambda option: option[0])
    return hours_on


def switching_cost(rules: Commitment | None, on: Sequence[bool]) -> float:
    if rules is None:
        return 0.0
    changes = np.diff([rules.on_before_h > 0, *map(int, on)])
    return float(rules.start_cost * (changes > 0).sum() + rules.stop_cost * (changes < 0).sum())
