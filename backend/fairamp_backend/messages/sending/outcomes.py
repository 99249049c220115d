"""Recording what became of messages."""

import secrets
from collections.abc import Mapping

from sqlalchemy import Connection, select

from fairamp_backend.access.roles import digest
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.messages.kinds import State
from fairamp_backend.messages.schema import messages
from fairamp_backend.messages.sending import kannel
from fairamp_backend.messages.sending.provider import Outcome

_REPORTS = {
    kannel.DELIVERED: (State.DELIVERED, None),
    kannel.NOT_DELIVERED: (State.FAILED, "It did not reach the phone"),
    kannel.REFUSED_BY_CENTRE: (State.FAILED, "The SMS centre refused it"),
}


def record_outcomes(db: Connection, outcomes: Mapping[int, Outcome | None], now_ms: int) -> None:
    """None is a message that was taken and never tried. A report of delivery that came first stands."""
    for message, outcome in outcomes.items():
        undecided = messages.c.state.in_((State.SENDING, State.UNKNOWN))
        update = messages.update().where(messages.c.id == message, undecided)
        if outcome is None:
            db.execute(update.values(state=State.QUEUED, attempts=messages.c.attempts - 1))
            continue
        values: dict[str, object] = {"state": outcome.state, "detail": outcome.detail}
        if outcome.retry_after_ms:
            values["due_ms"] = now_ms + outcome.retry_after_ms
        db.execute(update, values)


def check_report(db: Connection, message: int, secret: str) -> None:
    expected = db.scalar(select(messages.c.report_hash).where(messages.c.id == message))
    if expected is None or not secrets.compare_digest(expected, digest(secret)):
        raise NotFoundError("no message awaits this report")


def record_report(db: Connection, message: int, status: int) -> None:
    """After `check_report`. A status that is not final changes nothing."""
    if status in _REPORTS:
        state, detail = _REPORTS[status]
        db.execute(messages.update().where(messages.c.id == message).values(state=state, detail=detail))
