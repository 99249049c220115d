"""Which meters have readings that came late, from the store's journal of them."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from fairamp_backend.telemetry.store import TelemetryStore

# An entry may show this long after a later one: several workers write, and a write takes time.
_DISORDER_US = 300_000_000
_ENTRIES_PER_READ = 500


class Bookmark(Struct, frozen=True):
    """Every entry up to the stamp `after` has been dealt with, and of the later ones, those in `seen`."""

    after: int
    seen: frozenset[int] = frozenset()


class Late(NamedTuple):
    """`first_ms` has each meter's earliest late reading."""

    first_ms: dict[str, int]
    bookmark: Bookmark


def bookmark_now(store: TelemetryStore) -> Bookmark:
    """Take it before reading anything else, so that a reading which arrives meanwhile counts as late."""
    return late_since(store, Bookmark(_settled_stamp()), ()).bookmark


def late_since(store: TelemetryStore, bookmark: Bookmark, ranges: Sequence[tuple[int, int]]) -> Late:
    """Only readings in these half-open ranges of time count."""
    settled, after = _settled_stamp(), bookmark.after
    first_ms: dict[str, int] = {}
    recent = set()
    while entries := store.late_writes(after, _ENTRIES_PER_READ):
        for entry in entries:
            if entry.stamp > settled:
                recent.add(entry.stamp)
            if entry.stamp in bookmark.seen:
                continue
            for meter, (from_ms, to_ms) in entry.spans.items():
                if any(from_ms < end_ms and to_ms >= start_ms for start_ms, end_ms in ranges):
                    first_ms[meter] = min(from_ms, first_ms.get(meter, from_ms))
        after = entries[-1].stamp
        if len(entries) < _ENTRIES_PER_READ:
            break
    return Late(first_ms, Bookmark(max(bookmark.after, min(after, settled)), frozenset(recent)))


def _settled_stamp() -> int:
    return time.time_ns() // 1000 - _DISORDER_US
