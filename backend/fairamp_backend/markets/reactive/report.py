"""The figures, tables and charts of a cleared reactive market."""

from typing import Any

from fairamp_backend.markets.reactive.settlement import INDICES
from fairamp_backend.reports import Axis, BarChart, Block, Column, Figure, Series, Table

KNOWN_SHARES = 4
_HHI_MODERATE = 0.10
_HHI_HIGH = 0.18
_SHARE_LARGE = 0.20
_SHARE_DOMINANT = 0.25


def figures(result: dict[str, Any]) -> list[Figure]:
    hhi = result["hhi"]
    share = result["largest_share"]
    (low, high) = result["hhi_bounds"]
    concentration = "high" if hhi > _HHI_HIGH else "moderate" if hhi > _HHI_MODERATE else "low"
    size = "over 25 %" if share > _SHARE_DOMINANT else "over 20 %" if share > _SHARE_LARGE else "within 20 %"
    note = f"{concentration} concentration; {low:.4f} to {high:.4f} by the {KNOWN_SHARES} largest shares"
    return [
        Figure(
            "Payment",
            result["payment"],
            decimals=2,
            note=f"least cost: {result['least_cost']['payment']:,.2f}",
        ),
        Figure("Surplus", result["surplus"], decimals=2),
        Figure("HHI", hhi, decimals=4, note=note, status="normal" if concentration == "low" else "warning"),
        Figure("Largest share", 100 * share, "%", 1, size, "warning" if share > _SHARE_LARGE else "normal"),
    ]


def tables(compared: dict[str, dict[str, Any]], units: list[tuple[str | float, ...]]) -> list[Block]:
    indices = [
        Column("Weighting"),
        *(Column(index.upper(), "%", 2) for index in INDICES),
        Column("Payment", decimals=2),
        Column("HHI", decimals=4),
    ]
    more = ("pi0", "pi1", "pi2", "pi3", "Variation of surplus", "of output", "of payment")
    by_unit = [*map(Column, ("Unit", "Bus", "Region")), Column("Output", "MVAr", 2)]
    by_unit += [Column("Payment", decimals=2), Column("Surplus", decimals=2), Column("Share", "%", 1)]
    return [
        Table(
            "Indices",
            indices,
            [
                (name, *summary["indices"].values(), summary["payment"], summary["hhi"])
                for name, summary in compared.items()
            ],
        ),
        Table(
            "Uniform prices, and coefficients of variation",
            [Column("Weighting"), *(Column(label, decimals=3) for label in more)],
            [
                (name, *summary["prices"].values(), *summary["variation"].values())
                for name, summary in compared.items()
            ],
        ),
        Table("Units", by_unit, units),
    ]


def charts(compared: dict[str, dict[str, Any]], name: str) -> list[Block]:
    def beside(title: str, key: str, axis: Axis, label: str) -> BarChart:
        series = [
            Series(shown, list(compared[shown][key].values()), "data" if shown == name else "muted")
            for shown in dict.fromkeys((name, "cost"))
        ]
        return BarChart(title, [text.upper() for text in compared[name][key]], series, axis, label)

    return [
        beside("Indices: the first three are better high, the rest low", "indices", Axis(unit="%"), ""),
        beside("Reactive output", "q_mvar", Axis("Output", "MVAr"), "Unit"),
    ]
