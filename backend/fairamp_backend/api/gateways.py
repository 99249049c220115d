"""Routes for gateways: their health, and enrolling and revoking them."""

import asyncio
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row, func, select

from fairamp_backend.access import audit
from fairamp_backend.api.fields import Page, Paging, PathId, Search, View, from_ms
from fairamp_backend.api.guard import Admin, Context, Reader
from fairamp_backend.api.idempotency import shown_once
from fairamp_backend.database.rows import containing, page
from fairamp_backend.live.views import GatewayView
from fairamp_backend.registry import gateways as stored
from fairamp_backend.registry.enrolment import enrol, withdraw_certificates
from fairamp_backend.registry.network import customers_at, to_named_customer
from fairamp_backend.registry.schema import customers, gateways, nodes
from fairamp_backend.service.backend import Backend
from fairamp_shared.ids import check_gateway_id

router = APIRouter(tags=["gateways"])

_MOST_OFFLINE = 2000


class GatewayFault(View):
    kind: str
    detail: str
    meter: str | None


class GatewayHealth(View):
    """As the gateway last reported it."""

    version: str
    uptime_s: int
    recorded_readings: int
    backlog_readings: int
    dropped_readings: int
    relay_operations: int
    errors: dict[str, int]
    faults: list[GatewayFault]


class RefusedCap(View):
    reason: str
    meter: str | None


class AppliedCaps(View):
    version: int
    expired: bool
    refusals: list[RefusedCap]


class Gateway(BaseModel):
    id: str
    meters: int
    enrolled: datetime | None
    revoked: datetime | None
    online: bool
    last_heard: datetime | None = Field(description="Null if not since its worker started.")
    health: GatewayHealth | None
    caps: AppliedCaps | None


class Enrolled(BaseModel):
    """Shown only now."""

    files: dict[str, str] = Field(
        description="Names and their text, to go together into one folder on the gateway."
    )
    broker: dict[str, str | int] = Field(description="The [broker] table of gateway.toml.")
    note: str | None = Field(description="What is still to be done at the broker.")


@router.get("/gateways")
async def list_gateways(
    _: Reader,
    backend: Context,
    window: Paging,
    search: Search = "",
    offline: Annotated[
        bool, Query(description=f"Only those that should report and do not, {_MOST_OFFLINE} at most.")
    ] = False,
) -> Page[Gateway]:
    query = select(gateways).order_by(gateways.c.id)
    if search:
        query = query.where(containing(search, gateways.c.id))
    if offline:
        query = query.where(gateways.c.id.in_(await backend.live.offline_gateways(_MOST_OFFLINE)))
    rows, total = await asyncio.to_thread(backend.database.ask, page, query, window.offset, window.limit)
    return Page(items=await _described(backend, rows), total=total)


@router.get("/gateways/{gateway:id}")
async def read_gateway(gateway: PathId, _: Reader, backend: Context) -> Gateway:
    row = await asyncio.to_thread(backend.database.ask, stored.gateway_row, gateway)
    return (await _described(backend, [row]))[0]


@router.post("/gateways/{gateway:id}/enrolment", status_code=201, dependencies=[Depends(shown_once)])
async def enrol_gateway(gateway: PathId, caller: Admin, backend: Context) -> Enrolled:
    """Register it if it is new, and give it fresh credentials in place of any that it had."""
    now_ms = backend.clock.now_ms()

    def change(db: Connection) -> Enrolled:
        served = [
            to_named_customer(row).customer
            for row in db.execute(customers_at(now_ms).where(customers.c.gateway == gateway))
        ]
        heads = list(db.scalars(select(nodes.c.head_meter).where(nodes.c.head_gateway == gateway)))
        made = enrol(check_gateway_id(gateway), served, heads, backend.settings, backend.broker)
        stored.enrol_gateway(db, gateway, made.password_hash, now_ms)
        audit.record(db, now_ms, caller.name, "gateway.enrol", gateway)
        return Enrolled(files=made.files, broker=made.broker, note=made.note)

    enrolled = await asyncio.to_thread(backend.database.run, change)
    await backend.live.catch_up()
    return enrolled


@router.delete("/gateways/{gateway:id}/enrolment", status_code=204)
async def revoke_gateway(gateway: PathId, caller: Admin, backend: Context) -> None:
    """Nothing that it sends is believed from now on, and its credentials are withdrawn."""

    def change(db: Connection) -> None:
        now_ms = backend.clock.now_ms()
        stored.revoke_gateway(db, gateway, now_ms)
        withdraw_certificates(gateway, backend.settings)
        audit.record(db, now_ms, caller.name, "gateway.revoke", gateway)

    await asyncio.to_thread(backend.database.run, change)
    await backend.live.catch_up()


async def _described(backend: Backend, rows: Sequence[Row[*tuple[Any, ...]]]) -> list[Gateway]:
    ids = [row.id for row in rows]

    def count_meters(db: Connection) -> dict[str, int]:
        served = customers.c.gateway.in_(ids) & customers.c.removed_ms.is_(None)
        query = select(customers.c.gateway, func.count()).where(served).group_by(customers.c.gateway)
        return {row[0]: row[1] for row in db.execute(query)}

    meters = await asyncio.to_thread(backend.database.ask, count_meters)
    live = await backend.live.gateways(ids)
    return [_gateway(row, meters.get(row.id, 0), live.get(row.id)) for row in rows]


def _gateway(row: Row[*tuple[Any, ...]], meters: int, live: GatewayView | None) -> Gateway:
    seen = None if live is None else live.presence
    return Gateway(
        id=row.id,
        meters=meters,
        enrolled=from_ms(row.enrolled_ms),
        revoked=from_ms(row.revoked_ms),
        online=live is not None and live.online,
        last_heard=from_ms(seen.heard_ms) if seen else None,
        health=GatewayHealth.model_validate(seen.health) if seen and seen.health else None,
        caps=AppliedCaps.model_validate(seen.report) if seen and seen.report else None,
    )
