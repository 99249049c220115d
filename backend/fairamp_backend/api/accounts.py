"""Routes for accounts, to which rewards belong: moving in and out, and exchanging a meter."""

import asyncio
from datetime import datetime

from fastapi import APIRouter

from fairamp_backend.access import audit
from fairamp_backend.api.account_bodies import (
    AccountDetail,
    AccountRecord,
    AccountSettings,
    HeldMeter,
    MeterExchange,
    MeterMove,
    PathAccount,
)
from fairamp_backend.api.fields import Page, Paging, PathId, Search, to_ms
from fairamp_backend.api.guard import Context, Reader, Registrar
from fairamp_backend.registry.accounts import moves
from fairamp_backend.registry.accounts.holdings import holdings_of_account, holdings_of_meter
from fairamp_backend.registry.accounts.store import load_account, page_of_accounts
from fairamp_backend.registry.changes import Changes
from fairamp_backend.registry.exchange import Exchange, exchange_meter
from fairamp_backend.service.backend import Backend
from fairamp_backend.service.network_changes import NetworkChange, commit_change, raise_alarms

router = APIRouter(tags=["accounts"])


@router.get("/accounts")
def list_accounts(_: Reader, backend: Context, window: Paging, search: Search = "") -> Page[AccountRecord]:
    """The search is for a part of the id or name, or the whole id of a meter that it has held."""
    found, total = backend.database.ask(page_of_accounts, search, window.offset, window.limit)
    return Page(items=[AccountRecord.model_validate(account) for account in found], total=total)


@router.get("/accounts/{account:id}")
def read_account(account: PathAccount, _: Reader, backend: Context) -> AccountDetail:
    return _detail(backend, account)


@router.put("/accounts/{account:id}")
def put_account(
    account: PathAccount, body: AccountSettings, caller: Registrar, backend: Context
) -> AccountDetail:
    """Add or rename it. What is posted keeps the name that it had."""
    now_ms = backend.clock.now_ms()
    with backend.database.write() as db:
        moves.put_account(db, account, body.name, now_ms)
        audit.record(db, now_ms, caller.name, "account.put", account, body.name)
    return _detail(backend, account)


@router.post("/accounts/{account:id}/move-in")
def move_in(account: PathAccount, body: MeterMove, caller: Registrar, backend: Context) -> AccountDetail:
    """It holds the meter from then on, in place of whoever did, and brings its class and offer along."""
    now_ms = backend.clock.now_ms()
    move = moves.Move(account, body.meter, _effective_ms(body.effective, now_ms), caller.name)
    with backend.database.write() as db:
        raise_alarms(db, moves.move_in(db, move, now_ms), now_ms)
        audit.record(db, now_ms, caller.name, "account.move_in", account, _in_words(move))
    return _detail(backend, account)


@router.post("/accounts/{account:id}/move-out")
def move_out(account: PathAccount, body: MeterMove, caller: Registrar, backend: Context) -> AccountDetail:
    """The meter earns for nobody until its next holder comes. Class and offer end; life support stays."""
    now_ms = backend.clock.now_ms()
    move = moves.Move(account, body.meter, _effective_ms(body.effective, now_ms), caller.name)
    with backend.database.write() as db:
        raise_alarms(db, moves.move_out(db, move, now_ms), now_ms)
        audit.record(db, now_ms, caller.name, "account.move_out", account, _in_words(move))
    return _detail(backend, account)


@router.get("/meters/{meter:id}/holdings")
def list_holdings(meter: PathId, _: Reader, backend: Context) -> list[HeldMeter]:
    """Who has held it, holds it and will; the latest first."""
    return [HeldMeter.of(holding) for holding in backend.database.ask(holdings_of_meter, meter)]


@router.post("/customers/{meter:id}/exchange")
async def exchange(
    meter: PathId, body: MeterExchange, caller: Registrar, backend: Context
) -> list[HeldMeter]:
    """A new meter takes over its place, terms and account, and this one is removed. Gives its holdings."""

    def commit() -> list[HeldMeter]:
        now_ms = backend.clock.now_ms()
        wanted = Exchange(meter, body.meter, body.gateway, _effective_ms(body.effective, now_ms), caller.name)
        detail = f'for meter "{body.meter}", from {audit.utc_text(wanted.effective_ms)}'
        with backend.database.write() as db:

            def apply(changes: Changes) -> None:
                commit_change(db, NetworkChange(changes, "customer.exchange", meter, detail), now_ms)

            exchange_meter(db, wanted, now_ms, apply)
            return [HeldMeter.of(holding) for holding in holdings_of_meter(db, body.meter)]

    held = await asyncio.to_thread(commit)
    await backend.live.catch_up_with_customer()
    return held


def _detail(backend: Backend, account: str) -> AccountDetail:
    with backend.database.read() as db:
        found = load_account(db, account)
        held = [HeldMeter.of(holding) for holding in holdings_of_account(db, found.id)]
    return AccountDetail(id=found.id, name=found.name, provisional=found.provisional, holdings=held)


def _effective_ms(effective: datetime | None, now_ms: int) -> int:
    return now_ms if effective is None else to_ms(effective)


def _in_words(move: moves.Move) -> str:
    return f'meter "{move.meter}", from {audit.utc_text(move.effective_ms)}'
