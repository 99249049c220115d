"""Alarms. One stays on the list until its cause is gone and somebody has acknowledged it."""

from fairamp_backend.live.alarms.listing import (
    AlarmRecord,
    Priority,
    StandingAlarms,
    count_alarms,
    page_of_alarms,
    unacknowledged_urgent,
)
from fairamp_backend.live.alarms.store import (
    STANDING,
    AlarmKey,
    acknowledge,
    forget_alarms_before,
    raise_once,
    reconcile,
)

__all__ = [
    "STANDING",
    "AlarmKey",
    "AlarmRecord",
    "Priority",
    "StandingAlarms",
    "acknowledge",
    "count_alarms",
    "forget_alarms_before",
    "page_of_alarms",
    "raise_once",
    "reconcile",
    "unacknowledged_urgent",
]
