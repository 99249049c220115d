"""Ranking feeders by what curtailing each would save."""

import math
from typing import Any

from fairamp_backend.files import read_table
from fairamp_backend.markets.lmp import studies
from fairamp_backend.markets.lmp.clearing import Clearing
from fairamp_backend.markets.lmp.market import Market
from fairamp_backend.markets.model import Inputs
from fairamp_shared.errors import InputError

_MOST_FEEDERS = 5000


def rank_feeders(
    inputs: Inputs, market: Market, clearing: Clearing, aggregators: dict[int, float]
) -> list[dict[str, Any]]:
    """Where curtailing saves most for each MW, first."""
    table = read_table(
        inputs.files["feeders"],
        ("node", "bus"),
        ("mw",),
        aliases={"node": ["feeder"]},
        options=inputs.reading,
    )
    if len(table) > _MOST_FEEDERS:
        raise InputError(f"{table.name}: has {len(table):,} feeders; the most is {_MOST_FEEDERS:,}")
    amounts = table.numbers("mw", least=1e-6, most=1e6, default=1).tolist()
    feeders = []
    for row, (node, number, mw) in enumerate(
        zip(table.ids("node", unique=True), table.integers("bus").tolist(), amounts, strict=True)
    ):
        if number not in market.case.buses.number:
            table.reject(row, f"{market.case.name} has no bus {number} in service")
        bus = market.case.bus_index(number)
        saved = studies.saving(market, clearing, aggregators, bus, mw)
        feeders.append(
            {
                "node": node,
                "bus": number,
                "mw": mw,
                "price": float(clearing.price[bus]),
                "saving_per_hour": saved,
            }
        )
    return sorted(feeders, key=_saving_per_mw, reverse=True)


def _saving_per_mw(feeder: dict[str, Any]) -> float:
    saving = feeder["saving_per_hour"]
    return -math.inf if saving is None else float(saving / feeder["mw"])
