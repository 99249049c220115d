"""One account's reward in the running season, from the events that are measured already."""

from sqlalchemy import Connection, select

from fairamp_backend.registry.accounts.store import load_account
from fairamp_backend.rewards.ledger.parties import load_parties
from fairamp_backend.rewards.ledger.season_lines import SeasonLines
from fairamp_backend.rewards.measuring.measurements import PERFORMANCE_COLUMNS
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.schema import measurements, seasons, sums
from fairamp_backend.rewards.seasons import Season, load_seasons


def reward_so_far(db: Connection, account: str, now_ms: int) -> tuple[Season, Line] | None:
    """Readiness and surcharge are those of the whole season, if the terms stay as they are scheduled."""
    running = load_seasons(db, seasons.c.starts_ms <= now_ms, seasons.c.ends_ms > now_ms)
    if not running or not (parties := load_parties(db, running[0], load_account(db, account).id)):
        return None
    season, stored = running[0], measurements.c
    query = select(measurements).where(stored.season == season.id, stored.complete).order_by(stored.id)
    parts = [row for row in db.execute(query) if season.holds(row.starts_ms)]
    latest = {row.event: row for row in parts if row.corrects is None}
    event_of = {
        row.id: row.event
        for row in parts
        if row.event in latest and latest[row.event].id in (row.id, row.corrects)
    }
    own = select(sums.c.measurement, sums.c.meter, *PERFORMANCE_COLUMNS).where(
        sums.c.measurement.in_(list(event_of)), sums.c.meter.in_(parties[0].meters)
    )
    by_event: dict[str, dict[str, list[float | None]]] = {event: {} for event in latest}
    for measurement, meter, *row in db.execute(own.order_by(sums.c.measurement)):
        by_event[event_of[measurement]][meter] = row
    lines = SeasonLines(season.tariff, parties)
    for event, own_sums in by_event.items():
        lines.add_event(latest[event].starts_ms, own_sums)
    return season, lines.lines((), ())[0]
