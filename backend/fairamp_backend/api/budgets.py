"""Routes for the disconnection budget, of the whole system and of single nodes."""

import asyncio
from typing import Annotated

from fastapi import APIRouter
from msgspec.structs import asdict
from pydantic import BaseModel, Field, StrictBool

from fairamp_backend.api.fields import Body, PathId
from fairamp_backend.api.guard import Admin, Context, Reader
from fairamp_backend.curtailment.limits.budget import DisconnectionBudget
from fairamp_backend.registry.safeguards import budgets
from fairamp_backend.service.backend import Backend

router = APIRouter(tags=["approvals"])

_DEFAULT = DisconnectionBudget()


class Budget(Body):
    """More than `homes`, and also more than `share` of those under a limit, go dark only when approved."""

    homes: Annotated[int, Field(ge=0, le=10**9, strict=True)] = _DEFAULT.homes
    share: Annotated[float, Field(ge=0, le=1, strict=True)] = Field(
        _DEFAULT.share, description="0.1 is a tenth."
    )
    second_person: StrictBool = Field(True, description="False: nothing waits for approval.")


class Budgets(BaseModel):
    system: Budget
    nodes: dict[str, Budget] = Field(description="Any other node has the budget of the nearest above it.")
    undecided: bool = Field(
        description="This installation was upgraded, and no admin has set the system's since."
    )


@router.get("/disconnection-budget")
def read_budgets(_: Reader, backend: Context) -> Budgets:
    return _budgets(backend)


@router.put("/disconnection-budget")
async def put_system_budget(body: Budget, caller: Admin, backend: Context) -> Budgets:
    return await _set(backend, None, body, caller.name)


@router.put("/nodes/{node:id}/disconnection-budget")
async def put_node_budget(node: PathId, body: Budget, caller: Admin, backend: Context) -> Budgets:
    """For limits on this node and on those below it."""
    return await _set(backend, node, body, caller.name)


@router.delete("/nodes/{node:id}/disconnection-budget", status_code=204)
async def remove_node_budget(node: PathId, caller: Admin, backend: Context) -> None:
    now_ms = backend.clock.now_ms()
    await asyncio.to_thread(backend.database.run, budgets.remove_budget, node, caller.name, now_ms)
    await backend.live.catch_up()


async def _set(backend: Backend, node: str | None, body: Budget, by: str) -> Budgets:
    budget = DisconnectionBudget(**body.model_dump())
    await asyncio.to_thread(
        backend.database.run, budgets.set_budget, node, budget, by, backend.clock.now_ms()
    )
    await backend.live.catch_up()
    return await asyncio.to_thread(_budgets, backend)


def _budgets(backend: Backend) -> Budgets:
    with backend.database.read() as db:
        stored = {node: Budget(**asdict(budget)) for node, budget in budgets.load_budgets(db).items()}
        undecided = budgets.budget_undecided(db)
    nodes = {node: budget for node, budget in stored.items() if node is not None}
    return Budgets(system=stored[None], nodes=nodes, undecided=undecided)
