"""The links by which households reach their pages. A link is an account's, and only its hash is stored."""

import base64
import re
import secrets
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, func, select

from fairamp_backend.access import audit
from fairamp_backend.access.roles import digest
from fairamp_backend.database.lookups import in_parts
from fairamp_backend.database.rows import insert_many, one_of
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.portal.schema import links
from fairamp_backend.registry.accounts.holdings import holders_at
from fairamp_backend.registry.accounts.store import Account, find_accounts, load_account
from fairamp_backend.registry.contacts.store import first_id
from fairamp_backend.registry.network import load_customer

# Of each carrier, so that links in messages never push a printed one out.
MOST_LINKS = 20
# 120 bits, as 24 letters and digits that can be typed from paper in either case.
_SECRET_BYTES = 15
_SECRET = re.compile(r"[a-z2-7]{24}")

_link = links.c
_BY_HASH = select(_link.account, _link.meter).where(_link.secret_hash == bindparam("secret_hash"))


class Carrier(StrEnum):
    """How a link reaches its household."""

    HAND = "hand"
    MESSAGE = "message"


class Link(NamedTuple):
    account: str
    meter: str


class IssuedLink(NamedTuple):
    account: Account
    meter: str
    secret: str


class LinkCount(NamedTuple):
    links: int
    last_issued_ms: int | None


def hash_of(secret: str) -> str | None:
    """None for what cannot be a link."""
    return digest(secret.lower()) if _SECRET.fullmatch(secret.lower()) else None


def find_link(db: Connection, secret_hash: str) -> Link | None:
    row = db.execute(_BY_HASH, {"secret_hash": secret_hash}).first()
    return None if row is None else Link(row.account, row.meter)


def holder_of(db: Connection, meter: str, now_ms: int) -> str:
    load_customer(db, meter, now_ms)
    if (account := holders_at(db, [meter], now_ms).get(meter)) is None:
        raise ConflictError(f'nobody holds the meter "{meter}"; move an account in first')
    return account


def issue_links(db: Connection, meters: Sequence[str], now_ms: int) -> list[IssuedLink]:
    """For whoever holds each meter now. A vacant one is left out."""
    holders = holders_at(db, meters, now_ms)
    accounts = find_accounts(db, list(set(holders.values())))
    issued = [
        IssuedLink(accounts[holders[meter]], meter, _new_secret()) for meter in meters if meter in holders
    ]
    _store(db, issued, Carrier.HAND, now_ms)
    return issued


def issue_for_message(db: Connection, account: str, meter: str, queued_ms: int) -> IssuedLink:
    """For the account to whose phone it goes, whoever holds the meter by now.

    It is dated as its message, and replaces the link of an earlier try at sending that.
    """
    issued = IssuedLink(load_account(db, account), meter, _new_secret())
    own = _link.account == first_id(issued.account), _link.meter == meter, _link.carrier == Carrier.MESSAGE
    db.execute(links.delete().where(*own, _link.issued_ms == queued_ms))
    _store(db, [issued], Carrier.MESSAGE, queued_ms)
    return issued


def issue_link(db: Connection, meter: str, by: str, now_ms: int) -> IssuedLink:
    holder_of(db, meter, now_ms)
    [issued] = issue_links(db, [meter], now_ms)
    audit.record(db, now_ms, by, "portal_link.issue", meter, f'for the account "{issued.account.id}"')
    return issued


def revoke_links(db: Connection, account: str, by: str, now_ms: int) -> None:
    own = _link.account == first_id(load_account(db, account))
    revoked = db.execute(links.delete().where(own)).rowcount
    audit.record(db, now_ms, by, "portal_link.revoke", account, f"all of its links: {revoked}")


def count_links(db: Connection, account: str) -> LinkCount:
    own = _link.account == first_id(load_account(db, account))
    return LinkCount(*db.execute(select(func.count(), func.max(_link.issued_ms)).where(own)).one())


def _new_secret() -> str:
    return base64.b32encode(secrets.token_bytes(_SECRET_BYTES)).decode().lower()


def _store(db: Connection, issued: Sequence[IssuedLink], carrier: Carrier, now_ms: int) -> None:
    rows = [(digest(new.secret), first_id(new.account), new.meter, carrier.value, now_ms) for new in issued]
    insert_many(db, links, ("secret_hash", "account", "meter", "carrier", "issued_ms"), rows)
    _drop_oldest(db, [first_id(new.account) for new in issued], carrier)


def _drop_oldest(db: Connection, accounts: Sequence[str], carrier: Carrier) -> None:
    age = func.row_number().over(partition_by=(_link.account, _link.meter), order_by=_link.issued_ms.desc())
    for part in in_parts(accounts):
        own = one_of(db, _link.account, part), _link.carrier == carrier
        ranked = select(_link.secret_hash, age.label("age")).where(*own).subquery()
        surplus = select(ranked.c.secret_hash).where(ranked.c.age > MOST_LINKS)
        db.execute(links.delete().where(_link.secret_hash.in_(surplus)))
