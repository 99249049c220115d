"""Quiet hours. They delay what will keep, and never what a home must know before the morning."""

import datetime as dt
from zoneinfo import ZoneInfo

from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.messages.kinds import OF_PLANS, Facts, Kind
from fairamp_shared.clock import HOUR_MS

# A notice waits for the morning only if that still leaves this long to prepare.
_TIME_TO_PREPARE_MS = HOUR_MS


def due_ms(kind: Kind, facts: Facts, settings: BackendSettings, now_ms: int) -> int:
    """Now, or the end of the quiet hours."""
    if kind is not Kind.REWARD and kind not in OF_PLANS:
        return now_ms
    morning_ms = quiet_until_ms(settings.messages.quiet_span, ZoneInfo(settings.locale.time_zone), now_ms)
    keeps = facts.starts_ms is None or facts.starts_ms >= morning_ms + _TIME_TO_PREPARE_MS
    return morning_ms if keeps else now_ms


def quiet_until_ms(span: tuple[dt.time, dt.time] | None, zone: dt.tzinfo, now_ms: int) -> int:
    """Now, if it is not quiet."""
    if span is None:
        return now_ms
    (starts, ends), local = span, dt.datetime.fromtimestamp(now_ms / 1000, zone)
    now = local.time()
    is_quiet = starts <= now < ends if starts <= ends else now >= starts or now < ends
    if not is_quiet:
        return now_ms
    day = local.date() + dt.timedelta(days=int(now >= ends))
    return max(now_ms, round(dt.datetime.combine(day, ends, zone).timestamp() * 1000))
