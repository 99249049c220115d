"""Routes for gateways: their health, and enrolling and revoking them."""

import asyncio
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel, Field

from fairamp_backend.api.fields import Page, Paging, PathId, Search, View, from_ms
from fairamp_backend.api.guard import Admin, Context, Reader
from fairamp_backend.api.idempotency import shown_once
from fairamp_backend.live.views import GatewayView
from fairamp_backend.registry.enrolment import enrol, revoke
from fairamp_backend.registry.gateways import GatewayRecord, load_gateway, page_of_gateways
from fairamp_backend.service.backend import Backend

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
    among = await backend.live.offline_gateways(_MOST_OFFLINE) if offline else None
    records, total = await asyncio.to_thread(
        backend.database.ask, page_of_gateways, search, among, window.offset, window.limit
    )
    return Page(items=await _described(backend, records), total=total)


@router.get("/gateways/{gateway:id}")
async def read_gateway(gateway: PathId, _: Reader, backend: Context) -> Gateway:
    record = await asyncio.to_thread(backend.database.ask, load_gateway, gateway)
    [described] = await _described(backend, [record])
    return described


@router.post("/gateways/{gateway:id}/enrolment", status_code=201, dependencies=[Depends(shown_once)])
async def enrol_gateway(gateway: PathId, caller: Admin, backend: Context) -> Enrolled:
    """Register it if it is new, and give it fresh credentials in place of any that it had."""
    now_ms = backend.clock.now_ms()
    made = await asyncio.to_thread(
        backend.database.run, enrol, gateway, backend.settings, backend.broker, caller.name, now_ms
    )
    await backend.live.catch_up()
    return Enrolled(files=made.files, broker=made.broker, note=made.note)


@router.delete("/gateways/{gateway:id}/enrolment", status_code=204)
async def revoke_gateway(gateway: PathId, caller: Admin, backend: Context) -> None:
    """Nothing that it sends is believed from now on, and its credentials are withdrawn."""
    now_ms = backend.clock.now_ms()
    await asyncio.to_thread(backend.database.run, revoke, gateway, backend.settings, caller.name, now_ms)
    await backend.live.catch_up()


async def _described(backend: Backend, records: Sequence[GatewayRecord]) -> list[Gateway]:
    live = await backend.live.gateways([record.id for record in records])
    return [_gateway(record, live.get(record.id)) for record in records]


def _gateway(record: GatewayRecord, live: GatewayView | None) -> Gateway:
    seen = None if live is None else live.presence
    return Gateway(
        id=record.id,
        meters=record.meters,
        enrolled=from_ms(record.enrolled_ms),
        revoked=from_ms(record.revoked_ms),
        online=live is not None and live.online,
        last_heard=from_ms(seen.heard_ms) if seen else None,
        health=GatewayHealth.model_validate(seen.health) if seen and seen.health else None,
        caps=AppliedCaps.model_validate(seen.report) if seen and seen.report else None,
    )
