"""Routes for an event's report to the regulator: as JSON, as a page to print, and as a table."""

from typing import Annotated

from fastapi import APIRouter, Depends
from fastapi.responses import HTMLResponse, Response

from fairamp_backend.api.fields import PathId
from fairamp_backend.api.guard import Context, Reader
from fairamp_backend.api.rate_limit import HEAVY
from fairamp_backend.event_reports.model import EventReport
from fairamp_backend.event_reports.page import document
from fairamp_backend.event_reports.records import load_records
from fairamp_backend.event_reports.report import build_report
from fairamp_backend.event_reports.table import HEADER, table_rows
from fairamp_backend.files import csv_lines
from fairamp_backend.reports import render_report

router = APIRouter(tags=["event reports"], dependencies=HEAVY)

_REPORT = "/events/{event:id}/report"
_TEXT = {"schema": {"type": "string"}}


def _report(event: PathId, _: Reader, backend: Context) -> EventReport:
    now_ms = backend.clock.now_ms()
    return build_report(backend.database.ask(load_records, event, now_ms), backend.settings, now_ms)


_Report = Annotated[EventReport, Depends(_report)]


@router.get(_REPORT)
def read_event_report(report: _Report) -> EventReport:
    """Asked against delivered, who bore it, cuts, messages and cost. It holds no personal data."""
    return report


@router.get(f"{_REPORT}/page", responses={200: {"content": {"text/html": _TEXT}}})
def read_event_report_page(report: _Report) -> HTMLResponse:
    """One file, which needs no network."""
    # The page carries its scripts, and a stricter policy of its own that admits only those.
    policy = {"Content-Security-Policy": "frame-ancestors 'none'"}
    return HTMLResponse(render_report(document(report)), headers=policy)


@router.get(f"{_REPORT}/table", responses={200: {"content": {"text/csv": _TEXT}}})
def read_event_report_table(report: _Report) -> Response:
    """A row for each figure. No cell can run as a formula."""
    return Response("".join(csv_lines(HEADER, table_rows(report))), media_type="text/csv")
