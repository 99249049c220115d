"""Routes that import nodes and customers from a CSV or xlsx file, all or nothing."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from fairamp_backend.access import audit
from fairamp_backend.api.fields import Time, View, to_ms
from fairamp_backend.api.guard import Context, Registrar
from fairamp_backend.api.uploads import TABLE_BODY, ReadingOptions, UploadedFile
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.changes import apply_changes
from fairamp_backend.registry.counters import Counter, advance, read_counters
from fairamp_backend.registry.imports import Draft, draft_customers, draft_nodes
from fairamp_backend.service.backend import Backend

router = APIRouter(tags=["imports"])

_SHOWN = 200

Preview = Annotated[bool, Query(description="Change nothing, and list the changes and the errors by row.")]
Cells = dict[str, str | float | None]


class RowChange(View):
    row: int
    subject: str
    before: Cells | None = Field(description="Null for something new.")
    after: Cells


class RowError(View):
    row: int | None = Field(description="Null for a fault of the network as a whole, such as a cycle.")
    message: str


class ImportResult(BaseModel):
    applied: bool
    rows: int
    added: int
    changed: int
    changes: list[RowChange] = Field(description=f"The first {_SHOWN}, changed ones before new ones.")
    error_count: int
    errors: list[RowError] = Field(description=f"The first {_SHOWN}.")


@router.post("/imports/nodes", openapi_extra=TABLE_BODY)
async def import_nodes(
    file: UploadedFile, caller: Registrar, options: ReadingOptions, backend: Context, preview: Preview = False
) -> ImportResult:
    """Columns: node, parent; as needed kind, head_meter, head_gateway, limit_a, limit_kw, limit_l1_a..."""
    draft = partial(draft_nodes, file=file, options=options, now_ms=backend.clock.now_ms())
    return await _import(backend, draft, preview, caller.name, "nodes.import")


@router.post("/imports/customers", openapi_extra=TABLE_BODY)
async def import_customers(
    file: UploadedFile,
    caller: Registrar,
    options: ReadingOptions,
    backend: Context,
    preview: Preview = False,
    effective: Annotated[
        Time | None, Query(description="When classes, offers and floors take effect.")
    ] = None,
) -> ImportResult:
    """Columns: meter, class; for new meters node and gateway; as needed name, phase, offer_a, floor_a."""
    draft = partial(
        draft_customers,
        file=file,
        options=options,
        effective_ms=to_ms(effective),
        now_ms=backend.clock.now_ms(),
    )
    return await _import(backend, draft, preview, caller.name, "customers.import")


async def _import(
    backend: Backend, make_draft: Callable[[Connection], Draft], preview: bool, by: str, action: str
) -> ImportResult:
    # The file is read outside the writing transaction, so that a long one does not hold up an event.
    def read(db: Connection) -> tuple[int, Draft]:
        return read_counters(db)[Counter.NETWORK], make_draft(db)

    revision, draft = await asyncio.to_thread(backend.database.ask, read)
    result = _result(draft, applied=not preview)

    def apply(db: Connection) -> None:
        if advance(db, Counter.NETWORK, by=0) != revision:
            raise ConflictError("the network changed while the file was being read; send it again")
        now_ms = backend.clock.now_ms()
        apply_changes(db, draft.changes, now_ms)
        audit.record(
            db, now_ms, by, action, draft.table.name, f"{result.added} added, {result.changed} changed"
        )

    if not preview:
        draft.check()
        await asyncio.to_thread(backend.database.run, apply)
        await backend.live.catch_up()
    return result


def _result(draft: Draft, applied: bool) -> ImportResult:
    # A faulty cell was read as a stand-in, which is no change to show.
    faulty = {problem.row for problem in draft.table.problems}
    differences = [difference for difference in draft.differences if difference.row not in faulty]
    added = sum(difference.before is None for difference in differences)
    errors = [RowError.model_validate(problem) for problem in draft.table.problems[:_SHOWN]]
    if draft.fault is not None:
        errors.append(RowError(row=None, message=draft.fault))
    shown = sorted(differences, key=lambda difference: difference.before is None)[:_SHOWN]
    return ImportResult(
        applied=applied,
        rows=len(draft.table),
        added=added,
        changed=len(differences) - added,
        changes=[RowChange.model_validate(difference) for difference in shown],
        error_count=draft.table.problem_count + (draft.fault is not None),
        errors=errors,
    )
