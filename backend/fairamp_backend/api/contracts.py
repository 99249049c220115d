"""Routes that join the coalition's market to the fleet."""

import asyncio
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field, StrictBool

from fairamp_backend.api.event_bodies import EventPreview
from fairamp_backend.api.fields import Body, Id, PathNumber, Time, View, from_ms, to_ms
from fairamp_backend.api.guard import Context, Controller, Reader
from fairamp_backend.api.previews import preview_of_event
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.market_fleet import calls
from fairamp_backend.market_fleet.contracts import RECENT_DAYS, as_toml, derive_contracts
from fairamp_backend.registry.network import load_network
from fairamp_backend.rewards.seasons import load_seasons
from fairamp_shared.clock import DAY_MS

router = APIRouter(tags=["markets"])

# Each preview allocates the whole tree once.
_MOST_PREVIEWED = 50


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
    confirm: StrictBool = Field(False, description="False only shows the events and their effects.")


class PlannedCall(BaseModel):
    id: str
    contract: str
    node: str | None
    starts: datetime
    ends: datetime | None
    mw: float = Field(description="At its start.")
    effect: EventPreview | None = Field(
        description="What its deepest step would do to the present load, without the plan's other calls. "
        f"Null once confirmed, if no worker answers, and for all but the {_MOST_PREVIEWED} deepest calls."
    )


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
        network = load_network(db, now_ms)
        season = next((season for season in load_seasons(db) if season.holds(starts_ms)), None)
    if season is None:
        raise ConflictError("no season of rewards covers the plan's start, so its contracts have no price")
    voltage_v = backend.settings.control.voltage_v
    contracts = derive_contracts(
        network, backend.store, season.tariff, season_hours, starts_ms, now_ms, voltage_v
    )
    basis = (
        f"Offers, as far as the last {RECENT_DAYS} days' load above the floor allows, by hour from "
        f'{from_ms(starts_ms):%Y-%m-%d %H:%M} UTC; priced from the tariff of "{season.name}".'
    )
    offered = list(map(OfferedContract.model_validate, contracts))
    return FleetContracts(starts=from_ms(starts_ms), contracts=offered, toml=as_toml(contracts), basis=basis)


@router.post("/market-jobs/{job}/calls")
async def schedule_calls(
    job: PathNumber, body: CallOrder, caller: Controller, backend: Context
) -> PlannedCalls:
    """Turn a plan's calls of contracts that name a node into events. Confirming twice schedules once."""
    choice = calls.Choice(job, body.scenario, to_ms(body.starts))
    now_ms = backend.clock.now_ms()
    if body.confirm:
        found = await asyncio.to_thread(
            backend.database.run, calls.schedule_calls, choice, now_ms, caller.name
        )
        await backend.live.catch_up()
        effects = {}
    else:
        found = await asyncio.to_thread(backend.database.ask, calls.calls_of_plan, choice, now_ms)
        effects = await _preview(backend, found.calls)
    events = [_describe(call, effects.get(call.event.id)) for call in found.calls]
    return PlannedCalls(confirmed=body.confirm, scenario=found.scenario, events=events)


async def _preview(backend: Context, planned: list[calls.Call]) -> dict[str, EventPreview | None]:
    """By event. The deepest calls come first, since they are the likeliest to disconnect anybody."""
    deepest = sorted(planned, key=lambda call: call.deepest_kw, reverse=True)[:_MOST_PREVIEWED]
    effects = {}
    silent_nodes = set()
    for call in deepest:
        # A worker that does not answer is waited for once, not once for each call.
        if call.event.node not in silent_nodes:
            effects[call.event.id] = await preview_of_event(backend, call.event)
            if effects[call.event.id] is None:
                silent_nodes.add(call.event.node)
    return effects


def _describe(call: calls.Call, effect: EventPreview | None) -> PlannedCall:
    event = call.event
    return PlannedCall(
        id=event.id,
        contract=call.contract,
        node=event.node,
        starts=from_ms(event.starts_ms),
        ends=from_ms(event.ends_ms),
        mw=event.value / 1000,
        effect=effect,
    )
