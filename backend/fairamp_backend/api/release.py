"""The route that releases everything, and the one that takes standing limits up again."""

import asyncio
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends
from pydantic import BaseModel, Field

from fairamp_backend.access.roles import Caller, Scope
from fairamp_backend.api.fields import Body, from_ms
from fairamp_backend.api.guard import Context, Controller, Requires
from fairamp_backend.live.release import Release
from fairamp_backend.registry.events import resume_limits

router = APIRouter(tags=["events"])


class ReleaseOrder(Body):
    pause_minutes: Annotated[float, Field(ge=0, le=1440, strict=True)] = Field(
        15, description="For so long, standing limits cap nobody either, and an alarm says so."
    )


class Released(BaseModel):
    limits_paused_until: datetime
    sent: bool = Field(
        description="False: the broker is away. Caps lift when it is back, or lapse by themselves."
    )
    recorded: bool = Field(description="False: the database is away, and is told when it is back.")


@router.post("/release")
async def release_everything(
    caller: Annotated[Caller, Depends(Requires(Scope.CONTROL, in_outage=True))],
    backend: Context,
    order: ReleaseOrder | None = None,
) -> Released:
    """Stop every running event and lift every cap at once. It needs neither the database nor the store.

    Scheduled events stay scheduled. Safe to repeat.
    """
    now_ms = backend.clock.now_ms()
    until_ms = now_ms + round((order or ReleaseOrder.model_validate({})).pause_minutes * 60_000)
    outcome = await backend.live.release_all(Release(now_ms, until_ms, caller.name))
    return Released(limits_paused_until=from_ms(until_ms), sent=outcome.sent, recorded=outcome.recorded)


@router.delete("/release", status_code=204)
async def resume_standing_limits(caller: Controller, backend: Context) -> None:
    """End the pause that followed a release of everything."""
    await asyncio.to_thread(backend.database.run, resume_limits, caller.name, backend.clock.now_ms())
    await backend.live.catch_up()
