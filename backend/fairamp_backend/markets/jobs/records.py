"""Stored jobs and their states."""

from enum import StrEnum
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, select

from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.markets.jobs.schema import OUTPUTS, market_jobs

KEPT_JOBS = 500


class JobState(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = market_jobs.c.state.in_((JobState.WAITING, JobState.RUNNING))
SUMMARIES = select(*(column for column in market_jobs.c if column.name not in OUTPUTS))


def add_job(db: Connection, **values: object) -> int:
    insert = market_jobs.insert().values(state=JobState.WAITING, progress=0, **values)
    job: int = db.execute(insert.returning(market_jobs.c.id)).scalar_one()
    db.execute(market_jobs.delete().where(market_jobs.c.id <= job - KEPT_JOBS, ~UNFINISHED))
    return job


def update_unfinished(db: Connection, which: ColumnElement[bool], **values: object) -> bool:
    """False if there was none: a job that has ended, or was cancelled, never changes again."""
    return db.execute(market_jobs.update().where(which, UNFINISHED).values(values)).rowcount > 0


def load_job(db: Connection, job: int) -> Row[*tuple[Any, ...]]:
    row = db.execute(SUMMARIES.where(market_jobs.c.id == job)).first()
    if row is None:
        raise NotFoundError(f"there is no job {job}; only the last {KEPT_JOBS} are kept")
    return row


def load_output(db: Connection, job: int, name: str) -> bytes:
    if (state := load_job(db, job).state) != JobState.DONE:
        raise ConflictError(f"job {job} is {state}, so it has no outcome")
    output: bytes = db.execute(select(market_jobs.c[name]).where(market_jobs.c.id == job)).scalar_one()
    return output
