"""Enrolling and revoking gateways. A gateway is registered as soon as a meter names it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, func, select

from fairamp_backend.database.rows import containing, page, upsert
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.schema import customers, gateways
from fairamp_shared.ids import check_gateway_id


@dataclass(frozen=True)
class GatewayRecord:
    id: str
    meters: int
    enrolled_ms: int | None
    revoked_ms: int | None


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
    if load_gateway(db, gateway).revoked_ms is None:
        db.execute(
            gateways.update().where(gateways.c.id == gateway).values(password_hash=None, revoked_ms=now_ms)
        )


def load_gateway(db: Connection, gateway: str) -> GatewayRecord:
    row = db.execute(select(gateways).where(gateways.c.id == gateway)).first()
    if row is None:
        raise NotFoundError(f'there is no gateway "{gateway}"')
    [record] = _records(db, [row])
    return record


def page_of_gateways(
    db: Connection, text: str, among: Sequence[str] | None, offset: int, limit: int
) -> tuple[list[GatewayRecord], int]:
    query = select(gateways).order_by(gateways.c.id)
    if text:
        query = query.where(containing(text, gateways.c.id))
    if among is not None:
        query = query.where(gateways.c.id.in_(among))
    rows, total = page(db, query, offset, limit)
    return _records(db, rows), total


def trusted_gateways(db: Connection) -> dict[str, str | None]:
    """Those that are not revoked, each with the hash of its password if it has one."""
    return {
        row.id: row.password_hash
        for row in db.execute(select(gateways).where(gateways.c.revoked_ms.is_(None)))
    }


def _records(db: Connection, rows: Sequence[Row[*tuple[Any, ...]]]) -> list[GatewayRecord]:
    served = customers.c.gateway.in_([row.id for row in rows]) & customers.c.removed_ms.is_(None)
    counts = select(customers.c.gateway, func.count().label("meters")).where(served)
    meters = {row.gateway: row.meters for row in db.execute(counts.group_by(customers.c.gateway))}
    return [GatewayRecord(row.id, meters.get(row.id, 0), row.enrolled_ms, row.revoked_ms) for row in rows]
