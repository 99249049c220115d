"""Households' requests for life-support protection, and their queue. Only a person's decision protects."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection, Row, bindparam, select

from fairamp_backend.access import audit
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.database.rows import page
from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.live.alarms import raise_once
from fairamp_backend.portal.schema import life_support_requests as requests
from fairamp_backend.registry.accounts.holdings import holdings_of_account
from fairamp_backend.registry.accounts.store import Account, find_accounts, load_account
from fairamp_backend.registry.changes import Changes
from fairamp_backend.registry.contacts.store import first_id
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.network import NamedCustomer, load_customer
from fairamp_backend.registry.revisions import Unstated
from fairamp_backend.service.network_changes import NetworkChange, commit_change

MAX_NOTE_LENGTH = 500
_request = requests.c
_LAST = (
    select(requests)
    .where(_request.account == bindparam("account"), _request.meter == bindparam("meter"))
    .order_by(_request.id.desc())
    .limit(1)
)


class RequestState(StrEnum):
    WAITING = "waiting"
    GRANTED = "granted"
    REFUSED = "refused"


@dataclass(frozen=True)
class LifeSupportRequest:
    id: int
    account: Account
    meter: str
    note: str
    state: RequestState
    requested_ms: int
    decided_ms: int | None
    decided_by: str | None
    reply: str


def ask_for_protection(db: Connection, account: Account, meter: str, note: str, by: str, now_ms: int) -> None:
    """A form that is sent twice makes one request."""
    advance(db, Counter.NETWORK, by=0)
    if (last := last_request(db, account, meter)) and last.state is RequestState.WAITING:
        return
    new = {"account": first_id(account), "meter": meter, "note": note, "requested_ms": now_ms}
    db.execute(requests.insert().values(**new, state=RequestState.WAITING, reply=""))
    audit.record(db, now_ms, by, "life_support.request", meter)
    detail = "The household asks for life-support protection, and has none until that is granted."
    raise_once(db, "life_support_requested", "meter", meter, f"{detail} See Households.", now_ms)


def last_request(db: Connection, account: Account, meter: str) -> LifeSupportRequest | None:
    row = db.execute(_LAST, {"account": first_id(account), "meter": meter}).first()
    return None if row is None else _of_row(row, account)


def page_of_requests(
    db: Connection, decided: bool, offset: int, limit: int
) -> tuple[list[LifeSupportRequest], int]:
    """Those that wait, the oldest first; or those that are decided, the latest first."""
    query = select(requests).where(_request.state == RequestState.WAITING).order_by(_request.id)
    if decided:
        query = select(requests).where(_request.state != RequestState.WAITING)
        query = query.order_by(_request.decided_ms.desc(), _request.id)
    rows, total = page(db, query, offset, limit)
    accounts = find_accounts(db, [row.account for row in rows])
    return [_of_row(row, accounts[row.account]) for row in rows], total


def decide(db: Connection, request_id: int, grant: bool, reply: str, by: str, now_ms: int) -> str:
    """Returns the account that asked."""
    advance(db, Counter.NETWORK, by=0)
    this = _request.id == request_id
    if (row := db.execute(select(requests).where(this)).first()) is None:
        raise NotFoundError(f"there is no request {request_id}")
    if row.state != RequestState.WAITING:
        raise ConflictError(f"request {request_id} has been {row.state} already, by {row.decided_by}")
    if grant:
        _protect(db, load_account(db, row.account), row.meter, by, now_ms)
    else:
        audit.record(db, now_ms, by, "life_support.refuse", row.meter)
    decision = {"state": RequestState.GRANTED if grant else RequestState.REFUSED, "reply": reply}
    db.execute(requests.update().where(this).values(**decision, note="", decided_ms=now_ms, decided_by=by))
    return str(row.account)


def _protect(db: Connection, account: Account, meter: str, by: str, now_ms: int) -> None:
    holdings = holdings_of_account(db, account.id)
    if not any(held.meter == meter and held.from_ms <= now_ms < held.until_ms for held in holdings):
        raise ConflictError(
            f'the account "{account.id}" no longer holds the meter "{meter}"; '
            "protect its present meter on that meter's page, and refuse this request with a reply"
        )
    named = load_customer(db, meter, now_ms)
    protected = NamedCustomer(replace(named.customer, customer_class=CustomerClass.PROTECTED), named.name)
    changes = Changes(customers=[protected], unstated={meter: Unstated.RATING}, by=by)
    commit_change(
        db, NetworkChange(changes, "life_support.grant", meter, "at the household's request"), now_ms
    )


def _of_row(row: Row[*tuple[Any, ...]], account: Account) -> LifeSupportRequest:
    fields: dict[str, Any] = {**row._asdict(), "account": account, "state": RequestState(row.state)}
    return LifeSupportRequest(**fields)
