"""The charts and tables of nodal prices, drawn from the result."""

from typing import Any

from fairamp_backend.markets.lmp.solution import PARTS
from fairamp_backend.reports import (
    Axis,
    BarChart,
    Block,
    Column,
    Figure,
    HeatMap,
    Points,
    Report,
    ScatterChart,
    Section,
    Series,
    Table,
    Text,
)

NO_RANGE = ("not computed",) * 2
_IN_CHARTS = 40
_LABELS = [part.replace("_", " ").capitalize() for part in PARTS]
_DEGENERATE = (
    "The solution is degenerate: a limit is reached without binding, or bids tie. "
    "Other prices or outputs may be as right, and sensitivities may hold in one direction only."
)


def report(name: str, result: dict[str, Any]) -> Report:
    prices = result["lmp"]
    ranked = list(map(str, result["ranking"]))
    figures = [
        Figure("Cost", result["cost"], "an hour", 2),
        Figure("Lowest price", min(prices.values()), "per MWh", 3),
        Figure("Highest price", max(prices.values()), "per MWh", 3),
        Figure("Congested lines", len(result["congested"])),
    ]
    columns = [Column("Bus"), Column("Price", decimals=3), Column("Effect", "per MW", 5)]
    columns += [Column(label, "MW", 1) for label in ("Holds from", "Holds to")]
    rows = [
        (bus, prices[bus], result["effect"][bus], *result["valid_range_mw"].get(bus, NO_RANGE))
        for bus in ranked
    ]
    first: list[Block] = [Text(_DEGENERATE, "warning")] if result["degenerate"] else []
    first += [Text(note, "warning") for note in result["notes"]]
    first += [*_feeders(result["feeders"]), *_spreads(result["monte_carlo"])]
    first.append(Table("Buses, by the effect on prices of charging there", columns, rows))
    if result["dc_line_mw"]:
        first.append(
            Table("DC lines", [Column("Row"), Column("Sent", "MW", 1)], list(result["dc_line_mw"].items()))
        )
    shown = sorted(ranked[:_IN_CHARTS], key=int)
    sections = [
        Section("Prices", first),
        Section("What prices are made of", _parts(result, shown)),
        _sensitivity(result),
    ]
    return Report("Nodal prices", f"{name}, by DC optimal power flow.", figures, sections)


def _parts(result: dict[str, Any], buses: list[str]) -> list[Block]:
    parts = [list(result["parts"][bus].values()) for bus in buses]
    by_part = list(zip(*parts, strict=True))
    series = [
        Series(label, values)
        for label, values in zip(_LABELS, by_part, strict=True)
        if max(map(abs, values)) > 1e-6
    ]
    price = Series("Price", [result["lmp"][bus] for bus in buses], "limit")
    columns = [Column("Bus"), *(Column(label, decimals=3) for label in _LABELS)]
    lines = [(line["line"], line["mw"]) for line in result["congested"]]
    return [
        BarChart(
            "The parts of each bus's price",
            buses,
            [*series, price],
            Axis("Price", "per MWh"),
            "Bus",
            stacked=True,
        ),
        Table(
            "Parts, for the buses ranked first",
            columns,
            [(bus, *values) for bus, values in zip(buses, parts, strict=True)],
        ),
        Table("Congested lines", [Column("Line"), Column("Flow", "MW", 1)], lines),
    ]


def _sensitivity(result: dict[str, Any]) -> Section:
    buses = result["sensitivity"]["buses"]
    matrix = result["sensitivity"]["matrix"]
    block: Block = Text("The marginal units' costs are linear, so prices stand still until a limit changes.")
    if max(result["effect"].values()) > 1e-9:
        title = "Price rise for a MW of charging; the columns are the rows' buses, in order"
        block = HeatMap(
            title,
            list(range(1, len(buses) + 1)),
            [f"bus {bus}" for bus in buses],
            matrix,
            Axis("Place in the list"),
            Axis(unit="per MWh"),
        )
    return Section("Sensitivity", [block])


def _spreads(studies: list[dict[str, Any]]) -> list[Block]:
    if not studies:
        return []
    rows = [
        (
            own := str(study["bus"]),
            study["predicted_std"][own],
            study["simulated_std"][own],
            "changes" if study["binding_set_changes"] else "holds",
            study["infeasible_draws"],
        )
        for study in studies
    ]
    columns = [
        Column("Bus"),
        Column("Predicted", decimals=4),
        Column("Simulated", decimals=4),
        Column("Binding set"),
        Column("Draws not served"),
    ]
    points = []
    for changes, label in ((False, "The binding set holds"), (True, "It changes")):
        pairs = [
            (study["predicted_std"][bus], value)
            for study in studies
            if study["binding_set_changes"] == changes
            for bus, value in study["simulated_std"].items()
        ]
        if pairs:
            points.append(
                Points(
                    label, [x for x, _ in pairs], [y for _, y in pairs], role="warning" if changes else "data"
                )
            )
    top = max(max(study["predicted_std"].values()) for study in studies)
    points.append(Points("Equal", [0, top], [0, top], role="muted", joined=True))
    return [
        Table("Standard deviation of a bus's price as its own load varies", columns, rows),
        ScatterChart("Spread of every bus's price", points, Axis("Predicted"), Axis("Simulated")),
    ]


def _feeders(feeders: list[dict[str, Any]]) -> list[Block]:
    columns = [
        Column("Feeder"),
        Column("Bus"),
        Column("Curtailed", "MW", 3),
        Column("Price", decimals=3),
        Column("Saves", "an hour", 2),
    ]
    rows = [
        (feeder["node"], str(feeder["bus"]), feeder["mw"], feeder["price"], feeder["saving_per_hour"])
        for feeder in feeders
    ]
    return [Table("Where curtailing lowers the cost of supply most", columns, rows)] if rows else []
