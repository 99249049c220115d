"""Clearing the market. Every weighting chooses from one pool of AC-feasible outputs, which all help to fill;
so no weighting's objective can be beaten by another's result."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.grid import Case
from fairamp_backend.markets.model import Progress, no_progress
from fairamp_backend.markets.reactive.annealing import anneal
from fairamp_backend.markets.reactive.network import AcNetwork, Point
from fairamp_backend.markets.reactive.offers import Offers
from fairamp_backend.markets.reactive.projection import own_spans, project
from fairamp_backend.markets.reactive.settlement import Settlement, settle
from fairamp_backend.markets.reactive.starts import starting_outputs
from fairamp_backend.markets.reactive.weights import WEIGHTINGS, measures
from fairamp_shared.errors import InputError

MAX_BUSES = 2000
MAX_UNITS = 100
_ROUNDS = 8
_STEPS_A_UNIT = 45
_PROJECTED = 2


@dataclass(frozen=True)
class Cleared:
    settlement: Settlement
    objective: float
    voltage_pu: Floats


def clear_market(
    case: Case,
    offers: Offers,
    own_weights: Mapping[str, Floats] | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> dict[str, Cleared]:
    """The best outputs found under each named weighting, and under any of one's own."""
    _check_case(case)
    weightings = {**WEIGHTINGS, **(own_weights or {})}
    network = AcNetwork(case)
    weights = np.array(list(weightings.values()))
    random = np.random.default_rng(seed)
    pool = starting_outputs(network, offers, random)
    for done in range(_ROUNDS):
        progress(done / _ROUNDS)
        values, least_payment = _values(offers, pool, weights)
        starts = [pool[best] for best in values.argmax(axis=0)]
        ends = anneal(
            offers, network, starts, weights, least_payment, _STEPS_A_UNIT * len(offers.q_b), random
        )
        for (_, point), chains in zip(starts, ends, strict=True):
            found = (project(network, point, mvar, *own_spans(offers, mvar)) for mvar in chains[:_PROJECTED])
            pool += filter(None, found)
    values, _ = _values(offers, pool, weights)
    return {
        name: Cleared(settle(offers, pool[best][0]), float(values[best, column]), abs(pool[best][1].voltage))
        for column, (name, best) in enumerate(zip(weightings, values.argmax(axis=0), strict=True))
    }


def _values(offers: Offers, pool: list[tuple[Floats, Point]], weights: Floats) -> tuple[Floats, float]:
    """Each member's objective under each weighting, and the least payment of any."""
    settled = settle(offers, np.array([mvar for mvar, _ in pool]))
    least_payment = float(settled.payments.sum(axis=1).min())
    return measures(settled, least_payment) @ weights.T, least_payment


def _check_case(case: Case) -> None:
    if len(case.buses.number) > MAX_BUSES or len(case.units.number) > MAX_UNITS:
        raise InputError(f"{case.name}: this market takes {MAX_BUSES:,} buses and {MAX_UNITS} units at most")
    if len(case.dc_lines.number):
        raise InputError(f"{case.name}: switches its DC lines on, and this market does not model them")
    unsupplied = case.buses.number[np.setdiff1d(case.slacks, case.units.bus)]
    if len(unsupplied):
        raise InputError(f"{case.name}: the island of bus {unsupplied[0]} has no unit in service")
