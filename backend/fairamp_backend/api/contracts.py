"""Routes that join the coalition's market to the fleet."""

import asyncio
from datetime import datetime
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query
from pydantic import BaseModel, Field, StrictBool
from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.api.event_bodies import summary_of
from fairamp_backend.api.fields import Body, Id, PathNumber, Time, View, from_ms, to_ms
from fairamp_backend.api.guard import Context, Controller, Reader
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.markets import fleet
from fairamp_backend.markets.jobs.records import load_job, load_output
from fairamp_backend.registry import schema
from fairamp_backend.registry.events import add_event, check_event
from fairamp_backend.registry.network import load_network
from fairamp_backend.rewards.seasons import load_seasons
from fairamp_shared.clock import DAY_MS
from fairamp_shared.errors import InputError

router = APIRouter(tags=["markets"])


class OfferedContract(View):
    name: str
    node: str
    volunteers: int
    mw: list[float] = Field(description="For each of the 24 hours from the plan's start.")
    price_per_mwh: float


class FleetContracts(BaseModel):
    starts: datetime
    contracts: list[OfferedContract]
    toml: str = Field(description='The coalition model\'s file "contracts".')
    basis: str


class CallOrder(Body):
    starts: Time = Field(description="When the plan's first period starts.")
    scenario: Id | None = Field(None, description="Whose calls to make. Null is the likeliest.")
    confirm: StrictBool = Field(False, description="False only shows the events.")


class PlannedCall(BaseModel):
    id: str
    contract: str
    node: str | None
    starts: datetime
    ends: datetime | None
    mw: float = Field(description="At its start.")


class PlannedCalls(BaseModel):
    confirmed: bool
    scenario: str
    events: list[PlannedCall]


@router.get("/fleet-contracts")
def derive_fleet_contracts(
    _: Reader,
    backend: Context,
    starts: Annotated[
        Time | None, Query(description="Of the plan. Next midnight in UTC, if not given.")
    ] = None,
    season_hours: Annotated[
        float, Query(ge=1, le=8784, description="Hours of events expected in the season.")
    ] = 100,
) -> FleetContracts:
    """What the volunteers could shed in each hour, priced from the season's tariff."""
    now_ms = backend.clock.now_ms()
    starts_ms = (now_ms // DAY_MS + 1) * DAY_MS if starts is None else to_ms(starts)
    with backend.database.read() as db:
        network, season = (
            load_network(db, now_ms),
            next((s for s in load_seasons(db) if s.holds(starts_ms)), None),
        )
    if season is None:
        raise ConflictError("no season of rewards covers the plan's start, so its contracts have no price")
    voltage_v = backend.settings.control.voltage_v
    contracts = fleet.derive_contracts(
        network, backend.store, season.tariff, season_hours, starts_ms, now_ms, voltage_v
    )
    basis = (
        f"Offers, as far as the last {fleet.RECENT_DAYS} days' load above the floor allows, by hour from "
        f'{from_ms(starts_ms):%Y-%m-%d %H:%M} UTC; priced from the tariff of "{season.name}".'
    )
    offered = list(map(OfferedContract.model_validate, contracts))
    return FleetContracts(
        starts=from_ms(starts_ms), contracts=offered, toml=fleet.as_toml(contracts), basis=basis
    )


@router.post("/market-jobs/{job}/calls")
async def schedule_calls(
    job: PathNumber, body: CallOrder, caller: Controller, backend: Context
) -> PlannedCalls:
    """Turn a plan's calls of contracts that name a node into events. Confirming twice schedules once."""
    now_ms = backend.clock.now_ms()

    def schedule(db: Connection) -> PlannedCalls:
        if load_job(db, job).model != "vpp":
            raise ConflictError(f"job {job} is not a coalition's plan")
        plan = msgspec.json.decode(load_output(db, job, "result"))
        named = [scenario for scenario in plan["scenarios"] if body.scenario in (None, scenario["name"])]
        if not named:
            raise InputError(
                f"scenario: the plan has {', '.join(scenario['name'] for scenario in plan['scenarios'])}"
            )
        scenario = max(named, key=lambda scenario: scenario["probability"])
        calls = fleet.events_of(job, scenario["calls"], plan["period_h"], to_ms(body.starts))
        made = set(db.scalars(select(schema.events.c.id).where(schema.events.c.id.startswith(f"plan{job}-"))))
        if made - {event.id for _, event in calls}:
            raise ConflictError(
                "this plan is scheduled already, for another start or scenario; run it again for a new day"
            )
        for contract, event in (call for call in calls if call[1].id not in made):
            check_event(db, event)
            if event.starts_ms < now_ms:
                raise InputError(f'starts: a call of "{contract}" would be in the past')
            if body.confirm:
                add_event(db, event, f"Call of {contract}", caller.name, now_ms)
                audit.record(
                    db, now_ms, caller.name, "event.create", event.id, f"{summary_of(event)}; from job {job}"
                )
        events = [
            PlannedCall(
                id=e.id,
                contract=name,
                node=e.node,
                starts=from_ms(e.starts_ms),
                ends=from_ms(e.ends_ms),
                mw=e.value / 1000,
            )
            for name, e in calls
        ]
        return PlannedCalls(confirmed=body.confirm, scenario=scenario["name"], events=events)

    planned = await asyncio.to_thread(backend.database.run, schedule)
    await backend.live.catch_up()
    return planned
