"""What a planned event would add to its season."""

from sqlalchemy import Connection

from fairamp_backend.rewards.measuring.events import load_payable_events
from fairamp_backend.rewards.pricing.estimate import Estimate, PlannedReduction, cost_of
from fairamp_backend.rewards.seasons import load_seasons
from fairamp_shared.clock import HOUR_MS


def estimate_cost(db: Connection, starts_ms: int, plan: PlannedReduction) -> Estimate:
    season = next((season for season in load_seasons(db) if season.holds(starts_ms)), None)
    if season is None:
        return Estimate(None, "", "No season covers this time, so no tariff applies.")
    earlier = [event.span for event in load_payable_events(db, season.starts_ms, starts_ms)]
    earlier_ms = sum(min(span.ends_ms, starts_ms) - span.starts_ms for span in earlier)
    return cost_of(plan, season.tariff, earlier_ms / HOUR_MS)
