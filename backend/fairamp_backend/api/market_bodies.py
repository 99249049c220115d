"""How market models and their jobs look in requests and answers."""

import base64
from datetime import datetime
from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, StrictBool, ValidationError

from fairamp_backend.api.fields import Body, Label, View, from_ms
from fairamp_backend.files import TableOptions, Upload
from fairamp_backend.market_jobs.process import Order
from fairamp_backend.market_jobs.records import Job, JobState
from fairamp_backend.markets.fields import Kind, checked_options
from fairamp_backend.markets.model import Model
from fairamp_shared.errors import InputError
from fairamp_shared.settings import convert_settings


class ModelFile(View):
    name: str
    title: str
    example: str | None
    required: bool


class ModelOption(View):
    name: str
    kind: Kind
    help: str
    default: bool | float | str | None
    least: float | None
    most: float | None
    choices: list[str]


class MarketModel(BaseModel):
    id: str
    title: str
    description: str
    export: str
    files: list[ModelFile]
    options: list[ModelOption]


class _File(Body):
    name: Label
    base64: str


class _NewJob(Body):
    example: StrictBool = Field(False, description="Use the example for each file that is not given.")
    files: dict[str, _File] = Field({})
    options: dict[str, Any] = Field({})
    reading: dict[str, Label | None] = Field(
        {}, description="What settles an ambiguous table, as for imports."
    )


class MarketJob(BaseModel):
    id: int
    model: str
    state: JobState
    progress: float
    problem: str | None
    files: dict[str, str]
    options: dict[str, Any]
    created: datetime
    created_by: str
    finished: datetime | None


def job_request_schema() -> dict[str, Any]:
    """The route reads its own body, because it may be as large as an upload once the caller is known."""
    schema = _NewJob.model_json_schema()
    schema["properties"]["files"]["additionalProperties"] = schema.pop("$defs")["_File"]
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def read_order(model: Model, body: bytes) -> tuple[Order, dict[str, Upload]]:
    try:
        given = _NewJob.model_validate_json(body)
        uploads = {
            name: Upload(file.name, base64.b64decode(file.base64, validate=True))
            for name, file in given.files.items()
        }
    except ValidationError as error:
        raise RequestValidationError(
            [{**item, "loc": ("body", *item["loc"])} for item in error.errors()]
        ) from None
    except ValueError:
        raise InputError("files: a file's content is not base64") from None
    checked_options(model.options, given.options)
    convert_settings(given.reading, TableOptions, "reading")
    examples = model.example() if given.example else {}
    names = examples.keys() | uploads.keys()
    if unknown := names - {file.name for file in model.files}:
        raise InputError(
            f"files: {model.id} takes {', '.join(file.name for file in model.files)}, not {min(unknown)!r}"
        )
    if missing := [file for file in model.files if file.required and file.name not in names]:
        raise InputError(f'files: "{missing[0].name}" is missing: {missing[0].title}')
    example_paths = {name: str(path) for name, path in examples.items()}
    return Order(model.id, example_paths, given.options, given.reading), uploads


def describe_job(job: Job) -> MarketJob:
    return MarketJob(created=from_ms(job.created_ms), finished=from_ms(job.finished_ms), **vars(job))
