"""Routes for customers, each known by its meter."""

import asyncio
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from msgspec.structs import asdict
from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from fairamp_backend.api.fields import (
    Body,
    GatewayId,
    Id,
    Label,
    Page,
    Paging,
    PathId,
    Quantity,
    QueryId,
    Search,
    Time,
    from_ms,
    to_ms,
)
from fairamp_backend.api.guard import Context, Reader, Registrar
from fairamp_backend.api.network_changes import change_network
from fairamp_backend.api.views import MeterState
from fairamp_backend.curtailment.topology.model import DEFAULT_FLOOR_A, Customer, CustomerClass, Phase
from fairamp_backend.registry.changes import Changes
from fairamp_backend.registry.network import NamedCustomer, load_customer
from fairamp_backend.registry.schema import FOREVER_MS, terms
from fairamp_backend.registry.search import CustomerFilter, page_of_customers
from fairamp_backend.service.backend import Backend

router = APIRouter(tags=["customers"])

_MOST_DARK = 2000
_MOST_TERMS = 100


class CustomerSettings(Body):
    name: Label = ""
    gateway: GatewayId
    node: Id
    phases: list[Phase] = Field(["L1"], min_length=1, max_length=3, description="The phase on each terminal.")
    customer_class: CustomerClass = CustomerClass.NORMAL
    offer_a: Quantity = 0
    floor_a: Quantity = DEFAULT_FLOOR_A
    rating_a: Quantity | None = None


class CustomerChange(CustomerSettings):
    effective: Time | None = Field(
        None,
        description="Class, offer and floor hold from then on, in place of any dated later. Null is now.",
    )


class CustomerRecord(CustomerSettings):
    meter: str
    live: MeterState | None = Field(description="Null while no worker holds its tree.")


class DatedTerms(BaseModel):
    starts: datetime
    ends: datetime | None
    customer_class: CustomerClass
    offer_a: float
    floor_a: float


class CustomerDetail(CustomerRecord):
    terms: list[DatedTerms] = Field(description="Past, present and scheduled; the latest first.")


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
    """Add or replace it. A gateway that is named for the first time is registered."""
    customer = Customer(
        meter, body.gateway, body.node, tuple(body.phases), body.customer_class, body.offer_a, body.floor_a
    )
    changes = Changes(customers=[NamedCustomer(customer, body.name)], effective_ms=to_ms(body.effective))
    await change_network(
        backend, changes, caller.name, "customer.put", meter, body.model_dump_json(exclude_none=True)
    )
    return await _detail(backend, meter)


@router.delete("/customers/{meter:id}", status_code=204)
async def remove_customer(meter: PathId, caller: Registrar, backend: Context) -> None:
    """Its cap is lifted. Its readings, past terms and rewards are kept."""
    await asyncio.to_thread(backend.database.ask, load_customer, meter, backend.clock.now_ms())
    await change_network(backend, Changes(removed_meters=[meter]), caller.name, "customer.remove", meter)


async def _detail(backend: Backend, meter: str) -> CustomerDetail:
    def load(db: Connection) -> tuple[NamedCustomer, list[DatedTerms]]:
        latest = (
            select(terms).where(terms.c.meter == meter).order_by(terms.c.from_ms.desc()).limit(_MOST_TERMS)
        )
        return load_customer(db, meter, backend.clock.now_ms()), [
            DatedTerms(
                starts=from_ms(row.from_ms),
                ends=None if row.until_ms == FOREVER_MS else from_ms(row.until_ms),
                **row._mapping,
            )
            for row in db.execute(latest)
        ]

    account, dated = await asyncio.to_thread(backend.database.ask, load)
    [described] = await _described(backend, [account])
    return CustomerDetail(**dict(described), terms=dated)


async def _described(backend: Backend, accounts: list[NamedCustomer]) -> list[CustomerRecord]:
    live = await backend.live.meters([account.customer.meter for account in accounts])
    return [
        CustomerRecord(
            **asdict(account.customer),
            name=account.name,
            live=MeterState.model_validate(view) if (view := live.get(account.customer.meter)) else None,
        )
        for account in accounts
    ]
