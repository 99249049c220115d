"""A table sent as the body of a request, and the choices that settle what it does not say about itself."""

from typing import Annotated

from fastapi import Depends, Query, Request

from fairamp_backend.api.envelope import accepts_upload
from fairamp_backend.api.fields import Label, file_body
from fairamp_backend.api.guard import Known
from fairamp_backend.files import TableOptions, Upload
from fairamp_backend.files.options import DateOrder, DecimalMark, RepeatedHour

TABLE_BODY = file_body("text/csv", "application/octet-stream")


async def _upload(
    request: Request, _: Known, file_name: Annotated[Label, Query(description="For messages.")] = "upload"
) -> Upload:
    accepts_upload(request.scope)
    return Upload(file_name, await request.body())


async def _options(
    encoding: Annotated[
        Label | None, Query(description="The code page of a CSV file, such as cp1252.")
    ] = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    timezone: Label | None = None,
    repeated_hour: RepeatedHour | None = None,
    sheet: Label | None = None,
) -> TableOptions:
    return TableOptions(encoding, decimal, date_order, timezone, repeated_hour, sheet)


# List this before the caller, so that the limit is raised before an Idempotency-Key's check reads the body.
UploadedFile = Annotated[Upload, Depends(_upload)]
ReadingOptions = Annotated[TableOptions, Depends(_options)]
