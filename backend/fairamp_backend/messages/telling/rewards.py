"""Each account hears of its reward once the season is posted, and of a correction."""

import asyncio
from itertools import islice

from sqlalchemy import Connection

from fairamp_backend.database.engine import Database
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.messages.kinds import Facts, Kind
from fairamp_backend.messages.pacing import write_then_rest
from fairamp_backend.messages.queueing import Draft, queue_for_accounts
from fairamp_backend.messages.quiet import due_ms
from fairamp_backend.messages.telling.progress import load_progress, save_progress
from fairamp_backend.rewards.ledger.results import each_line
from fairamp_backend.rewards.ledger.settlements import (
    Settlement,
    SettlementKind,
    SettlementState,
    load_settlements,
)
from fairamp_backend.rewards.schema import settlements
from fairamp_backend.rewards.seasons import load_season
from fairamp_shared.clock import DAY_MS, SteadyClock

_FAMILY = "settlement"
_STALE_AFTER_MS = 7 * DAY_MS
_LINES_AT_ONCE = 500


async def tell_rewards(database: Database, settings: BackendSettings, clock: SteadyClock) -> None:
    """For the worker that leads. One that is stopped midway begins again, and the queue ignores repeats."""
    for settlement, currency in await asyncio.to_thread(database.ask, _untold, clock.now_ms()):
        now_ms, corrected = clock.now_ms(), settlement.kind is SettlementKind.ADJUSTMENT
        draft = Draft(
            Kind.REWARD,
            f"reward {settlement.id}",
            now_ms,
            (settlement.posted_ms or now_ms) + _STALE_AFTER_MS,
            due_ms=due_ms(Kind.REWARD, Facts(), settings, now_ms),
        )
        lines = each_line(database, settlement.id)
        while some := await asyncio.to_thread(list, islice(lines, _LINES_AT_ONCE)):
            facts = {
                line.account: Facts(amount=line.reward.total, currency=currency, corrected=corrected)
                for line in some
                if line.due != 0
            }
            await write_then_rest(database, queue_for_accounts, settings.messages, draft, facts)
        await write_then_rest(database, save_progress, _FAMILY, str(settlement.id), True, now_ms)


def _untold(db: Connection, now_ms: int) -> list[tuple[Settlement, str]]:
    """Each with its currency."""
    is_posted = settlements.c.state == SettlementState.POSTED
    recent = load_settlements(db, is_posted, settlements.c.posted_ms > now_ms - _STALE_AFTER_MS)
    told = load_progress(db, _FAMILY, bool) if recent else {}
    return [
        (each, load_season(db, each.season).tariff.currency) for each in recent if str(each.id) not in told
    ]
