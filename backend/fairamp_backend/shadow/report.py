"""The comparison as a report: the blackouts that happened, against what Fairamp would have done."""

from collections.abc import Callable, Iterator

from msgspec.structs import astuple

from fairamp_backend.access.audit import utc_text
from fairamp_backend.curtailment.shadow.tally import Totals
from fairamp_backend.files.writer import csv_lines
from fairamp_backend.registry.events import summary_of
from fairamp_backend.reports import (
    Axis,
    Block,
    Column,
    Figure,
    Line,
    LineChart,
    Report,
    Section,
    Table,
    Text,
    TimeAxis,
)
from fairamp_backend.shadow.comparison import MOST_LISTED, Comparison
from fairamp_shared.clock import HOUR_MS

_MEASURES = {
    "dark_h": Column("Really dark", "home-hours", 1),
    "cut_h": Column("Would be cut", "home-hours", 1),
    "held_back_h": Column("Would be held back", "home-hours", 1),
    "unsupplied_kwh": Column("Not supplied, estimated", "kWh", 1),
    "withheld_kwh": Column("Would be withheld", "kWh", 1),
}
_METHOD = (
    "Nothing here was sent to a relay or a household. Fairamp's figures come from its own controller, run on "
    "modelled homes that draw the lesser of their demand and their cap, once it would have reached them: "
    "within seconds, or minutes at a slow meter. No command is lost, and every disconnection is taken as "
    "approved. That is the best that capping can do: real households react late, and cut more than they "
    "must, and a slow meter cuts off a home that stays over its cap.",
    "A home counts as really dark while a shadow event runs above it, and nine in ten of the homes on its "
    "node are silent or read nothing. Between a slow meter's readings, the head meter above speaks for it. "
    "A dark home's demand is an estimate: its load in the half hour before, rising and falling as its "
    "node's did on recent days.",
)


def shadow_report(comparison: Comparison, simulated: bool) -> Report:
    totals = comparison.totals
    estimated = f"{totals.withheld_estimated_kwh:,.1f} kWh of it from estimated demand"
    return Report(
        title=f"Shadow mode on {comparison.node or 'the whole system'}",
        subtitle=f"From {utc_text(comparison.from_ms)} to {utc_text(comparison.to_ms)}. Nothing was sent.",
        figures=[
            Figure(
                "Really dark",
                totals.dark_h,
                "home-hours",
                1,
                f"{totals.dark_protected_h:,.1f} on life support",
            ),
            Figure("Fairamp would have cut", totals.cut_h, "home-hours", 1, "never life support"),
            Figure(
                "It would have capped",
                totals.capped_h,
                "home-hours",
                1,
                f"{totals.held_back_h:,.1f} held back",
            ),
            Figure("Really not supplied", totals.unsupplied_kwh, "kWh", 1, "estimated"),
            Figure("It would have withheld", totals.withheld_kwh, "kWh", 1, estimated),
            Figure("And left above the limits", totals.over_limit_kwh, "kWh", 1, "summed over limited nodes"),
        ],
        sections=[
            Section("Blackouts against caps", [*_cautions(totals), *_charts(comparison)]),
            *_tables(comparison),
            Section("How this was worked out", [Text(text) for text in _METHOD]),
        ],
        simulated=simulated,
    )


def shadow_csv(comparison: Comparison) -> Iterator[str]:
    header = ("start", "minutes", *Totals.__struct_fields__)
    rows = (
        (utc_text(time_ms), comparison.period_ms // 60_000, *(round(value, 4) for value in astuple(totals)))
        for time_ms, totals in comparison.periods.items()
    )
    return csv_lines(header, rows)


def _cautions(totals: Totals) -> Iterator[Text]:
    if not totals.shortage_h:
        yield Text("No shadow event ran in this time. Enter each shortage as an event, as it is met.")
    if totals.dark_silent_h:
        yield Text(
            f"{totals.dark_silent_h:,.1f} of the dark home-hours are inferred from meters that fell silent. "
            "A link that fails during a shortage looks the same."
        )
    if totals.unexplained_h:
        yield Text(
            f"For another {totals.unexplained_h:,.1f} home-hours, nodes were silent or read nothing while no "
            "event ran. They are left out: a fault, a lost link, or a shortage that nobody entered.",
            "warning",
        )


def _charts(comparison: Comparison) -> list[Block]:
    if not comparison.periods:
        return []
    period_ms = comparison.period_ms
    times_ms = range(min(comparison.periods) - period_ms, max(comparison.periods) + 2 * period_ms, period_ms)

    def mean(measure: Callable[[Totals], float]) -> list[float]:
        return [measure(comparison.periods.get(each, Totals())) * HOUR_MS / period_ms for each in times_ms]

    homes = [
        Line("Really dark", mean(lambda each: each.dark_h), "muted", steps=True),
        Line("Would be cut", mean(lambda each: each.cut_h), steps=True),
    ]
    power = [
        Line("Really not supplied, estimated", mean(lambda each: each.unsupplied_kwh), "muted", steps=True),
        Line("Would be withheld", mean(lambda each: each.withheld_kwh), steps=True),
    ]
    return [
        LineChart("Homes without supply", times_ms, homes, TimeAxis(None), Axis("Mean", "homes", True)),
        LineChart("Demand not met", times_ms, power, TimeAxis(None), Axis("Mean", "kW", True)),
    ]


def _tables(comparison: Comparison) -> list[Section]:
    def measures(totals: Totals) -> list[float]:
        return [getattr(totals, name) for name in _MEASURES]

    events: list[list[str | float]] = [
        [each.name or each.event.id, summary_of(each.event), *measures(t)] for each, t in comparison.events
    ]
    nodes: list[list[str | float]] = [[node, *measures(totals)] for node, totals in comparison.nodes.items()]
    by_event = [Column("Event"), Column("Terms"), *_MEASURES.values()]
    tables = [
        Table(f"By event, the latest {MOST_LISTED} at most", by_event, events),
        Table(f"By node, the darkest {MOST_LISTED} at most", [Column("Node"), *_MEASURES.values()], nodes),
    ]
    filled = [table for table in tables if table.rows]
    return [Section("Shortages and nodes", filled)] if filled else []
