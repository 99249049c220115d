"""When an open season is previewed without anybody's asking."""

from collections.abc import Sequence

from fairamp_backend.database.engine import Database
from fairamp_backend.rewards.ledger.settlements import (
    UNDER_WAY,
    Settlement,
    SettlementState,
    ask_for_preview,
    load_settlements,
    move,
)
from fairamp_backend.rewards.measuring.amendments import is_amended
from fairamp_backend.rewards.measuring.events import PayableEvent, load_payable_events
from fairamp_backend.rewards.schema import seasons, settlements
from fairamp_backend.rewards.seasons import load_seasons
from fairamp_backend.telemetry.store import SLOT_MS
from fairamp_shared.clock import HOUR_MS

INTERRUPTED = "the backend stopped while working it out"
# By then the readings around an event's end are in, and summarised.
_SETTLED_AFTER_MS = 3 * SLOT_MS
_SILENT_AFTER_MS = 15 * 60_000
# Interval data trickles in for hours.
_AGAIN_AFTER_MS = HOUR_MS


def schedule_previews(database: Database, now_ms: int) -> None:
    """After each of its events, and when interval data that it lacked has come."""
    silent = (
        settlements.c.state == SettlementState.RUNNING,
        settlements.c.updated_ms < now_ms - _SILENT_AFTER_MS,
    )
    for settlement in database.ask(load_settlements, *silent):
        database.run(move, settlement.id, settlement.state, state=SettlementState.FAILED, problem=INTERRUPTED)
    for season in database.ask(load_seasons, seasons.c.closed_ms.is_(None)):
        previews = database.ask(load_settlements, settlements.c.season == season.id)
        last_ms = max((preview.started_ms for preview in previews), default=0)
        payable = database.ask(load_payable_events, season.starts_ms, season.ends_ms)
        due = any(last_ms < event.span.ends_ms <= now_ms - _SETTLED_AFTER_MS for event in payable)
        due = due or (now_ms >= last_ms + _AGAIN_AFTER_MS and _has_new_data(database, previews, payable))
        if due and not any(preview.state in UNDER_WAY for preview in previews):
            database.run(ask_for_preview, season.id, now_ms)


def _has_new_data(
    database: Database, previews: Sequence[Settlement], payable: Sequence[PayableEvent]
) -> bool:
    if (
        not previews
        or (summary := previews[-1].summary) is None
        or not (summary.awaited or summary.incomplete)
    ):
        return False
    since_ms = previews[-1].started_ms + 1
    return any(
        database.ask(is_amended, since_ms, event.span.starts_ms, event.span.ends_ms) for event in payable
    )
