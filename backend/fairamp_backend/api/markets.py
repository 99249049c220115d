"""Routes for the market models: what each needs, and its jobs."""

import asyncio
from typing import Any

import msgspec
from fastapi import APIRouter, Response

from fairamp_backend import reports
from fairamp_backend.api.fields import Page, Paging, PathId, PathNumber, QueryId
from fairamp_backend.api.guard import Analyst, Context, Reader
from fairamp_backend.api.market_bodies import (
    MarketJob,
    MarketModel,
    describe_job,
    job_request_schema,
    read_order,
)
from fairamp_backend.api.uploads import UploadedFile
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.market_jobs import records
from fairamp_backend.markets.fields import options_of
from fairamp_backend.markets.model import MODELS

router = APIRouter(tags=["markets"])

_JSON_OBJECT: dict[int | str, dict[str, Any]] = {
    200: {"content": {"application/json": {"schema": {"type": "object"}}}}
}


@router.get("/markets")
async def list_models(_: Reader) -> list[MarketModel]:
    described = ({**vars(model), "options": options_of(model.options)} for model in MODELS.values())
    return [MarketModel.model_validate(model, from_attributes=True) for model in described]


@router.post("/markets/{model:id}/jobs", status_code=202, openapi_extra=job_request_schema())
async def start_job(model: PathId, body: UploadedFile, caller: Analyst, backend: Context) -> MarketJob:
    if model not in MODELS:
        raise NotFoundError(f'there is no model "{model}"; there are {", ".join(MODELS)}')
    backend.jobs.check_room()
    order, uploads = await asyncio.to_thread(read_order, MODELS[model], body.data)
    job = await backend.jobs.submit(order, uploads, caller.name)
    return describe_job(await asyncio.to_thread(backend.database.ask, records.load_job, job))


@router.get("/market-jobs")
def list_jobs(_: Reader, backend: Context, window: Paging, model: QueryId = None) -> Page[MarketJob]:
    jobs, total = backend.database.ask(records.list_jobs, model, window.offset, window.limit)
    return Page(items=list(map(describe_job, jobs)), total=total)


@router.get("/market-jobs/{job}")
def read_job(job: PathNumber, _: Reader, backend: Context) -> MarketJob:
    return describe_job(backend.database.ask(records.load_job, job))


@router.post("/market-jobs/{job}/cancel")
def cancel_job(job: PathNumber, caller: Analyst, backend: Context) -> MarketJob:
    return describe_job(backend.database.run(records.cancel_job, job, caller.name, backend.clock.now_ms()))


@router.get("/market-jobs/{job}/result", response_class=Response, responses=_JSON_OBJECT)
def read_job_result(job: PathNumber, _: Reader, backend: Context) -> Response:
    """What the model's command prints with --json."""
    return Response(backend.database.ask(records.load_output, job, "result"), media_type="application/json")


@router.get("/market-jobs/{job}/document", response_class=Response, responses=_JSON_OBJECT)
def read_job_document(job: PathNumber, _: Reader, backend: Context) -> Response:
    """The report's figures, tables and charts, for the console to draw."""
    return Response(backend.database.ask(records.load_output, job, "document"), media_type="application/json")


@router.get(
    "/market-jobs/{job}/report", response_class=Response, responses={200: {"content": {"text/html": {}}}}
)
def download_job_report(job: PathNumber, _: Reader, backend: Context) -> Response:
    report = msgspec.json.decode(
        backend.database.ask(records.load_output, job, "document"), type=reports.Report
    )
    return _download(reports.render_report(report), "text/html", f"job-{job}.html")


@router.get(
    "/market-jobs/{job}/export", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
def download_job_export(job: PathNumber, _: Reader, backend: Context) -> Response:
    return _download(backend.database.ask(records.load_output, job, "export"), "text/csv", f"job-{job}.csv")


def _download(content: str | bytes, media_type: str, name: str) -> Response:
    return Response(
        content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )
