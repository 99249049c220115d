"""An event's report as a document to print."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from fairamp_backend.curtailment.limits.events import EventKind
from fairamp_backend.event_reports.model import EventReport, ReportShare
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
from fairamp_backend.reports.document import Role

_POOLED = "Small areas, together"
_ASKED = {
    EventKind.LIMIT: "A limit asks for whatever the homes would have drawn above it.",
    EventKind.SHED: (
        "A shed holds the load that far below what was wanted at its start. "
        "Less is needed from the homes when their demand falls by itself, and more when it rises."
    ),
}


def document(report: EventReport) -> Report:
    notes = [
        Text(f"{_words(note.kind)}. {note.text}", "normal" if note.kind == "estimated" else "warning")
        for note in report.notes
    ]
    sections = [Section("How to read the figures", notes)]
    if report.timeline:
        sections.append(Section("Asked against delivered", _over_time(report)))
    if (whole := report.all_homes) is not None:
        sections += [Section("Who bore it", _burden(report)), Section("Cuts", _cuts(report, whole))]
    if not report.in_shadow:
        sections += [Section("Messages", _messages(report)), Section("Cost", _cost(report))]
    standing = " (in shadow)" if report.in_shadow else " (provisional)" if report.provisional else ""
    return Report(
        title=f"Event report: {report.name or report.event}{standing}",
        subtitle=_terms(report),
        figures=[] if report.in_shadow else _figures(report),
        sections=sections,
        simulated=report.simulated,
    )


def _terms(report: EventReport) -> str:
    def local(time: datetime) -> str:
        return time.astimezone(ZoneInfo(report.time_zone)).isoformat(" ", "seconds")

    action = "Shed" if report.kind is EventKind.SHED else "Limit of"
    changed = " at first" if len({point.value for point in report.timeline} - {None}) > 1 else ""
    place = (report.node or "the whole system") + (f", {report.phase}" if report.phase else "")
    until = f"to {local(report.ended)}" if report.ended else "and still running"
    return (
        f"{action} {report.value:,.10g} {report.unit}{changed} on {place}, "
        f"from {local(report.starts)} {until}. Event {report.event}, reported at {local(report.made)}."
    )


def _figures(report: EventReport) -> list[Figure]:
    energy, whole, cost = report.energy, report.all_homes, report.cost
    decimals = _decimals(report)
    cut = whole.homes_cut if whole else None
    return [
        Figure("Asked", energy.asked_kwh, "kWh", decimals),
        Figure("Delivered", energy.delivered_kwh, "kWh", decimals, "estimated"),
        Figure("Over the limit", energy.over_limit_kwh, "kWh", decimals),
        Figure(
            "Homes capped", whole.homes_capped if whole else None, note=f"of {whole.homes:,}" if whole else ""
        ),
        Figure("Homes cut", cut, status="warning" if cut else "normal"),
        Figure("Cost", f"{cost.amount:,}" if cost else None, cost.currency if cost else ""),
    ]


def _over_time(report: EventReport) -> list[Block]:
    offset = report.starts.astimezone(ZoneInfo(report.time_zone)).utcoffset() or timedelta()
    axis = TimeAxis(offset // timedelta(minutes=1))
    # The last point is drawn again at the end, or its step would have no width.
    points = [*report.timeline, report.timeline[-1]]
    times = [
        time.timestamp() * 1000
        for time in (*(each.time for each in report.timeline), report.ended or report.made)
    ]

    def chart(title: str, unit: str, *lines: tuple[str, str, Role]) -> LineChart:
        drawn = [
            Line(name, [getattr(each, key) for each in points], role, steps=True) for name, key, role in lines
        ]
        return LineChart(title, times, drawn, axis, Axis(unit=unit, from_zero=True))

    relief: list[tuple[str, str, Role]] = [
        ("Delivered", "delivered_kw", "data"),
        ("Asked", "asked_kw", "limit"),
    ]
    if report.kind is EventKind.SHED:
        relief.append(("Needed to hold it", "needed_kw", "muted"))
    return [
        Text(f"{_ASKED[report.kind]} Delivered counts every cap here, whichever limit set it."),
        chart("Relief", "kW", *relief),
        chart("Load against limit", report.unit, ("Load", "load", "data"), ("Limit", "limit", "limit")),
    ]


def _burden(report: EventReport) -> list[Block]:
    decimals = _decimals(report)
    columns = [
        Column("Homes"),
        Column("Capped"),
        Column("Under a cap", "home-hours", decimals),
        Column("Withheld, estimated", "kWh", decimals),
        Column("Reduction, metered", "kWh", decimals),
        Column("Cut"),
        Column("Dark", "min", 1),
        Column("Cost", report.cost.currency if report.cost else ""),
    ]

    def row(name: str, share: ReportShare) -> list[str | float | None]:
        cost = None if share.cost is None else f"{share.cost:,}"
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
            [row(_words(str(each.name)), each) for each in report.by_class],
        ),
        Table(
            "By area",
            [Column("Area"), *columns],
            [row(each.name or _POOLED, each) for each in report.by_area],
        ),
    ]


def _cuts(report: EventReport, whole: ReportShare) -> list[Block]:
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
            _words(share.name or "all"),
            *counts,
            share.longest_cut_minutes,
            share.worst_home_dark_minutes,
        ]

    return [Table("Homes without supply", columns, [row(each) for each in (*report.by_class, whole)])]


def _messages(report: EventReport) -> list[Block]:
    if not report.messages:
        return [Text("No message is on record.")]
    rows: list[list[str | float | None]] = [
        [_words(each.kind), _words(each.state), each.count] for each in report.messages
    ]
    return [
        Table("Messages to households", [Column("Kind"), Column("Outcome"), Column("Messages")], rows),
        Text('"Sent" was accepted by the provider, and "delivered" confirmed. "Recorded" was not sent.'),
    ]


def _cost(report: EventReport) -> list[Block]:
    if (cost := report.cost) is None:
        return [Text("Not worked out yet.")]
    standing = "posted" if cost.posted else "previewed"
    return [
        Text(f"{cost.amount:,} {cost.currency}, as {standing} for the season {cost.season}. {cost.basis}")
    ]


def _decimals(report: EventReport) -> int:
    asked_kwh = report.energy.asked_kwh or 0
    return 3 if asked_kwh < 1 else 1 if asked_kwh < 1000 else 0


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()
