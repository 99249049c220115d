"""How many messages there are, and what became of them."""

from sqlalchemy import Connection, func, select

from fairamp_backend.messages.kinds import Kind, State
from fairamp_backend.messages.schema import messages


def counts_of_event(db: Connection, event: str) -> dict[Kind, dict[State, int]]:
    """Kinds and states that have no message are left out."""
    groups = (messages.c.kind, messages.c.state)
    query = select(*groups, func.count()).where(messages.c.event == event).group_by(*groups)
    counts: dict[Kind, dict[State, int]] = {}
    for kind, state, count in db.execute(query):
        counts.setdefault(Kind(kind), {})[State(state)] = count
    return {kind: counts[kind] for kind in Kind if kind in counts}


def queued_by_channel(db: Connection, before: Kind | None = None) -> dict[str, int]:
    """With `before`, only those that a new message of that kind would wait for."""
    waiting = select(messages.c.channel, func.count()).where(messages.c.state == State.QUEUED)
    if before is not None:
        waiting = waiting.where(messages.c.rank <= before.rank)
    return dict(db.execute(waiting.group_by(messages.c.channel)).all())
