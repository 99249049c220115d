"""The tables of an event's printed report."""

from fairamp_backend.event_reports.model import EventReport, ReportCost, ReportShare
from fairamp_backend.reports import (
    Block,
    Column,
    Table,
    Text,
)

_POOLED = "Small areas, together"


def burden_blocks(report: EventReport) -> list[Block]:
    decimals = energy_decimals(report)
    columns = [
        Column("Homes"),
        Column("Capped"),
        Column("Under a cap", "home-hours", decimals),
        Column("Withheld, estimated", "kWh", decimals),
        Column("Reduction, metered", "kWh", decimals),
        Column("Cut"),
        Column("Dark", "min", 1),
        _cost_column(report.cost),
    ]

    def row(name: str, share: ReportShare) -> list[str | float | None]:
        cost = None if share.cost is None else float(share.cost)
        energies = share.withheld_kwh, share.metered_kwh
        return [
            name,
            share.homes,
            share.homes_capped,
            share.capped_hours,
            *energies,
            share.homes_cut,
            share.dark_minutes,
            cost,
        ]

    return [
        Text("These count the event's own caps, while it ran."),
        Table(
            "By class",
            [Column("Class"), *columns],
            [row(words(str(each.name)), each) for each in report.by_class],
        ),
        Table(
            "By area",
            [Column("Area"), *columns],
            [row(each.name or _POOLED, each) for each in report.by_area],
        ),
    ]


def _cost_column(cost: ReportCost | None) -> Column:
    if cost is None:
        return Column("Cost")
    return Column("Cost", cost.currency, decimals=max(-int(cost.amount.as_tuple().exponent), 0))


def cut_blocks(report: EventReport, whole: ReportShare) -> list[Block]:
    if not whole.cuts:
        return [Text("Cuts were not recorded." if whole.cuts is None else "No meter reported a cut.")]
    columns = [
        Column("Class"),
        Column("Homes"),
        Column("Cuts"),
        Column("Turns in rotation"),
        Column("Trips over a cap"),
        Column("Longest cut", "min", 1),
        Column("Worst home in all", "min", 1),
    ]

    def row(share: ReportShare) -> list[str | float | None]:
        counts = (
            share.homes_cut,
            share.cuts,
            share.cuts_in_rotation,
            (share.cuts or 0) - (share.cuts_in_rotation or 0),
        )
        return [
            words(share.name or "all"),
            *counts,
            share.longest_cut_minutes,
            share.worst_home_dark_minutes,
        ]

    return [Table("Homes without supply", columns, [row(each) for each in (*report.by_class, whole)])]


def message_blocks(report: EventReport) -> list[Block]:
    if not report.messages:
        return [Text("No message is on record.")]
    rows: list[list[str | float | None]] = [
        [words(each.kind), words(each.state), each.count] for each in report.messages
    ]
    return [
        Table("Messages to households", [Column("Kind"), Column("Outcome"), Column("Messages")], rows),
        Text('"Sent" was accepted by the provider, and "delivered" confirmed. "Recorded" was not sent.'),
    ]


def cost_blocks(report: EventReport) -> list[Block]:
    if (cost := report.cost) is None:
        return [Text("Not worked out yet.")]
    standing = "posted" if cost.posted else "previewed"
    return [
        Text(f"{cost.amount:,} {cost.currency}, as {standing} for the season {cost.season}. {cost.basis}")
    ]


def energy_decimals(report: EventReport) -> int:
    asked_kwh = report.energy.asked_kwh or 0
    return 3 if asked_kwh < 1 else 1 if asked_kwh < 1000 else 0


def words(name: str) -> str:
    return name.replace("_", " ").capitalize()
