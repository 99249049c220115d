"""Routes for interval data from a meter data system, by which slow meters are settled."""

import dataclasses
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request
from msgspec.structs import asdict, replace
from pydantic import BaseModel, Field

from fairamp_backend.access.roles import Caller, Scope
from fairamp_backend.api.envelope import accepts_upload
from fairamp_backend.api.fields import Label, Page, Paging, PathNumber, from_ms
from fairamp_backend.api.guard import Accountant, Context, Reader, Requires
from fairamp_backend.api.rate_limit import HEAVY
from fairamp_backend.api.uploads import TABLE_BODY, FileName, ReadingOptions
from fairamp_backend.files import Upload
from fairamp_backend.files.load.profile_options import ProfileOptions
from fairamp_backend.files.options import ColumnsAre, Stamps, Step
from fairamp_backend.rewards.jobs.upload_process import Submission, take_upload
from fairamp_backend.rewards.late_data import uploads
from fairamp_backend.rewards.measuring.sources import Sources

router = APIRouter(prefix="/intervals")

_MaySettle = Annotated[Caller, Depends(Requires(Scope.REWARDS))]
_Named = Annotated[Label | None, Query(description="The name of a column, or a part of it.")]


class IntervalSpan(BaseModel):
    file_name: str
    meters: int
    starts: datetime
    ends: datetime


class IntervalResult(IntervalSpan):
    upload: int | None = Field(description="Null for a preview, and for a file that changes nothing.")
    energy_kwh: float
    added: int = Field(description="Intervals, as are the next four.")
    replaced: int = Field(description="An earlier upload has another value.")
    unchanged: int
    measured: int = Field(description="Left out, as the gateway has sent that time's interval.")
    over_rating: int = Field(description="Left out, as the service could not carry so much.")
    unknown_count: int = Field(description="Meters that are not registered, and are left out.")
    unknown_meters: list[str] = Field(description="The first 20 of them.")
    events: list[str] = Field(description="The names of the first 20 in that time.")
    notes: list[str] = Field(description="How the file was understood.")


class IntervalUpload(IntervalSpan):
    id: int
    state: Literal["applied", "withdrawn"]
    intervals: int
    uploaded: datetime
    uploaded_by: str


async def _file(request: Request, _: _MaySettle, file_name: FileName = "upload") -> Upload:
    accepts_upload(request.scope)
    return Upload(file_name, await request.body())


async def _options(
    table: ReadingOptions,
    unit: Literal["kWh", "Wh", "kW", "W"] | None = None,
    values: Literal["intervals", "counters"] | None = None,
    stamps: Stamps | None = None,
    step: Step | None = None,
    select: Label | None = None,
    columns_are: ColumnsAre | None = None,
    time_column: _Named = None,
    meter_column: _Named = None,
    column: _Named = None,
    export_column: _Named = None,
) -> ProfileOptions:
    return ProfileOptions(
        unit=unit,
        table=replace(
            table, time_column=time_column, stamps=stamps, step=step, select=select, columns_are=columns_are
        ),
        values=values,
        columns=(column,) if column else (),
        export_columns=(export_column,) if export_column else (),
        meter_column=meter_column,
    )


@router.post("", openapi_extra=TABLE_BODY, dependencies=HEAVY)
def upload_intervals(
    file: Annotated[Upload, Depends(_file)],
    caller: Accountant,
    options: Annotated[ProfileOptions, Depends(_options)],
    backend: Context,
    preview: Annotated[bool, Query(description="Store nothing, and say what it would do.")] = False,
) -> IntervalResult:
    """A table, NEM12 or Green Button file, or a zip of them. It never takes the place of a reading."""
    sources = Sources(backend.database, backend.store)
    submission = Submission(file, options, caller.name, preview)
    checked, upload = take_upload(backend.settings, sources, backend.clock, submission)
    span = {"starts": from_ms(checked.from_ms), "ends": from_ms(checked.until_ms)}
    rounded = dataclasses.replace(checked, energy_kwh=round(checked.energy_kwh, 3))
    return IntervalResult.model_validate({**vars(rounded), **span, "upload": upload})


@router.get("")
def list_interval_uploads(_: Reader, backend: Context, window: Paging) -> Page[IntervalUpload]:
    """Latest first."""
    found, total = backend.database.ask(uploads.page_of_uploads, window.offset, window.limit)
    return Page(items=[_described(upload) for upload in found], total=total)


@router.delete("/{upload}", status_code=204)
def withdraw_interval_upload(upload: PathNumber, caller: Accountant, backend: Context) -> None:
    """It no longer counts from the next preview on. Safe to repeat."""
    backend.database.run(uploads.withdraw_upload, upload, caller.name, backend.clock.now_ms())


def _described(upload: uploads.StoredUpload) -> IntervalUpload:
    times = {"starts": upload.from_ms, "ends": upload.until_ms, "uploaded": upload.uploaded_ms}
    shown = {name: from_ms(time_ms) for name, time_ms in times.items()}
    return IntervalUpload.model_validate({**asdict(upload), **shown, "state": upload.state.value})
