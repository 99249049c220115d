"""Gathering an account's statement, as of one settlement, whatever has happened since."""

from sqlalchemy import Connection, select

from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.registry.accounts.store import load_account
from fairamp_backend.rewards.documents.statement import Entry, Part, Statement
from fairamp_backend.rewards.ledger.results import line_of_account, lines_of_meter, load_worked_out
from fairamp_backend.rewards.ledger.settlements import (
    Settlement,
    SettlementKind,
    SettlementState,
    load_ledger,
    reference,
)
from fairamp_backend.rewards.measuring.measurements import PERFORMANCE_COLUMNS
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.pricing.performance import Performance, Remark
from fairamp_backend.rewards.schema import measurements, sums
from fairamp_backend.rewards.seasons import load_season
from fairamp_shared.clock import HOUR_MS


def statement_of_account(db: Connection, settlement_id: int, account: str) -> Statement:
    settlement = load_worked_out(db, settlement_id)
    if (line := line_of_account(db, settlement_id, account)) is None:
        season = load_season(db, settlement.season)
        raise NotFoundError(f'the account "{account}" held no meter in the season "{season.name}"')
    return _statement(db, settlement, line)


def statement_of_meter(db: Connection, settlement_id: int, meter: str) -> Statement:
    """That of its last holder in the season."""
    settlement = load_worked_out(db, settlement_id)
    if not (found := lines_of_meter(db, settlement_id, meter)):
        season = load_season(db, settlement.season)
        raise NotFoundError(f'the meter "{meter}" was no customer in the season "{season.name}"')
    return _statement(db, settlement, found[0])


def _statement(db: Connection, settlement: Settlement, line: Line) -> Statement:
    season, account = load_season(db, settlement.season), load_account(db, line.account)
    entries = [
        Entry(reference(posted), posted.posted_ms or 0, own.due, posted.kind is SettlementKind.ADJUSTMENT)
        for posted in load_ledger(db, season.id)
        if posted.id <= settlement.id and (own := line_of_account(db, posted.id, account.id)) and own.due != 0
    ]
    # An id that Fairamp made up means nothing to the customer.
    made_up = account.provisional or line.account == account.former_id
    number = "" if made_up else line.account
    parts = _parts(db, settlement, line)
    statement = Statement(season.name, "", season.tariff, line, parts, True, entries, number)
    if settlement.state is SettlementState.POSTED:
        return statement._replace(reference=reference(settlement))
    return statement._replace(preview_ms=settlement.started_ms)


def _parts(db: Connection, settlement: Settlement, line: Line) -> list[Part]:
    event = measurements.c
    query = (
        select(
            event.id,
            event.event,
            event.starts_ms,
            event.ends_ms,
            sums.c.meter,
            *PERFORMANCE_COLUMNS,
        )
        .join_from(measurements, sums, (sums.c.measurement == event.id) & sums.c.meter.in_(line.all_meters))
        .where(event.season == settlement.season)
        .order_by(event.starts_ms, event.event, sums.c.meter, event.id)
    )
    used = set(settlement.measurements or ())
    # A correction comes after the row that it replaces.
    latest = {(row.event, row.meter): row for row in db.execute(query) if row.id in used}
    concerning = [row for row in latest.values() if not row.remarks & Remark.NOT_CONCERNED]
    # An event's name is the utility's own, so the household's are numbered.
    numbers = {event: number for number, event in enumerate(dict.fromkeys(r.event for r in concerning), 1)}
    return [
        Part(
            event=numbers[row.event],
            meter=meter if line.meters else None,
            starts_ms=row.starts_ms,
            event_hours=(row.ends_ms - row.starts_ms) / HOUR_MS,
            offer_a=terms.offer_a,
            performance=Performance.from_rows([[getattr(row, name) for name in Performance._fields]]),
        )
        for row in concerning
        for meter, terms in line.terms_by_meter
        if meter == row.meter and (terms.from_ms or 0) <= row.starts_ms < (terms.until_ms or 0)
    ]
