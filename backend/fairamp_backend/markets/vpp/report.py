"""The charts and tables of a coalition's plan."""

from typing import Any

import numpy as np

from fairamp_backend.markets.options import VppOptions
from fairamp_backend.markets.scenarios import Scenarios
from fairamp_backend.markets.vpp.plan import Plan
from fairamp_backend.reports import (
    Axis,
    Band,
    BarChart,
    Block,
    Column,
    Figure,
    HeatMap,
    Line,
    LineChart,
    Points,
    Report,
    ScatterChart,
    Section,
    Series,
    Table,
)

_WHO = {"vpp": "The plant alone", "aggregator": "The aggregator alone", "both": "Plant and aggregator"}
_FIGURES = [
    *(Column(label, decimals=2) for label in ("Objective", "Expected profit", "CVaR")),
    Column("Gap", "%", 3),
]


def whole(plan: Plan, scenarios: Scenarios, options: VppOptions, sections: list[Section]) -> Report:
    short = plan.gap > options.gap + 1e-6
    note = "stopped by the time limit" if short else ""
    figures = [
        Figure("Objective", plan.objective, decimals=2, note=f"beta {options.beta:g}"),
        Figure("Expected profit", plan.expected_profit, decimals=2),
        Figure("CVaR", plan.cvar, decimals=2),
        Figure("Gap", 100 * plan.gap, "%", 3, note, "warning" if short else "normal"),
    ]
    market = " and the real-time market" if options.real_time else ""
    subtitle = f"{_WHO[options.members]}, in the day-ahead market{market}; {len(scenarios.names)} scenarios."
    return Report("Coalition plan", subtitle, figures, sections)


def plan_sections(plan: Plan, scenarios: Scenarios, outcomes: list[dict[str, Any]]) -> list[Section]:
    hours = (np.arange(scenarios.price_per_mwh.shape[1]) * scenarios.period_h).tolist()
    sold = plan.decisions.day_ahead_mw
    price = scenarios.price_per_mwh
    weights = scenarios.probability

    def over_day(title: str, values: Any, unit: str) -> LineChart:
        spread = [
            Band("Across scenarios", values.min(axis=0).tolist(), values.max(axis=0).tolist(), steps=True)
        ]
        line = Line("Expected", (weights @ values).tolist(), steps=True)
        return LineChart(
            title,
            hours,
            [line],
            Axis("From hour"),
            Axis(unit=unit),
            spread if np.ptp(values, axis=0).any() else [],
        )

    columns = [
        Column("From hour", decimals=2 * (scenarios.period_h % 1 > 0)),
        Column("Expected price", decimals=2),
    ]
    columns += [Column(label, "MW", 2) for label in ("Sold, least", "Sold, most")]
    table = Table(
        "Day-ahead quantity; negative is buying",
        columns,
        np.array([hours, weights @ price, sold.min(axis=0), sold.max(axis=0)]).T.tolist(),
    )
    members = plan.decisions.mw
    dispatch = [(weights @ mw).tolist() for mw in members.values()]
    calls = [
        (
            outcome["name"],
            call["contract"],
            hours[call["first_period"]],
            len(call["mw"]) * scenarios.period_h,
            sum(call["mw"]) * scenarios.period_h,
        )
        for outcome in outcomes
        for call in outcome["calls"]
    ]
    call_columns = [
        Column("Scenario"),
        Column("Contract"),
        Column("From hour", decimals=2),
        Column("Hours", decimals=2),
        Column("Energy", "MWh", 3),
    ]
    details: list[Block] = [
        over_day("Price", price, "per MWh"),
        BarChart("Profit by scenario", scenarios.names, [Series("Profit", plan.profits.tolist())]),
        Table("Contract calls", call_columns, calls),
    ]
    if members:
        details.insert(
            0,
            HeatMap(
                "Expected supply by member; negative takes power",
                hours,
                list(members),
                dispatch,
                Axis("From hour"),
                Axis(unit="MW"),
            ),
        )
    return [
        Section("The bid", [over_day("Sold a day ahead", sold, "MW"), table]),
        Section("Behind the bid", details),
    ]


def cases(result: dict[str, Any]) -> list[Block]:
    shares = [(name, result["cases"][name]["objective"], share) for name, share in result["shapley"].items()]
    columns = [Column("Member"), Column("Alone", decimals=2), Column("In coalition", decimals=2)]
    return [
        Table(
            "The four cases",
            [Column("Case"), *_FIGURES],
            [(name, *_row(case)) for name, case in result["cases"].items()],
        ),
        Table(
            f"The surplus of {result['surplus']:z,.2f}, split by Shapley value; it is as exact as the gaps",
            columns,
            shares,
        ),
    ]


def frontier(points: list[dict[str, float]]) -> list[Block]:
    risk, profit = ([point[key] for point in points] for key in ("cvar", "expected_profit"))
    line = Points("Plans", risk, profit, [f"beta {point['beta']:g}" for point in points], joined=True)
    return [
        ScatterChart("The efficient frontier", [line], Axis("CVaR"), Axis("Expected profit")),
        Table(
            "Along the frontier",
            [Column("Beta", decimals=2), *_FIGURES],
            [(point["beta"], *_row(point)) for point in points],
        ),
    ]


def _row(figures: dict[str, float]) -> tuple[float, ...]:
    return figures["objective"], figures["expected_profit"], figures["cvar"], 100 * figures["gap"]
