"""Reading what has been worked out: lines, and the statement behind one."""

import datetime as dt
from collections.abc import Iterator

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.database.engine import Database
from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.rewards.ledger import (
    Settlement,
    SettlementState,
    load_ledger,
    load_settlement,
    not_ready,
)
from fairamp_backend.rewards.lines import Line
from fairamp_backend.rewards.schema import lines, measurements, sums
from fairamp_backend.rewards.seasons import load_season
from fairamp_backend.rewards.statement import Entry, Part, Statement
from fairamp_backend.rewards.tally import Shares
from fairamp_backend.rewards.terms import Offers
from fairamp_shared.clock import HOUR_MS

SHARE_COLUMNS = [sums.c[name] for name in Shares._fields]
_LINES_PER_READ = 2000

to_line = msgspec.json.Decoder(Line).decode


def load_worked_out(db: Connection, settlement_id: int) -> Settlement:
    settlement = load_settlement(db, settlement_id)
    if settlement.state not in (SettlementState.READY, SettlementState.POSTED):
        raise ConflictError(not_ready(settlement))
    return settlement


def each_line(database: Database, settlement_id: int) -> Iterator[Line]:
    """Of a posted settlement. No transaction stays open while the caller works."""
    query = select(lines.c.line).where(lines.c.settlement == settlement_id).order_by(lines.c.meter)
    after = ""
    while True:
        with database.read() as db:
            found = list(map(to_line, db.scalars(query.where(lines.c.meter > after).limit(_LINES_PER_READ))))
        if not found:
            return
        yield from found
        after = found[-1].meter


def find_line(db: Connection, settlement_id: int, meter: str) -> Line | None:
    stored = db.scalar(
        select(lines.c.line).where(lines.c.settlement == settlement_id, lines.c.meter == meter)
    )
    return None if stored is None else to_line(stored)


def load_statement(db: Connection, settlement_id: int, meter: str) -> Statement:
    """As of that settlement, whatever has happened since."""
    settlement = load_worked_out(db, settlement_id)
    season, line = load_season(db, settlement.season), find_line(db, settlement_id, meter)
    if line is None:
        raise NotFoundError(f'the meter "{meter}" was no customer in the season "{season.name}"')
    entries = [
        Entry(f"{posted.kind.capitalize()} {reference(posted)}", posted.posted_ms or 0, own.due)
        for posted in load_ledger(db, season.id)
        if posted.id <= settlement_id and (own := find_line(db, posted.id, meter)) and own.due != 0
    ]
    if settlement.state is SettlementState.POSTED:
        status = f"Reference {reference(settlement)}."
    else:
        as_of = dt.datetime.fromtimestamp(settlement.started_ms // 1000, season.tariff.zone)
        status = f"Preview as of {as_of:%Y-%m-%d %H:%M %Z}: not final, and not for payment."
    return Statement(season.name, status, season.tariff, line, _parts(db, settlement, line), True, entries)


def reference(settlement: Settlement) -> str:
    """With the meter, it names one entry of the ledger, so that billing can refuse to book it twice."""
    return f"S{settlement.season}-{settlement.id}"


def _parts(db: Connection, settlement: Settlement, line: Line) -> list[Part]:
    event, offers = measurements.c, Offers([line.terms])
    query = (
        select(event.id, event.name, event.starts_ms, event.ends_ms, *SHARE_COLUMNS)
        .join_from(measurements, sums, (sums.c.measurement == event.id) & (sums.c.meter == line.meter))
        .where(event.season == settlement.season)
        .order_by(event.starts_ms, event.event)
    )
    used = set(settlement.measurements or ())
    return [
        Part(
            name,
            starts_ms,
            (ends_ms - starts_ms) / HOUR_MS,
            offers.at(starts_ms)[0],
            Shares.from_rows([values]),
        )
        for measurement, name, starts_ms, ends_ms, *values in db.execute(query)
        if measurement in used
    ]
