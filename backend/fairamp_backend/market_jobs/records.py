"""Stored jobs and their states."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.access import audit
from fairamp_backend.database.rows import page
from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.live.schema import workers
from fairamp_backend.market_jobs.schema import OUTPUTS, market_jobs

KEPT_JOBS = 500


class JobState(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


@dataclass(frozen=True)
class NewJob:
    """`files` holds the user's name for each input file."""

    model: str
    files: dict[str, str]
    options: dict[str, Any]
    worker: str
    created_by: str
    created_ms: int


@dataclass(frozen=True)
class Job(NewJob):
    id: int
    state: str
    progress: float
    problem: str | None
    finished_ms: int | None


_UNFINISHED = market_jobs.c.state.in_((JobState.WAITING, JobState.RUNNING))
_WITHOUT_OUTPUTS = select(*(column for column in market_jobs.c if column.name not in OUTPUTS))


def add_job(db: Connection, new: NewJob, write_inputs: Callable[[int], None]) -> int:
    """The inputs are written within the transaction, so that no job is stored without them."""
    insert = market_jobs.insert().values(state=JobState.WAITING, progress=0, **vars(new))
    job: int = db.execute(insert.returning(market_jobs.c.id)).scalar_one()
    db.execute(market_jobs.delete().where(market_jobs.c.id <= job - KEPT_JOBS, ~_UNFINISHED))
    audit.record(db, new.created_ms, new.created_by, "job.start", str(job), new.model)
    write_inputs(job)
    return job


def update_job(db: Connection, job: int, /, **values: object) -> bool:
    """False if it has ended or was cancelled: then it never changes again."""
    return _update_unfinished(db, market_jobs.c.id == job, **values)


def cancel_job(db: Connection, job: int, by: str, now_ms: int) -> Job:
    if update_job(db, job, state=JobState.CANCELLED, finished_ms=now_ms):
        audit.record(db, now_ms, by, "job.cancel", str(job))
    return load_job(db, job)


def fail_abandoned(db: Connection, worker: str, now_ms: int, just_started: bool) -> None:
    """Jobs of workers that are gone; and of this one, if they are left from before it started."""
    own = market_jobs.c.worker == worker
    worker_gone = market_jobs.c.worker.not_in(select(workers.c.id))
    abandoned = own | worker_gone if just_started else ~own & worker_gone
    _update_unfinished(
        db, abandoned, state=JobState.FAILED, problem="its backend stopped", finished_ms=now_ms
    )


def load_job(db: Connection, job: int) -> Job:
    row = db.execute(_WITHOUT_OUTPUTS.where(market_jobs.c.id == job)).first()
    if row is None:
        raise NotFoundError(f"there is no job {job}; only the last {KEPT_JOBS} are kept")
    return Job(**row._mapping)


def list_jobs(db: Connection, model: str | None, offset: int, limit: int) -> tuple[list[Job], int]:
    """The latest first, and how many there are in all."""
    query = _WITHOUT_OUTPUTS.order_by(market_jobs.c.id.desc())
    if model is not None:
        query = query.where(market_jobs.c.model == model)
    rows, total = page(db, query, offset, limit)
    return [Job(**row._mapping) for row in rows], total


def load_output(db: Connection, job: int, name: str) -> bytes:
    if (state := load_job(db, job).state) != JobState.DONE:
        raise ConflictError(f"job {job} is {state}, so it has no outcome")
    output: bytes = db.execute(select(market_jobs.c[name]).where(market_jobs.c.id == job)).scalar_one()
    return output


def _update_unfinished(db: Connection, which: ColumnElement[bool], **values: object) -> bool:
    return db.execute(market_jobs.update().where(which, _UNFINISHED).values(values)).rowcount > 0
