"""Keeping an event's counts of cuts and messages, once the records that name its homes may go."""

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, exists, select

from fairamp_backend.database.engine import Database
from fairamp_backend.database.rows import upsert
from fairamp_backend.event_reports.cuts import CutTotals, total_cuts
from fairamp_backend.event_reports.schema import event_cuts, event_seals
from fairamp_backend.messages.counts import counts_of_event
from fairamp_backend.registry.events import FINISH_MS
from fairamp_backend.registry.schema import events
from fairamp_shared.clock import DAY_MS

# Messages are kept for longer than this, and none is still on its way.
SEALED_AFTER_MS = 2 * DAY_MS
_EVENTS_A_PASS = 20
_CUTS_A_DELETION = 20_000


class Counts(Struct, frozen=True):
    """Messages are by kind, and then by what became of them."""

    cuts: list[CutTotals]
    messages: dict[str, dict[str, int]]


def load_counts(db: Connection, event: str, ended_ms: int) -> Counts:
    if (sealed := db.scalar(select(event_seals.c.counts).where(event_seals.c.event == event))) is not None:
        return msgspec.json.decode(sealed, type=Counts)
    messages = {
        str(kind): {str(state): count for state, count in by_state.items()}
        for kind, by_state in counts_of_event(db, event).items()
    }
    return Counts(total_cuts(db, event, ended_ms), messages)


def seal_old_events(database: Database, now_ms: int) -> None:
    """The counting is done outside any write, which would keep others waiting."""
    unsealed = ~exists().where(event_seals.c.event == events.c.id)
    due = select(events.c.id, FINISH_MS).where(now_ms - SEALED_AFTER_MS >= FINISH_MS, unsealed)
    with database.read() as db:
        found = db.execute(due.limit(_EVENTS_A_PASS)).all()
    for event, ended_ms in found:
        counts = msgspec.json.encode(database.ask(load_counts, event, ended_ms)).decode()
        database.run(upsert, event_seals, [{"event": event, "counts": counts}])
    database.run(_forget_sealed_cuts)


def _forget_sealed_cuts(db: Connection) -> None:
    cuts = event_cuts.c
    sealed = select(event_seals.c.event).where(exists().where(cuts.event == event_seals.c.event))
    for event in db.scalars(sealed.limit(_EVENTS_A_PASS)).all():
        some = select(cuts.meter).where(cuts.event == event).limit(_CUTS_A_DELETION)
        db.execute(event_cuts.delete().where(cuts.event == event, cuts.meter.in_(some)))
