"""Stored seasons."""

import msgspec
from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, select

from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.rewards.pricing.tariff import Tariff
from fairamp_backend.rewards.schema import seasons
from fairamp_shared.clock import DAY_MS
from fairamp_shared.errors import InputError

MAX_SEASON_DAYS = 732
MAX_SEASONS = 1000
# For this long after a season is closed, its readings are kept and late ones lead to an adjustment.
LATE_READINGS_DAYS = 90


class Season(Struct, frozen=True):
    name: str
    starts_ms: int
    ends_ms: int
    tariff: Tariff
    id: int = 0
    closed_ms: int | None = None

    def holds(self, time_ms: int) -> bool:
        return self.starts_ms <= time_ms < self.ends_ms

    def takes_readings(self, now_ms: int) -> bool:
        return self.closed_ms is None or now_ms < self.closed_ms + LATE_READINGS_DAYS * DAY_MS


def lock_seasons(db: Connection) -> None:
    """Call it first in a transaction that changes a season or the state of a settlement."""
    advance(db, Counter.EVENTS, by=0)


def add_season(db: Connection, season: Season) -> int:
    lock_seasons(db)
    if len(load_seasons(db)) >= MAX_SEASONS:
        raise ConflictError(f"there are {MAX_SEASONS:,} seasons, which is the limit")
    season_id: int = db.execute(
        seasons.insert().values(_checked(db, season)).returning(seasons.c.id)
    ).scalar_one()
    return season_id


def change_season(db: Connection, season: Season) -> None:
    _check_open(db, season.id)
    db.execute(seasons.update().where(seasons.c.id == season.id).values(_checked(db, season)))


def remove_season(db: Connection, season_id: int) -> None:
    _check_open(db, season_id)
    db.execute(seasons.delete().where(seasons.c.id == season_id))


def load_season(db: Connection, season_id: int) -> Season:
    if not (found := load_seasons(db, seasons.c.id == season_id)):
        raise NotFoundError(f"there is no season {season_id}")
    return found[0]


def load_seasons(db: Connection, *conditions: ColumnElement[bool]) -> list[Season]:
    """Latest first."""
    rows = db.execute(select(seasons).where(*conditions).order_by(seasons.c.starts_ms.desc()))
    return [msgspec.convert(row, Season, from_attributes=True) for row in rows]


def _check_open(db: Connection, season_id: int) -> None:
    lock_seasons(db)
    if (season := load_season(db, season_id)).closed_ms is not None:
        raise ConflictError(f'the season "{season.name}" is closed, and never changes')


def _checked(db: Connection, season: Season) -> dict[str, object]:
    if not 0 < season.ends_ms - season.starts_ms <= MAX_SEASON_DAYS * DAY_MS:
        raise InputError(f"a season must end after it starts, and within {MAX_SEASON_DAYS} days")
    overlapping = (seasons.c.starts_ms < season.ends_ms) & (seasons.c.ends_ms > season.starts_ms)
    if others := load_seasons(db, overlapping, seasons.c.id != season.id):
        raise ConflictError(f'it overlaps the season "{others[0].name}", and an event would be paid twice')
    values: dict[str, object] = msgspec.to_builtins(season)
    return {name: values[name] for name in ("name", "starts_ms", "ends_ms", "tariff")}
