"""Routes for customers, each known by its meter."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query
from msgspec.structs import asdict

from fairamp_backend.api.customer_bodies import CustomerChange, CustomerDetail, CustomerRecord, DatedTerms
from fairamp_backend.api.fields import (
    Page,
    Paging,
    PathId,
    QueryId,
    Search,
    from_ms,
    to_ms,
)
from fairamp_backend.api.guard import Context, Reader, Registrar
from fairamp_backend.api.network_changes import change_network
from fairamp_backend.api.views import MeterState
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.registry.accounts.holdings import holders_at
from fairamp_backend.registry.changes import Changes
from fairamp_backend.registry.network import NamedCustomer, load_customer
from fairamp_backend.registry.safeguards.life_support import Hazard
from fairamp_backend.registry.schema import FOREVER_MS
from fairamp_backend.registry.search import CustomerFilter, page_of_customers
from fairamp_backend.registry.terms import Span, latest_spans
from fairamp_backend.service.backend import Backend
from fairamp_backend.service.network_changes import NetworkChange

router = APIRouter(tags=["customers"])

_MOST_DARK = 2000
_MOST_TERMS = 100


@router.get("/customers")
async def list_customers(
    _: Reader,
    backend: Context,
    window: Paging,
    search: Search = "",
    node: Annotated[QueryId, Query(description="Those on this node or below it.")] = None,
    gateway: QueryId = None,
    customer_class: CustomerClass | None = None,
    dark: Annotated[bool, Query(description=f"Only homes with no supply now, {_MOST_DARK} at most.")] = False,
) -> Page[CustomerRecord]:
    meters = await backend.live.dark_meters(_MOST_DARK) if dark else None
    wanted = CustomerFilter(search, node, gateway, customer_class, meters)
    found, total = await asyncio.to_thread(
        backend.database.ask, page_of_customers, backend.clock.now_ms(), wanted, window.offset, window.limit
    )
    return Page(items=await _described(backend, found), total=total)


@router.get("/customers/{meter:id}")
async def read_customer(meter: PathId, _: Reader, backend: Context) -> CustomerDetail:
    return await _detail(backend, meter)


@router.put("/customers/{meter:id}")
async def put_customer(
    meter: PathId, body: CustomerChange, caller: Registrar, backend: Context
) -> CustomerDetail:
    """Add or replace it. A gateway that is named for the first time is registered.

    Life support ends only if another class is named. That is audited, and raises an alarm.
    """
    changes = Changes(
        customers=[NamedCustomer(body.to_customer(meter), body.name, body.account)],
        effective_ms=to_ms(body.effective),
        unstated={meter: body.unstated()},
        by=caller.name,
    )
    await change_network(
        backend, NetworkChange(changes, "customer.put", meter, body.model_dump_json(exclude_unset=True))
    )
    return await _detail(backend, meter)


@router.delete("/customers/{meter:id}", status_code=204)
async def remove_customer(meter: PathId, caller: Registrar, backend: Context) -> None:
    """Its cap is lifted. Its readings, past terms and rewards are kept.

    Removing a customer who has life support, or who is dark, raises an alarm.
    """
    named = await asyncio.to_thread(backend.database.ask, load_customer, meter, backend.clock.now_ms())
    view = (await backend.live.meters([meter])).get(meter)
    detail, hazards = "", []
    if view is not None and (view.state.dark or 0 in (view.cap_a or ())):
        detail = (
            f"The home had no supply when {caller.name} removed it, and Fairamp no longer follows it. "
            f'Make sure that its relay on gateway "{named.customer.gateway}" has closed.'
        )
        hazards.append(Hazard("removed_while_dark", meter, detail))
    changes = Changes(removed_meters=[meter], by=caller.name)
    await change_network(backend, NetworkChange(changes, "customer.remove", meter, detail, hazards))


async def _detail(backend: Backend, meter: str) -> CustomerDetail:
    def load() -> tuple[NamedCustomer, list[Span], str | None]:
        now_ms = backend.clock.now_ms()
        with backend.database.read() as db:
            account = holders_at(db, [meter], now_ms).get(meter)
            return load_customer(db, meter, now_ms), latest_spans(db, meter, _MOST_TERMS), account

    named, spans, account = await asyncio.to_thread(load)
    [described] = await _described(backend, [named])
    terms = [
        DatedTerms(
            starts=from_ms(span.from_ms),
            ends=None if span.until_ms == FOREVER_MS else from_ms(span.until_ms),
            **asdict(span.terms),
        )
        for span in spans
    ]
    return CustomerDetail(**dict(described), account=account, terms=terms)


async def _described(backend: Backend, found: list[NamedCustomer]) -> list[CustomerRecord]:
    views = await backend.live.meters([named.customer.meter for named in found])
    live = {meter: MeterState.model_validate(view) for meter, view in views.items()}
    return [
        CustomerRecord(**asdict(named.customer), name=named.name, live=live.get(named.customer.meter))
        for named in found
    ]
