"""An event's report as a document to print."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from fairamp_backend.curtailment.limits.events import EventKind
from fairamp_backend.event_reports.model import EventReport
from fairamp_backend.event_reports.page_tables import (
    burden_blocks,
    cost_blocks,
    cut_blocks,
    energy_decimals,
    message_blocks,
    words,
)
from fairamp_backend.reports import (
    Axis,
    Block,
    Figure,
    Line,
    LineChart,
    Report,
    Section,
    Text,
    TimeAxis,
)
from fairamp_backend.reports.document import Role

_ASKED = {
    EventKind.LIMIT: "A limit asks for whatever the homes would have drawn above it.",
    EventKind.SHED: (
        "A shed holds the load that far below what was wanted at its start. "
        "Less is needed from the homes when their demand falls by itself, and more when it rises."
    ),
}


def document(report: EventReport) -> Report:
    notes = [
        Text(f"{words(note.kind)}. {note.text}", "normal" if note.kind == "estimated" else "warning")
        for note in report.notes
    ]
    sections = [Section("How to read the figures", notes)]
    if report.timeline:
        sections.append(Section("Asked against delivered", _over_time(report)))
    if (whole := report.all_homes) is not None:
        sections += [
            Section("Who bore it", burden_blocks(report)),
            Section("Cuts", cut_blocks(report, whole)),
        ]
    if not report.in_shadow:
        sections += [Section("Messages", message_blocks(report)), Section("Cost", cost_blocks(report))]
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
    decimals = energy_decimals(report)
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
