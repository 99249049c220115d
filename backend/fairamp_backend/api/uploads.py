"""A table sent as the body of a request, and the choices that settle what it does not say about itself."""

from typing import Annotated

from fastapi import Depends, Query, Request

from fairamp_backend.access.roles import Caller, Scope
from fairamp_backend.api.envelope import MAX_UPLOAD_BYTES, accepts_upload
from fairamp_backend.api.fields import Label, file_body
from fairamp_backend.api.guard import Known, Requires
from fairamp_backend.files import TableOptions, Upload
from fairamp_backend.files.limits import MAX_BYTES
from fairamp_backend.files.options import DateOrder, DecimalMark, RepeatedHour

TABLE_BODY = file_body("text/csv", "application/octet-stream")

MayRegister = Annotated[Caller, Depends(Requires(Scope.REGISTRY))]
FileName = Annotated[Label, Query(description="For messages.")]
InParts = Annotated[
    bool,
    Query(description="For a long file, of up to 256 MiB: check all of it, then apply it a part at a time."),
]


async def _upload(request: Request, _: Known, file_name: FileName = "upload") -> Upload:
    accepts_upload(request.scope)
    return Upload(file_name, await request.body())


async def _customers_upload(
    request: Request, _: MayRegister, file_name: FileName = "upload", in_parts: InParts = False
) -> Upload:
    accepts_upload(request.scope, MAX_BYTES if in_parts else MAX_UPLOAD_BYTES)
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
CustomersFile = Annotated[Upload, Depends(_customers_upload)]
ReadingOptions = Annotated[TableOptions, Depends(_options)]
