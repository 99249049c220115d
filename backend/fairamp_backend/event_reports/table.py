"""An event's report as one table, with a row for each figure. Names are those of the JSON."""

from collections.abc import Iterator
from dataclasses import fields
from datetime import datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from fairamp_backend.event_reports.model import EventReport
from fairamp_backend.files.writer import Value

HEADER = ("section", "item", "figure", "value")


def table_rows(report: EventReport) -> Iterator[tuple[Value, ...]]:
    zone = ZoneInfo(report.time_zone)

    def cell(value: object) -> Value:
        if isinstance(value, datetime):
            return value.astimezone(zone).isoformat(timespec="seconds")
        if isinstance(value, bool):
            return str(value).lower()
        return value if value is None or isinstance(value, int | float | Decimal) else str(value)

    def rows(section: str, item: object, part: Any, *left_out: str) -> Iterator[tuple[Value, ...]]:
        for field in fields(part) if part is not None else ():
            value = getattr(part, field.name)
            if field.name not in left_out and not isinstance(value, list):
                yield section, cell(item), field.name, cell(value)

    yield from rows("event", "", report, "energy", "all_homes", "cost")
    yield from (("notes", "", note.kind, note.text) for note in report.notes)
    yield from rows("energy", "", report.energy)
    yield from rows("cost", "", report.cost)
    yield from rows("all_homes", "", report.all_homes, "name")
    for share in report.by_class:
        yield from rows("by_class", share.name, share, "name")
    for share in report.by_area:
        yield from rows("by_area", share.name or "", share, "name")
    yield from (("messages", each.kind, each.state, each.count) for each in report.messages)
    for point in report.timeline:
        yield from rows("timeline", point.time, point, "time")
