"""Reading the journal of late writes so that each entry is seen once."""

from collections.abc import Callable

from msgspec import Struct

from fairamp_backend.telemetry.slots import new_stamp
from fairamp_backend.telemetry.store import LateWrite

# An entry may show this long after a later one: several workers write, and a write takes time.
_DISORDER_US = 300_000_000
_ENTRIES_PER_READ = 500

# A store's `late_writes`.
Journal = Callable[[int, int], list[LateWrite]]


class Bookmark(Struct, frozen=True):
    """Every entry up to the stamp `after` has been seen, and of the later ones, those in `seen`."""

    after: int
    seen: frozenset[int] = frozenset()


def bookmark_now(journal: Journal) -> Bookmark:
    """Take it before reading anything else, so that a reading which arrives meanwhile counts as late."""
    return read_on(journal, Bookmark(new_stamp() - _DISORDER_US), lambda _: None)


def read_on(journal: Journal, bookmark: Bookmark, take: Callable[[LateWrite], None]) -> Bookmark:
    """Hand each entry that is new to `take`."""
    settled, after = new_stamp() - _DISORDER_US, bookmark.after
    recent = set()
    while entries := journal(after, _ENTRIES_PER_READ):
        for entry in entries:
            if entry.stamp > settled:
                recent.add(entry.stamp)
            if entry.stamp not in bookmark.seen:
                take(entry)
        after = entries[-1].stamp
        if len(entries) < _ENTRIES_PER_READ:
            break
    return Bookmark(max(bookmark.after, min(after, settled)), frozenset(recent))
