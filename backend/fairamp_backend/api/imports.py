"""Routes that import nodes and customers from a CSV or xlsx file."""

import asyncio
import contextlib
from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Request

from fairamp_backend.api.fields import Time, to_ms
from fairamp_backend.api.guard import Context, ReaderOrRegistrar, Registrar
from fairamp_backend.api.import_bodies import ImportProgress, ImportResult
from fairamp_backend.api.network_changes import change_network
from fairamp_backend.api.previews import preview_of_limits
from fairamp_backend.api.rate_limit import HEAVY
from fairamp_backend.api.uploads import TABLE_BODY, CustomersFile, InParts, ReadingOptions, UploadedFile
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.customer_import import draft_customers, read_import
from fairamp_backend.registry.node_import import draft_nodes
from fairamp_backend.service.backend import Backend
from fairamp_backend.service.imports import Drafter, ImportInParts, Progress, Summary, drafted, network_change

router = APIRouter(tags=["imports"])

Preview = Annotated[bool, Query(description="Change nothing, and list the changes and the errors by row.")]


@router.post("/imports/nodes", openapi_extra=TABLE_BODY, dependencies=HEAVY)
async def import_nodes(
    file: UploadedFile, caller: Registrar, options: ReadingOptions, backend: Context, preview: Preview = False
) -> ImportResult:
    """Columns: node, parent; as needed kind, head_meter, head_gateway, limit_a, limit_kw, limit_l1_a..."""
    return await _at_once(
        backend,
        lambda db: draft_nodes(db, file, options, backend.clock.now_ms()),
        preview,
        caller.name,
        "nodes.import",
    )


@router.post("/imports/customers", openapi_extra=TABLE_BODY, dependencies=HEAVY)
async def import_customers(
    file: CustomersFile,
    caller: Registrar,
    request: Request,
    options: ReadingOptions,
    backend: Context,
    preview: Preview = False,
    in_parts: InParts = False,
    effective: Annotated[
        Time | None, Query(description="When classes, offers, floors and ratings take effect.")
    ] = None,
) -> ImportResult:
    """Columns: meter, class; for new meters node and gateway; as needed name, account, phase and the terms.

    The terms are offer_a, floor_a and rating_a. An empty rating_a leaves the rating as it is, and an
    empty account the holder. The columns phone, email and language are the account's, and an empty cell
    leaves them too.
    """
    effective_ms, locale = to_ms(effective), backend.settings.locale
    if in_parts:
        with _one_at_a_time(request, Progress(file.name, caller.name)) as progress:
            read = await asyncio.to_thread(read_import, file, options)
            importing = ImportInParts(read, effective_ms, backend.database, backend.clock, progress, locale)
            return await _in_parts(backend, importing, preview)

    whole = await asyncio.to_thread(read_import, file, options)
    return await _at_once(
        backend,
        lambda db: draft_customers(db, whole, effective_ms, backend.clock.now_ms(), locale),
        preview,
        caller.name,
        "customers.import",
    )


@router.get("/imports/progress")
async def read_import_progress(_: ReaderOrRegistrar, request: Request) -> ImportProgress | None:
    """Of the import in parts that this worker is running. Null if there is none."""
    progress = request.app.state.import_progress
    return None if progress is None else ImportProgress.model_validate(progress)


async def _at_once(
    backend: Backend, make_draft: Drafter, preview: bool, by: str, action: str
) -> ImportResult:
    draft, drafted_at = await asyncio.to_thread(drafted, backend.database, make_draft)
    summary = await asyncio.to_thread(Summary.of, draft.table, [draft])
    result = ImportResult.of(summary, applied=not preview, limits_changed=len(draft.new_limits or ()))
    if not preview:
        summary.check()
        await change_network(backend, await asyncio.to_thread(network_change, draft, action, by, drafted_at))
    elif draft.new_limits and not result.error_count:
        result.effect = await preview_of_limits(backend, draft.new_limits)
    return result


async def _in_parts(backend: Backend, importing: ImportInParts, preview: bool) -> ImportResult:
    summary = await asyncio.to_thread(importing.check)
    if not preview:
        summary.check()
        await asyncio.to_thread(importing.apply)
        await backend.live.catch_up()
    return ImportResult.of(summary, applied=not preview)


@contextlib.contextmanager
def _one_at_a_time(request: Request, progress: Progress) -> Iterator[Progress]:
    if (running := request.app.state.import_progress) is not None:
        raise ConflictError(f'{running.by} is importing "{running.file_name}"; wait until that is done')
    request.app.state.import_progress = progress
    try:
        yield progress
    finally:
        # If the request was cancelled, as at a stop, its thread ends after the part in hand.
        progress.abandoned = True
        request.app.state.import_progress = None
