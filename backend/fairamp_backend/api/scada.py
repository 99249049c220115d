"""Routes for the SCADA links."""

import asyncio
from typing import TYPE_CHECKING

from fastapi import APIRouter, Request

from fairamp_backend.api.fields import Page, Paging
from fairamp_backend.api.guard import Context, Reader
from fairamp_backend.api.scada_bodies import ScadaLinks, ScadaPoint, describe_links, describe_points
from fairamp_backend.iec104.links import links_of_others

if TYPE_CHECKING:
    from fairamp_backend.iec104.scada import Scada

router = APIRouter(tags=["scada"])


@router.get("/scada")
async def read_scada_links(request: Request, _: Reader, backend: Context) -> ScadaLinks:
    """Every worker's IEC 60870-5-104 links. The lists are empty where none is configured."""
    scada: Scada | None = request.app.state.scada
    worker, now_ms = backend.live.worker_name, backend.clock.now_ms()
    others = await asyncio.to_thread(backend.database.ask, links_of_others, worker, now_ms)
    return describe_links(others if scada is None else [scada.links(), *others])


@router.get("/scada/points")
async def list_scada_points(request: Request, _: Reader, window: Paging) -> Page[ScadaPoint]:
    """This worker's object addresses, in order, each as a master would be sent it now."""
    scada: Scada | None = request.app.state.scada
    if scada is None or scada.outstation is None:
        return Page(items=[], total=0)
    values, _time_ms = await scada.outstation.figures.values()
    return describe_points(scada.settings.points, values, scada.outstation.orders.running, window)
