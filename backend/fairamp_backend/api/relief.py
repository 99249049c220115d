"""Routes for how much can be shed with nobody dark: now, and over the next 24 hours."""

import asyncio
from datetime import datetime
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from fairamp_backend.api.fields import QueryId, View, from_ms
from fairamp_backend.api.guard import Context, Reader, ReaderInOutage
from fairamp_backend.curtailment.results import LIT_STAGES, Stage
from fairamp_backend.curtailment.status.node_views import known
from fairamp_backend.registry.network import load_node
from fairamp_backend.relief.calendar import Calendar
from fairamp_backend.relief.forecast import Forecast, forecast
from fairamp_backend.relief.history import load_history
from fairamp_backend.relief.slots import SLOT_MS
from fairamp_shared.errors import FairampError

router = APIRouter(tags=["relief"])

_BY_STAGE = "What each stage adds, in their order. Empty where nothing is known."


class NodeRelief(View):
    """Figures are null where no meter is believed."""

    node: str | None = Field(description="Null is the whole system.")
    load_kw: float | None
    available_kw: float | None = Field(description="How much further the load can fall with nobody dark.")
    by_stage_kw: dict[Stage, float] = Field(description=_BY_STAGE)
    delivered_kw: float | None = Field(description="An estimate of how far caps have lowered it already.")
    largest_shed_kw: float | None = Field(
        description="The value of a shed that takes all that is available. It counts in what caps withhold."
    )
    meters: int
    believed: int = Field(description="Only these homes are counted on.")
    slow: int = Field(description="Homes whose meters report seldom.")
    in_shadow: bool = Field(description="The figures are those that it would have if it were live.")
    partial: bool = Field(description="A worker did not answer, and its trees are left out.")


class ReliefNow(BaseModel):
    time: datetime
    relief: NodeRelief
    below: list[NodeRelief] = Field(description="Nodes directly below, those with most to give first.")


class ForecastPoint(BaseModel):
    """The mean of a half hour. Figures are null where there are fewer than two like days."""

    time: datetime
    available_kw: float | None
    by_stage_kw: dict[Stage, float] = Field(description=_BY_STAGE)
    low_kw: float | None = Field(description="The least of the like days.")
    high_kw: float | None = Field(description="The most of the like days.")
    like_days: int


class ReliefForecast(BaseModel):
    node: str | None
    time_zone: str
    bucket_s: int
    points: list[ForecastPoint]


@router.get("/relief")
async def read_relief(
    _: ReaderInOutage,
    backend: Context,
    node: QueryId = None,
    below: Annotated[int, Query(ge=0, le=500, description="How many nodes below it to list.")] = 10,
) -> ReliefNow:
    """For a node, or with none for the whole system."""
    found, children = await asyncio.gather(
        backend.live.relief([node], as_if_live=True, for_a_page=True), backend.live.relief_below(node, below)
    )
    if node not in found:
        if node is not None:
            await asyncio.to_thread(backend.database.ask, load_node, node)
        raise FairampError("no worker answers for this part of the network yet; try again in a moment")
    return ReliefNow(
        time=from_ms(found[node].time_ms),
        relief=NodeRelief.model_validate(found[node]),
        below=[NodeRelief.model_validate(child) for child in children],
    )


@router.get("/relief/forecast")
def read_relief_forecast(_: Reader, backend: Context, node: QueryId = None) -> ReliefForecast:
    """What would be available with no event running, from the present half hour on."""
    now_ms, calendar = backend.clock.now_ms(), Calendar.of(backend.settings.locale)
    with backend.database.read() as db:
        if node is not None:
            load_node(db, node)
        history = load_history(db, node, now_ms)
    points = _points(forecast(history, now_ms, calendar))
    return ReliefForecast(node=node, time_zone=calendar.time_zone, bucket_s=SLOT_MS // 1000, points=points)


def _points(ahead: Forecast) -> list[ForecastPoint]:
    available_kw, low_kw, high_kw = map(known, (ahead.available_kw[:, -1], ahead.low_kw, ahead.high_kw))
    by_stage_kw = np.diff(ahead.available_kw.round(3), prepend=0).round(3).tolist()
    return [
        ForecastPoint(
            time=from_ms(time_ms),
            available_kw=available_kw[n],
            by_stage_kw={} if available_kw[n] is None else dict(zip(LIT_STAGES, by_stage_kw[n], strict=True)),
            low_kw=low_kw[n],
            high_kw=high_kw[n],
            like_days=int(ahead.like_days[n]),
        )
        for n, time_ms in enumerate(ahead.time_ms.tolist())
    ]
