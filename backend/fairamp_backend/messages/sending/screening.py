"""Whether a message that has reached the head of the queue should still go."""

from collections.abc import Sequence
from typing import NamedTuple

from fairamp_backend.messages.kinds import GONE_OUT, OF_PLANS, OF_SUPPLY, Kind, State
from fairamp_shared.clock import DAY_MS

# The others tell of a cut, or take back what a home was told, or were asked for.
_UNDER_DAILY_MOST = (Kind.NOTICE, Kind.CHANGE, Kind.CAP)


class Entry(NamedTuple):
    """A message in an account's history. `changed_ms` is when it went, if it has."""

    id: int
    kind: Kind
    state: State
    meter: str | None
    event: str | None
    changed_ms: int | None
    # Of an end: it said that something else may still limit the home.
    more_to_come: bool = False


def reason_to_drop(
    message: Entry, history: Sequence[Entry], daily_most: int | None, now_ms: int
) -> State | None:
    """`history` has the account's other messages about the same meter, the oldest first."""
    gone = [each for each in history if each.state in GONE_OUT]
    if any(each.id > message.id and _replaces(each, message) for each in history):
        return State.REPLACED
    if message.kind is Kind.END and not _awaits_an_end(message, gone):
        return State.REPLACED
    lately = sum((each.changed_ms or 0) > now_ms - DAY_MS for each in gone)
    if message.kind in _UNDER_DAILY_MOST and daily_most is not None and lately >= daily_most:
        return State.OVER_DAILY_MOST
    return None


def _replaces(later: Entry, earlier: Entry) -> bool:
    if later.kind in OF_SUPPLY and earlier.kind in OF_SUPPLY:
        # A cap may fall to the daily most, and then the home would hear nothing.
        return not (later.kind is Kind.CAP and earlier.kind is Kind.WARNING)
    return later.kind in OF_PLANS and earlier.kind is Kind.CHANGE and later.event == earlier.event


def _awaits_an_end(end: Entry, gone: Sequence[Entry]) -> bool:
    about_it = [
        each
        for each in gone
        if (each.kind in OF_SUPPLY and not each.more_to_come)
        or (each.kind in (*OF_PLANS, Kind.END) and each.event == end.event)
    ]
    return bool(about_it) and about_it[-1].kind is not Kind.END
