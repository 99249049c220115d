"""Routes by which a second person lets more homes go dark than the disconnection budget allows."""

import asyncio
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter
from msgspec.structs import asdict
from pydantic import BaseModel, Field

from fairamp_backend.access.persons import person_behind
from fairamp_backend.access.roles import Scope
from fairamp_backend.api.fields import Body, Id, PathNumber, from_ms
from fairamp_backend.api.guard import Context, Controller, Reader
from fairamp_backend.curtailment.limits.budget import Approval, ApprovalRequest
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.safeguards import approvals
from fairamp_shared.errors import InputError

router = APIRouter(tags=["approvals"])

_MOST_AT_ONCE = 1000


class PendingApproval(BaseModel):
    node: str | None = Field(description="Null is the whole system.")
    event: str | None = Field(description="Null is the node's standing limits.")
    homes: int = Field(description="How many would be dark now.")
    homes_under_limit: int
    homes_to_approve: int = Field(description="With a margin for load that wanders.")
    authors: list[str] = Field(
        description="The persons who set or changed the limit, and may not approve it."
    )
    may_approve: bool = Field(description="Whether the caller may.")


class LimitToApprove(Body):
    """Name an event, or a node alone for its standing limits."""

    node: Id | None = None
    event: Id | None = None
    homes: Annotated[int, Field(ge=1, strict=True)] | None = Field(
        None, description="The most that may be dark. Null is the request's homes_to_approve at this moment."
    )


class ApprovalOrder(Body):
    limits: list[LimitToApprove] = Field(min_length=1, max_length=_MOST_AT_ONCE)


class ApprovalInForce(BaseModel):
    id: int
    node: str | None
    event: str | None
    homes: int
    approved_by: str
    approved: datetime
    ends: datetime | None = Field(description="Null is when the event is released.")


@router.get("/approval-requests")
async def list_approval_requests(caller: Reader, backend: Context) -> list[PendingApproval]:
    """The limits that are not held, because holding them would put too many homes in the dark."""
    requests = await backend.live.approval_requests()

    def describe() -> list[PendingApproval]:
        pending = []
        with backend.database.read() as db:
            person = person_behind(db, caller.name)
            for request in sorted(requests, key=lambda request: -request.homes):
                authors = approvals.authors_of(db, request.node, request.event)
                pending.append(
                    PendingApproval(
                        **asdict(request),
                        homes_to_approve=approvals.homes_with_margin(request),
                        authors=authors,
                        may_approve=Scope.CONTROL in caller.scopes and person not in authors,
                    )
                )
        return pending

    return await asyncio.to_thread(describe)


@router.get("/approvals")
def list_approvals(_: Reader, backend: Context) -> list[ApprovalInForce]:
    given = backend.database.ask(approvals.given_approvals, backend.clock.now_ms())
    return [_described(approval) for approval in given]


@router.post("/approvals", status_code=201)
async def approve(body: ApprovalOrder, caller: Controller, backend: Context) -> list[ApprovalInForce]:
    """All or none. Each limit must be waiting, and the caller must not be one of its authors."""
    requests = await backend.live.approval_requests()
    wanted = [_approval_of(limit, requests) for limit in body.limits]
    limits = {(approval.node, approval.event) for approval in wanted}
    if len(limits) < len(wanted):
        raise InputError("limits: one is named twice")
    now_ms = backend.clock.now_ms()
    given = await asyncio.to_thread(backend.database.run, approvals.approve, wanted, caller.name, now_ms)
    await backend.live.catch_up()
    return [_described(approval) for approval in given]


@router.delete("/approvals/{approval}", status_code=204)
async def withdraw_approval(approval: PathNumber, caller: Controller, backend: Context) -> None:
    """The homes beyond the budget get their supply back. Anybody who may control may do this."""
    now_ms = backend.clock.now_ms()
    await asyncio.to_thread(backend.database.run, approvals.withdraw, approval, caller.name, now_ms)
    await backend.live.catch_up()


def _approval_of(limit: LimitToApprove, requests: list[ApprovalRequest]) -> Approval:
    if limit.node is None and limit.event is None:
        raise InputError("limits: name an event, or a node for its standing limits")
    name = approvals.limit_name(limit.node, limit.event)
    for request in requests:
        if request.event == limit.event and limit.node in (None, request.node):
            homes = approvals.homes_with_margin(request) if limit.homes is None else limit.homes
            if homes > request.homes_under_limit:
                raise InputError(f"homes: only {request.homes_under_limit:,} are under {name}")
            return Approval(request.node, request.event, homes)
    raise ConflictError(f"{name} is not waiting for approval")


def _described(given: approvals.GivenApproval) -> ApprovalInForce:
    return ApprovalInForce(approved=from_ms(given.approved_ms), ends=from_ms(given.until_ms), **vars(given))
