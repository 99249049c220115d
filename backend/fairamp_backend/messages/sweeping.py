"""Clearing the queue of what will never go, and the record of what is old."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, case, select, tuple_

from fairamp_backend.messages.kinds import Kind, State
from fairamp_backend.messages.pacing import ROWS_AT_ONCE
from fairamp_backend.messages.schema import announcements, messages, told_homes

# Longer than any batch takes.
_SENDING_FOR_MS = 10 * 60_000
_column = messages.c


def overdue(db: Connection, channels: Sequence[str], now_ms: int) -> dict[State, list[int]]:
    """Some messages, by the state that they should be in."""
    queued = _column.state == State.QUEUED
    return {
        State.STALE: _some(db, queued & (_column.stale_ms <= now_ms)),
        # Its worker died with it in hand.
        State.UNKNOWN: _some(
            db, (_column.state == State.SENDING) & (_column.changed_ms < now_ms - _SENDING_FOR_MS)
        ),
        # Its channel has been taken out of the settings.
        State.NO_ADDRESS: _some(db, queued & _column.channel.not_in(channels)),
    }


def settle(db: Connection, ids: Sequence[int], state: State, now_ms: int) -> None:
    waiting = (_column.state + "").in_((State.SENDING,) if state is State.UNKNOWN else (State.QUEUED,))
    update = messages.update().where(_column.id.in_(ids), waiting).values(state=state)
    db.execute(update if state is State.UNKNOWN else update.values(changed_ms=now_ms))
    if state is State.STALE:
        note_unheard(db, ids)


def note_unheard(db: Connection, ids: Sequence[int]) -> None:
    """Where one of these is stale and was a home's last word of its cap, the home is to be told again."""
    told = told_homes.c
    # Written so that only the ids have an index to use.
    stale = select(_column.meter, _column.created_ms).where(
        _column.id.in_(ids),
        (_column.state + "") == State.STALE,
        _column.kind.in_((Kind.WARNING, Kind.CUT, Kind.CAP)),
    )
    warned_ms = case((told.warned_ms > told.cut_ms, 0), else_=told.warned_ms)
    unheard = told_homes.update().where(tuple_(told.meter, told.told_ms).in_(stale))
    db.execute(unheard.values(told_ms=0, warned_ms=warned_ms))


def forget_before(db: Connection, time_ms: int) -> bool:
    """Returns whether there may be more. Ids rise with time, so only the first few need a look."""
    oldest = db.execute(select(_column.id, _column.created_ms).order_by(_column.id).limit(ROWS_AT_ONCE))
    old = [row.id for row in oldest if row.created_ms < time_ms]
    db.execute(messages.delete().where(_column.id.in_(old)))
    if len(old) == ROWS_AT_ONCE:
        return True
    db.execute(told_homes.delete().where(told_homes.c.told_ms.between(1, time_ms)))
    settled = announcements.c.subject.startswith("settlement ")
    db.execute(announcements.delete().where(settled, announcements.c.changed_ms < time_ms))
    return False


def _some(db: Connection, condition: ColumnElement[bool]) -> list[int]:
    return list(db.scalars(select(_column.id).where(condition).limit(ROWS_AT_ONCE)))
