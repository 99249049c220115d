"""Urgent alarms reach operators one tier after another, and again, until somebody acknowledges."""

from collections.abc import Sequence

from msgspec import Struct
from sqlalchemy import Connection

from fairamp_backend.installation.messages_settings import MessageSettings, OperatorSettings
from fairamp_backend.live.alarms import AlarmRecord, unacknowledged_urgent
from fairamp_backend.messages.kinds import Facts, Kind, State
from fairamp_backend.messages.queueing import Draft, queue_for_operator
from fairamp_backend.messages.schema import messages
from fairamp_backend.messages.sms import shortened
from fairamp_backend.messages.telling.progress import forget_progress, load_progress, save_progress

_FAMILY = "operator"
# Of the time between reminders. Alarms come in bursts, and one message tells of a whole burst.
_LEAST_GAP = 1 / 15


class Called(Struct, frozen=True):
    """The newest alarm that an operator has been told of, and when they were last told."""

    alarm: int = 0
    told_ms: int = 0


def channel_for(settings: MessageSettings, operator: OperatorSettings) -> str:
    """One with an address of their own has a channel of their own, whose name no setting can take."""
    if operator.url is None and settings.phone_channel is not None:
        return settings.phone_channel
    return f"operator {settings.operators.index(operator) + 1}"


def has_work(db: Connection) -> bool:
    return bool(unacknowledged_urgent(db) or load_progress(db, _FAMILY, Called))


def call_operators(db: Connection, settings: MessageSettings, now_ms: int) -> None:
    """For the worker that leads."""
    alarms, called = unacknowledged_urgent(db), load_progress(db, _FAMILY, Called)
    if not alarms:
        waiting = (messages.c.account == "") & (messages.c.state == State.QUEUED)
        db.execute(messages.update().where(waiting).values(state=State.REPLACED, changed_ms=now_ms))
        for name in called:
            forget_progress(db, _FAMILY, name)
    remind_ms = round(settings.remind_minutes * 60_000)
    for operator in settings.operators:
        theirs = [alarm for alarm in alarms if now_ms - alarm.raised_ms >= operator.after_minutes * 60_000]
        last = called.get(operator.name, Called())
        news = [alarm for alarm in theirs if alarm.id > last.alarm]
        if theirs and now_ms - last.told_ms >= (remind_ms * _LEAST_GAP if news else remind_ms):
            facts = Facts(operator=operator.name, text=alarm_text((news or theirs)[0], theirs))
            draft = Draft(Kind.ALARM, f"alarm {now_ms} {operator.name}", now_ms, now_ms + remind_ms, facts)
            queue_for_operator(db, draft, channel_for(settings, operator))
            newest = max(last.alarm, *(alarm.id for alarm in theirs))
            save_progress(db, _FAMILY, operator.name, Called(newest, now_ms), now_ms)


def alarm_text(first: AlarmRecord, waiting: Sequence[AlarmRecord]) -> str:
    """In English, as the console is."""
    about = " ".join(filter(None, (first.subject_kind, first.subject)))
    past = ", now past" if first.cleared_ms not in (None, first.raised_ms) else ""
    more = f" {len(waiting) - 1:,} more." if len(waiting) > 1 else ""
    text = f"Fairamp alarm: {first.kind.replace('_', ' ')} ({about}{past}). {first.detail}"
    return shortened(text, f"{more} Acknowledge in the console.", most_parts=2)
