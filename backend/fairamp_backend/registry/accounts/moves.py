"""People move in and out, and change their names."""

from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection, select

from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.accounts import store
from fairamp_backend.registry.accounts.holdings import (
    hand_over,
    holders_at,
    holdings_of_meter,
)
from fairamp_backend.registry.accounts.schema import holdings
from fairamp_backend.registry.backdating import record_backdating
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.network import load_customer
from fairamp_backend.registry.schema import customers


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


def move_in(db: Connection, move: Move, now_ms: int) -> None:
    """Whoever held the meter at that time moves out. The meter's terms stay."""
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
    hand_over(db, {move.meter: account.id}, move.effective_ms)
    if move.effective_ms <= now_ms:
        list_under(db, move.meter, account.name)
    record_backdating(db, [move.meter], move.effective_ms, move.by, now_ms)


def move_out(db: Connection, move: Move, now_ms: int) -> None:
    """The meter earns for nobody until its next holder comes. It is limited as before."""
    advance(db, Counter.NETWORK, by=0)
    account = store.load_account(db, move.account)
    if holders_at(db, [move.meter], move.effective_ms).get(move.meter) != account.id:
        raise ConflictError(f'the account "{account.id}" does not hold the meter "{move.meter}" at that time')
    then = (
        holdings.c.meter == move.meter,
        holdings.c.from_ms <= move.effective_ms,
        holdings.c.until_ms > move.effective_ms,
    )
    db.execute(holdings.delete().where(*then, holdings.c.from_ms == move.effective_ms))
    db.execute(holdings.update().where(*then).values(until_ms=move.effective_ms))
    if not holders_at(db, [move.meter], now_ms):
        list_under(db, move.meter, "")
    record_backdating(db, [move.meter], move.effective_ms, move.by, now_ms)


def list_under(db: Connection, meter: str, name: str) -> None:
    """The name by which lists of customers show the meter."""
    renamed = {"name": name, "search": f"{meter}\n{name}".casefold()}
    db.execute(customers.update().where(customers.c.meter == meter).values(renamed))
