"""Routes that import nodes and customers from a CSV or xlsx file, all or nothing."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from fairamp_backend.api.event_bodies import EventPreview
from fairamp_backend.api.fields import Time, View, to_ms
from fairamp_backend.api.guard import Context, Registrar
from fairamp_backend.api.network_changes import change_network
from fairamp_backend.api.previews import preview_of_limits
from fairamp_backend.api.uploads import TABLE_BODY, ReadingOptions, UploadedFile
from fairamp_backend.registry.counters import Counter, read_counters
from fairamp_backend.registry.customer_import import draft_customers
from fairamp_backend.registry.drafts import Difference, Draft
from fairamp_backend.registry.node_import import draft_nodes
from fairamp_backend.service.backend import Backend
from fairamp_backend.service.network_changes import NetworkChange

router = APIRouter(tags=["imports"])

_SHOWN = 200

Preview = Annotated[bool, Query(description="Change nothing, and list the changes and the errors by row.")]
Cells = dict[str, str | float | None]


class RowChange(View):
    row: int
    subject: str
    before: Cells | None = Field(description="Null for something new.")
    after: Cells


class RowWarning(View):
    """What a row does that its cells do not show plainly."""

    row: int
    subject: str
    ends_life_support: bool
    warning: str


class RowError(View):
    row: int | None = Field(description="Null for a fault of the network as a whole, such as a cycle.")
    message: str


class ImportResult(BaseModel):
    applied: bool
    rows: int
    added: int
    changed: int
    changes: list[RowChange] = Field(
        description=f"The first {_SHOWN}: those that end life support, other changed ones, new ones."
    )
    life_support_ended: int = Field(description="How many customers lose their protection.")
    limits_changed: int = Field(description="How many of the present nodes get other standing limits.")
    effect: EventPreview | None = Field(
        description="In a preview with no errors: what those limits would do now, if a worker answers."
    )
    warnings: list[RowWarning] = Field(description=f"The first {_SHOWN}, those that end life support first.")
    error_count: int
    errors: list[RowError] = Field(description=f"The first {_SHOWN}.")


@router.post("/imports/nodes", openapi_extra=TABLE_BODY)
async def import_nodes(
    file: UploadedFile, caller: Registrar, options: ReadingOptions, backend: Context, preview: Preview = False
) -> ImportResult:
    """Columns: node, parent; as needed kind, head_meter, head_gateway, limit_a, limit_kw, limit_l1_a..."""

    # The file is read outside the writing transaction, so that a long one does not hold up an event.
    def read() -> tuple[int, Draft]:
        with backend.database.read() as db:
            return read_counters(db)[Counter.NETWORK], draft_nodes(db, file, options, backend.clock.now_ms())

    return await _import(backend, read, preview, caller.name, "nodes.import")


@router.post("/imports/customers", openapi_extra=TABLE_BODY)
async def import_customers(
    file: UploadedFile,
    caller: Registrar,
    options: ReadingOptions,
    backend: Context,
    preview: Preview = False,
    effective: Annotated[
        Time | None, Query(description="When classes, offers, floors and ratings take effect.")
    ] = None,
) -> ImportResult:
    """Columns: meter, class; for new meters node and gateway; as needed name, account, phase and the terms.

    The terms are offer_a, floor_a and rating_a. An empty rating_a leaves the rating as it is, and an
    empty account the holder.
    """

    def read() -> tuple[int, Draft]:
        with backend.database.read() as db:
            drafted_at = read_counters(db)[Counter.NETWORK]
            return drafted_at, draft_customers(db, file, options, to_ms(effective), backend.clock.now_ms())

    return await _import(backend, read, preview, caller.name, "customers.import")


async def _import(
    backend: Backend, read: Callable[[], tuple[int, Draft]], preview: bool, by: str, action: str
) -> ImportResult:
    drafted_at, draft = await asyncio.to_thread(read)
    result = _result(draft, applied=not preview)
    if preview:
        if draft.new_limits and not result.error_count:
            result.effect = await preview_of_limits(backend, draft.new_limits)
        return result
    draft.check()
    detail = f"{result.added} added, {result.changed} changed"
    if result.life_support_ended:
        detail += f"; life support ended for {result.life_support_ended}"
    changes = replace(draft.changes, by=by)
    await change_network(
        backend, NetworkChange(changes, action, draft.table.name, detail, drafted_at=drafted_at)
    )
    return result


def _result(draft: Draft, applied: bool) -> ImportResult:
    # A faulty cell was read as a stand-in, which is no change to show.
    faulty = {problem.row for problem in draft.table.problems}
    differences = [difference for difference in draft.differences if difference.row not in faulty]
    added = sum(difference.before is None for difference in differences)
    errors = [RowError.model_validate(problem) for problem in draft.table.problems[:_SHOWN]]
    if draft.fault is not None:
        errors.append(RowError(row=None, message=draft.fault))
    shown = sorted(differences, key=_most_serious_first)[:_SHOWN]
    return ImportResult(
        applied=applied,
        rows=len(draft.table),
        added=added,
        changed=len(differences) - added,
        changes=[RowChange.model_validate(difference) for difference in shown],
        life_support_ended=sum(difference.ends_life_support for difference in differences),
        limits_changed=len(draft.new_limits or ()),
        effect=None,
        warnings=[RowWarning.model_validate(each) for each in shown if each.warning is not None],
        error_count=draft.table.problem_count + (draft.fault is not None),
        errors=errors,
    )


def _most_serious_first(difference: Difference) -> tuple[bool, ...]:
    return not difference.ends_life_support, difference.warning is None, difference.before is None
