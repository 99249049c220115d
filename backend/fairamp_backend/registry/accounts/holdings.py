"""Which account holds which meter, and when."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from fairamp_backend.database.lookups import AT_MS, Lookup
from fairamp_backend.database.rows import insert_many
from fairamp_backend.registry.accounts.schema import accounts, holdings
from fairamp_backend.registry.schema import FOREVER_MS, terms
from fairamp_backend.registry.spans import end_spans

_MOST_SHOWN = 200
_held = holdings.c
_HOLDERS = select(_held.meter, _held.account)
_HELD_AT = Lookup(_HOLDERS.where(_held.from_ms <= AT_MS, _held.until_ms > AT_MS), _held.meter)
_HELD_IN_TURN = Lookup(_HOLDERS.order_by(_held.from_ms), _held.meter)


class Holding(NamedTuple):
    account: str
    name: str
    meter: str
    from_ms: int
    until_ms: int


def holders_at(db: Connection, meters: Sequence[str], at_ms: int) -> dict[str, str]:
    """By meter. One that nobody holds then is left out."""
    return {row.meter: row.account for row in _HELD_AT.rows(db, meters, at_ms=at_ms)}


def last_holders(db: Connection, meters: Sequence[str]) -> dict[str, str]:
    """By meter. One that was never held is left out."""
    return {row.meter: row.account for row in _HELD_IN_TURN.rows(db, meters)}


def hand_over(db: Connection, holders: Mapping[str, str], from_ms: int) -> None:
    """From that time on, each meter is this account's, in place of whatever was dated later."""
    known = last_holders(db, list(holders))
    end_spans(db, holdings, list(known), from_ms)
    rows = [
        (meter, from_ms if meter in known else 0, FOREVER_MS, account) for meter, account in holders.items()
    ]
    insert_many(db, holdings, ("meter", "from_ms", "until_ms", "account"), rows)


def vacate(db: Connection, meters: Sequence[str], from_ms: int) -> None:
    end_spans(db, holdings, meters, from_ms)


def holdings_of_meter(db: Connection, meter: str) -> list[Holding]:
    return _latest(db, _held.meter == meter)


def holdings_of_account(db: Connection, account: str) -> list[Holding]:
    return _latest(db, _held.account == account)


def _latest(db: Connection, condition: ColumnElement[bool]) -> list[Holding]:
    """Latest first. A meter's first holding is shown from when the meter was registered."""
    registered_ms = select(func.min(terms.c.from_ms)).where(terms.c.meter == _held.meter).scalar_subquery()
    query = (
        select(holdings, accounts.c.name, registered_ms.label("registered_ms"))
        .join_from(holdings, accounts, accounts.c.id == _held.account)
        .where(condition)
        .order_by(_held.until_ms.desc(), _held.meter)
        .limit(_MOST_SHOWN)
    )
    found = (
        Holding(row.account, row.name, row.meter, max(row.from_ms, row.registered_ms or 0), row.until_ms)
        for row in db.execute(query)
    )
    return [holding for holding in found if holding.from_ms < holding.until_ms]
