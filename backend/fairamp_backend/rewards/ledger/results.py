"""Reading the lines that have been worked out."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, Row, func, select, tuple_

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.database.engine import Database
from fairamp_backend.database.rows import containing, page
from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.registry.accounts.schema import accounts, holdings
from fairamp_backend.registry.accounts.store import load_account, matching
from fairamp_backend.registry.schema import customers
from fairamp_backend.rewards.ledger.settlements import (
    Settlement,
    SettlementKind,
    SettlementState,
    load_settlement,
    load_settlements,
    not_ready,
)
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.schema import lines, settlements
from fairamp_backend.rewards.seasons import Season, load_seasons

_LINES_PER_READ = 2000
_LINES = select(lines.c.account, lines.c.line)
_BY_METER = lines.c.meter, lines.c.account
_decode_line = msgspec.json.Decoder(Line).decode


class LineFilter(NamedTuple):
    search: str = ""
    customer_class: CustomerClass | None = None
    changed: bool = False
    outliers: bool = False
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
    """Of a posted settlement, by meter. No transaction stays open while the caller works."""
    whole = _LINES.where(lines.c.settlement == settlement_id).order_by(*_BY_METER).limit(_LINES_PER_READ)
    query = whole
    while True:
        with database.read() as db:
            found = [_line(row) for row in db.execute(query)]
        if not found:
            return
        yield from found
        query = whole.where(tuple_(*_BY_METER) > (found[-1].meter, found[-1].account))


def all_lines(db: Connection, settlement_id: int) -> Iterator[Line]:
    """In no order."""
    return map(_line, db.execute(_LINES.where(lines.c.settlement == settlement_id)))


def shared_meters(db: Connection, settlement_id: int) -> set[str]:
    """Those that stand on the lines of several accounts."""
    query = select(lines.c.meter).where(lines.c.settlement == settlement_id).group_by(lines.c.meter)
    return set(db.scalars(query.having(func.count() > 1)))


def page_of_lines(
    db: Connection, settlement_id: int, wanted: LineFilter, offset: int, limit: int
) -> tuple[list[Line], int]:
    """Some of the lines that pass the filter, and how many there are in all."""
    load_worked_out(db, settlement_id)
    query = _LINES.where(lines.c.settlement == settlement_id)
    if wanted.search:
        query = query.where(_of_accounts(matching(wanted.search)) | containing(wanted.search, lines.c.meter))
    if wanted.customer_class is not None:
        query = query.where(lines.c.customer_class == wanted.customer_class.value)
    if wanted.changed:
        query = query.where(lines.c.changed)
    if wanted.outliers:
        query = query.where(lines.c.outlier)
    if wanted.largest_first:
        query = query.order_by(lines.c.size.desc())
    rows, total = page(db, query.order_by(*_BY_METER), offset, limit)
    return [_line(row) for row in rows], total


def line_of_account(db: Connection, settlement_id: int, account: str) -> Line | None:
    """Whether it was worked out under the account's present id or its former one."""
    known = load_account(db, account)
    own = lines.c.account.in_([known.id, known.former_id or known.id])
    row = db.execute(_LINES.where(lines.c.settlement == settlement_id, own)).first()
    return None if row is None else _line(row)


def lines_of_meter(db: Connection, settlement_id: int, meter: str) -> list[Line]:
    """Of the accounts that held it in the season, the latest first."""
    holders = db.scalars(select(holdings.c.account).where(holdings.c.meter == meter).distinct()).all()
    found = [line for holder in holders if (line := line_of_account(db, settlement_id, holder))]
    found += map(_line, db.execute(_LINES.where(lines.c.settlement == settlement_id, lines.c.meter == meter)))
    own = {line.account: line for line in found if meter in line.all_meters}

    def held_until_ms(line: Line) -> int:
        return max(terms.until_ms or 0 for held, terms in line.terms_by_meter if held == meter)

    return sorted(own.values(), key=held_until_ms, reverse=True)


def rewards_of_meter(db: Connection, meter: str) -> list[SeasonReward]:
    if db.scalar(select(customers.c.meter).where(customers.c.meter == meter)) is None:
        raise NotFoundError(f'there is no customer with the meter "{meter}"')
    return [
        SeasonReward(season, settlement, line)
        for season, settlement in standing_settlements(db)
        for line in lines_of_meter(db, settlement.id, meter)
    ]


def rewards_of_account(db: Connection, account: str) -> list[SeasonReward]:
    load_account(db, account)
    return [
        SeasonReward(season, settlement, line)
        for season, settlement in standing_settlements(db)
        if (line := line_of_account(db, settlement.id, account))
    ]


def standing_settlements(db: Connection) -> list[tuple[Season, Settlement]]:
    """Latest season first, with its last posted settlement, or while it is open, its preview."""
    state = settlements.c.state
    previewed = (state == SettlementState.READY) & (settlements.c.kind == SettlementKind.CLOSING)
    standing = load_settlements(db, previewed | (state == SettlementState.POSTED))
    latest = {settlement.season: settlement for settlement in standing}
    return [(season, latest[season.id]) for season in load_seasons(db) if season.id in latest]


def _of_accounts(condition: ColumnElement[bool]) -> ColumnElement[bool]:
    present = lines.c.account.in_(select(accounts.c.id).where(condition))
    return present | lines.c.account.in_(select(accounts.c.former_id).where(condition))


def _line(row: Row[*tuple[Any, ...]]) -> Line:
    """A line from before there were accounts has its account only in the column."""
    return replace(_decode_line(row.line), account=row.account)
