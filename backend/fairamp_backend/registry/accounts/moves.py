"""People move in and out, and change their names."""

from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection, select

from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.accounts import personal_terms, store
from fairamp_backend.registry.accounts.holdings import (
    Holding,
    hand_over,
    holders_at,
    holdings_of_meter,
)
from fairamp_backend.registry.accounts.schema import holdings
from fairamp_backend.registry.backdating import record_backdating
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.network import load_customer
from fairamp_backend.registry.safeguards.life_support import Hazard
from fairamp_backend.registry.schema import FOREVER_MS, customers


class Move(NamedTuple):
    """`by` is an actor of the audit trail."""

    account: str
    meter: str
    effective_ms: int
    by: str


def put_account(db: Connection, account: str, name: str, now_ms: int) -> None:
    """Add or rename it. The meters that it holds now are listed under its name."""
    advance(db, Counter.NETWORK, by=0)
    stored = store.find_accounts(db, [account]).get(account, store.Account(account, ""))
    store.save_accounts(db, [replace(stored, name=name)])
    held_now = select(holdings.c.meter).where(
        holdings.c.account == stored.id, holdings.c.from_ms <= now_ms, holdings.c.until_ms > now_ms
    )
    for meter in db.scalars(held_now).all():
        list_under(db, meter, name)


def move_in(db: Connection, move: Move, now_ms: int) -> list[Hazard]:
    """Whoever held the meter at that time moves out. Returns what it means for life support."""
    advance(db, Counter.NETWORK, by=0)
    account = store.load_account(db, move.account)
    load_customer(db, move.meter, now_ms)
    # A mistyped year would otherwise take the meter, and the rewards, of everybody who came since.
    for later in holdings_of_meter(db, move.meter):
        if later.account != account.id and move.effective_ms < later.from_ms <= now_ms:
            raise ConflictError(
                f'the account "{later.account}" took the meter "{move.meter}" after that time; '
                "if that is wrong, move it out as of its first day"
            )
    last = _holding_at(db, move.meter, move.effective_ms)
    newcomer = last is None or last.account != account.id
    if newcomer:
        brought = personal_terms.brought_by(db, account.id, move.effective_ms)
        if last is not None:
            personal_terms.leave(db, last._replace(until_ms=FOREVER_MS), move.effective_ms, now_ms)
        if brought is not None:
            personal_terms.arrive(db, move.meter, brought, move.effective_ms, now_ms)
    hand_over(db, {move.meter: account.id}, move.effective_ms)
    if move.effective_ms <= now_ms:
        list_under(db, move.meter, account.name)
    record_backdating(db, [move.meter], move.effective_ms, move.by, now_ms, placed=True)
    return _hazards(db, move, now_ms) if newcomer else []


def move_out(db: Connection, move: Move, now_ms: int) -> list[Hazard]:
    """The meter earns for nobody until its next holder comes. Returns what it means for life support."""
    advance(db, Counter.NETWORK, by=0)
    account = store.load_account(db, move.account)
    holding = _holding_at(db, move.meter, move.effective_ms)
    if holding is None or holding.account != account.id:
        raise ConflictError(f'the account "{account.id}" does not hold the meter "{move.meter}" at that time')
    personal_terms.leave(db, holding, move.effective_ms, now_ms)
    then = (
        holdings.c.meter == move.meter,
        holdings.c.from_ms <= move.effective_ms,
        holdings.c.until_ms > move.effective_ms,
    )
    db.execute(holdings.delete().where(*then, holdings.c.from_ms == move.effective_ms))
    db.execute(holdings.update().where(*then).values(until_ms=move.effective_ms))
    if not holders_at(db, [move.meter], now_ms):
        list_under(db, move.meter, "")
    record_backdating(db, [move.meter], move.effective_ms, move.by, now_ms, placed=True)
    return _hazards(db, move, now_ms)


def _holding_at(db: Connection, meter: str, at_ms: int) -> Holding | None:
    held = holdings.c
    query = select(holdings).where(held.meter == meter, held.from_ms <= at_ms, held.until_ms > at_ms)
    row = db.execute(query).first()
    return None if row is None else Holding(row.account, "", meter, row.from_ms, row.until_ms)


def _hazards(db: Connection, move: Move, now_ms: int) -> list[Hazard]:
    return personal_terms.life_support_in_doubt(db, [move.meter], move.effective_ms, move.by, now_ms)


def list_under(db: Connection, meter: str, name: str) -> None:
    """The name by which lists of customers show the meter."""
    renamed = {"name": name, "search": f"{meter}\n{name}".casefold()}
    db.execute(customers.update().where(customers.c.meter == meter).values(renamed))
