"""A household's rewards, season by season."""

from collections import OrderedDict
from typing import NamedTuple

from sqlalchemy import Connection

from fairamp_backend.rewards.documents.statement import Statement
from fairamp_backend.rewards.ledger.results import rewards_of_account
from fairamp_backend.rewards.ledger.so_far import reward_so_far
from fairamp_backend.rewards.ledger.statements import statement_of_account
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.seasons import Season

_MOST_SEASONS = 12
_KEPT_MS, _MOST_KEPT = 600_000, 10_000


class Reward(NamedTuple):
    season: Season
    line: Line
    final: bool
    has_statement: bool


def load_rewards(db: Connection, account: str, now_ms: int) -> list[Reward]:
    """The latest first. A preview comes before our own estimate, so that the amount is the statement's."""
    rewards = [
        Reward(season, line, final=settlement.posted_ms is not None, has_statement=True)
        for season, settlement, line in rewards_of_account(db, account)[:_MOST_SEASONS]
    ]
    previewed = any(reward.season.holds(now_ms) for reward in rewards)
    if not previewed and (so_far := reward_so_far(db, account, now_ms)):
        rewards.insert(0, Reward(*so_far, final=False, has_statement=False))
    return rewards


def find_statement(db: Connection, account: str, season: str) -> Statement | None:
    for reward in rewards_of_account(db, account):
        if str(reward.season.id) == season:
            return statement_of_account(db, reward.settlement.id, account)
    return None


class RecentRewards:
    """For pages that reload throughout a shortage, in which rewards would be most of the work."""

    def __init__(self) -> None:
        self._kept: OrderedDict[str, tuple[int, list[Reward]]] = OrderedDict()

    def get(self, account: str, now_ms: int) -> list[Reward] | None:
        loaded_ms, rewards = self._kept.get(account, (0, None))
        return rewards if now_ms - loaded_ms < _KEPT_MS else None

    def keep(self, account: str, rewards: list[Reward], now_ms: int) -> None:
        self._kept[account] = now_ms, rewards
        self._kept.move_to_end(account)
        if len(self._kept) > _MOST_KEPT:
            self._kept.popitem(last=False)
