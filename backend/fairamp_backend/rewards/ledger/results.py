"""Reading what has been worked out: lines, and the statement behind one."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.database.engine import Database
from fairamp_backend.database.rows import page
from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.registry.schema import customers
from fairamp_backend.rewards.documents.statement import Entry, Part, Statement
from fairamp_backend.rewards.ledger.parties import Offers
from fairamp_backend.rewards.ledger.settlements import (
    Settlement,
    SettlementKind,
    SettlementState,
    load_ledger,
    load_settlement,
    load_settlements,
    not_ready,
)
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.pricing.performance import Performance
from fairamp_backend.rewards.schema import lines, measurements, settlements, sums
from fairamp_backend.rewards.seasons import Season, load_season, load_seasons
from fairamp_shared.clock import HOUR_MS

PERFORMANCE_COLUMNS = [sums.c[name] for name in Performance._fields]
_LINES_PER_READ = 2000

to_line = msgspec.json.Decoder(Line).decode


class LineFilter(NamedTuple):
    search: str = ""
    customer_class: CustomerClass | None = None
    changed: bool = False
    largest_first: bool = False


class SeasonReward(NamedTuple):
    season: Season
    settlement: Settlement
    line: Line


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


def page_of_lines(
    db: Connection, settlement_id: int, wanted: LineFilter, offset: int, limit: int
) -> tuple[list[Line], int]:
    """Some of the lines that pass the filter, and how many there are in all."""
    load_worked_out(db, settlement_id)
    query = select(lines.c.line).where(lines.c.settlement == settlement_id)
    if wanted.search:
        matches = customers.c.search.contains(wanted.search.casefold(), autoescape=True)
        query = query.where(lines.c.meter.in_(select(customers.c.meter).where(matches)))
    if wanted.customer_class is not None:
        query = query.where(lines.c.customer_class == wanted.customer_class.value)
    if wanted.changed:
        query = query.where(lines.c.changed)
    if wanted.largest_first:
        query = query.order_by(lines.c.size.desc())
    rows, total = page(db, query.order_by(lines.c.meter), offset, limit)
    return [to_line(row.line) for row in rows], total


def rewards_of_meter(db: Connection, meter: str) -> list[SeasonReward]:
    """Latest season first: from its last posted settlement, or while it is open, from its preview."""
    if db.scalar(select(customers.c.meter).where(customers.c.meter == meter)) is None:
        raise NotFoundError(f'there is no customer with the meter "{meter}"')
    previewed = (settlements.c.state == SettlementState.READY) & (
        settlements.c.kind == SettlementKind.CLOSING
    )
    standing = load_settlements(db, previewed | (settlements.c.state == SettlementState.POSTED))
    latest = {settlement.season: settlement for settlement in standing}
    return [
        SeasonReward(season, settlement, line)
        for season in load_seasons(db)
        if (settlement := latest.get(season.id)) and (line := find_line(db, settlement.id, meter))
    ]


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
        select(event.id, event.name, event.starts_ms, event.ends_ms, *PERFORMANCE_COLUMNS)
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
            Performance.from_rows([values]),
        )
        for measurement, name, starts_ms, ends_ms, *values in db.execute(query)
        if measurement in used
    ]
