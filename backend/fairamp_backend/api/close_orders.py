"""The route by which an operator orders a supply relay closed."""

import asyncio
from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field, StrictBool

from fairamp_backend.api.fields import Body, Label, PathId, from_ms
from fairamp_backend.api.guard import Context, Controller
from fairamp_backend.registry.safeguards.close_orders import order_close
from fairamp_shared.errors import InputError

router = APIRouter(tags=["customers"])


class NewCloseOrder(Body):
    nobody_on_the_line: StrictBool = Field(
        description="Must be true: you have made sure that nobody is working on the line or in the home."
    )
    reason: Label = Field(description="For the audit trail: why, and who said that the line is clear.")


class GivenCloseOrder(BaseModel):
    order: str
    lapses: datetime = Field(description="An order that has not reached the gateway by then is void.")


@router.post("/meters/{meter:id}/close-orders", status_code=201)
async def order_relay_closed(
    meter: PathId, body: NewCloseOrder, caller: Controller, backend: Context
) -> GivenCloseOrder:
    """Close a relay that its gateway leaves open, because it cannot show that it opened it.

    This energises the home, which then keeps its supply for the gateway's `respite_s` whatever its cap.
    Gateways of release 0.1.0 ignore it.
    """
    if not body.nobody_on_the_line:
        raise InputError(
            "nobody_on_the_line: closing the relay can kill whoever works there; make sure first"
        )
    if not (reason := body.reason.strip()):
        raise InputError("reason: say why the relay is to close, and who said that the line is clear")
    order, until_ms = await asyncio.to_thread(
        backend.database.run, order_close, meter, reason, caller.name, backend.clock.now_ms()
    )
    await backend.live.catch_up()
    return GivenCloseOrder(order=order.order, lapses=from_ms(until_ms))
