"""The charts and tables of a unit's bids."""

import numpy as np

from fairamp_backend.foundation.arrays import Floats
from fairamp_backend.markets.bid.day import Schedule
from fairamp_backend.reports import Axis, Band, BarChart, Block, Column, Line, LineChart, Series, Table


def step_rows(best: Schedule) -> list[tuple[float, ...]]:
    """The hour, the step, its price, its cumulative power and the chance that it is accepted."""
    rows: list[tuple[float, ...]] = []
    for hour, (bid, price) in enumerate(zip(best.bids, best.prices, strict=True), 1):
        steps = np.column_stack([bid.prices, bid.mw, price.at_least(bid.prices)])
        rows += [(hour, step, *values) for step, values in enumerate(steps.tolist(), 1)]
    return rows


def bid_blocks(best: Schedule) -> list[Block]:
    hours = list(range(1, len(best.bids) + 1))
    low, high = np.array([price.quantile(np.array([0.1, 0.9])) for price in best.prices]).T.tolist()

    def ends(part: str) -> list[Line]:
        values = [getattr(bid, part).tolist() or [None] for bid in best.bids]
        first = Line("First step", [steps[0] for steps in values])
        last = Line("Last step", [steps[-1] for steps in values])
        return [first, last]

    columns = [
        Column("Hour"),
        Column("Step"),
        Column("Price", decimals=2),
        Column("Up to", "MW", 2),
        Column("Accepted", decimals=3),
    ]
    band = Band("Clearing price, 10 to 90 %", low, high, "muted")
    return [
        LineChart("Bid prices", hours, ends("prices"), Axis("Hour"), Axis("Price", "per MWh"), [band]),
        LineChart("Power offered", hours, ends("mw"), Axis("Hour"), Axis("Power", "MW", from_zero=True)),
        Table("Bid table", columns, step_rows(best)),
    ]


def profit_blocks(best: Schedule, two_step: Schedule, simulated: Floats) -> list[Block]:
    series = [
        Series("These bids", best.hourly_profits),
        Series("Two-step method", two_step.hourly_profits, "muted"),
    ]
    counts, edges = np.histogram(simulated, 30)
    middles = [f"{middle:,.0f}" for middle in (edges[1:] + edges[:-1]) / 2]
    shares = Series("Days", (100 * counts / counts.sum()).tolist())
    return [
        BarChart(
            "Expected profit by hour",
            [str(hour + 1) for hour in range(len(best.bids))],
            series,
            category_label="Hour",
        ),
        BarChart("A day's profit, simulated", middles, [shares], Axis("Days", "%"), "Profit"),
    ]


def back_test_blocks(days: list[str], earned: Floats, two_step_earned: Floats) -> list[Block]:
    series = [
        Series("These bids", earned.tolist()),
        Series("Two-step method", two_step_earned.tolist(), "muted"),
    ]
    return [BarChart("Profit on days that the fit did not see", days, series)]
