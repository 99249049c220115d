"""Enrolling and revoking gateways. A gateway is registered as soon as a meter names it."""

from typing import Any

from sqlalchemy import Connection, Row, select

from fairamp_backend.database.rows import upsert
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.schema import gateways
from fairamp_shared.ids import check_gateway_id


def enrol_gateway(db: Connection, gateway: str, password_hash: str | None, now_ms: int) -> None:
    """Replaces earlier credentials, and undoes a revocation."""
    advance(db, Counter.GATEWAYS)
    row = {
        "id": check_gateway_id(gateway),
        "password_hash": password_hash,
        "enrolled_ms": now_ms,
        "revoked_ms": None,
    }
    upsert(db, gateways, [row])


def revoke_gateway(db: Connection, gateway: str, now_ms: int) -> None:
    advance(db, Counter.GATEWAYS)
    if gateway_row(db, gateway).revoked_ms is None:
        db.execute(
            gateways.update().where(gateways.c.id == gateway).values(password_hash=None, revoked_ms=now_ms)
        )


def gateway_row(db: Connection, gateway: str) -> Row[*tuple[Any, ...]]:
    row = db.execute(select(gateways).where(gateways.c.id == gateway)).first()
    if row is None:
        raise NotFoundError(f'there is no gateway "{gateway}"')
    return row


def trusted_gateways(db: Connection) -> dict[str, str | None]:
    """Those that are not revoked, each with the hash of its password if it has one."""
    return {
        row.id: row.password_hash
        for row in db.execute(select(gateways).where(gateways.c.revoked_ms.is_(None)))
    }
