"""Which meters have made a summarised slot stale, so that the others need not be summarised again."""

from collections import defaultdict
from collections.abc import Iterable

from fairamp_backend.telemetry.late_bookmark import Bookmark, Journal, bookmark_now, read_on
from fairamp_backend.telemetry.slots import Slot, slot_start
from fairamp_backend.telemetry.store import LATE_MS, SLOT_MS, LateWrite, StoreError
from fairamp_shared.clock import DAY_MS

# Of meters in slots. Past this, or after a pause in which the journal may have been cut, all is forgotten.
_MOST_NOTED = 1_000_000
_LONGEST_PAUSE_MS = DAY_MS


class LateMeters:
    """It speaks only for slots that it has seen up to date, at a time when any further write was late."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._read_ms = 0
        self._bookmark: Bookmark | None = None
        self._known: set[int] = set()
        self._meters: defaultdict[int, set[str]] = defaultdict(set)
        self._noted = 0

    def read_journal(self, now_ms: int) -> None:
        """Call it before listing slots for the first time, and again between listing and summarising."""
        if abs(now_ms - self._read_ms) > _LONGEST_PAUSE_MS:
            self._forget()
        self._read_ms = now_ms
        try:
            if self._bookmark is None:
                self._bookmark = bookmark_now(self._journal)
            else:
                self._bookmark = read_on(self._journal, self._bookmark, self._note)
        except StoreError:
            self._forget()
        if self._noted > _MOST_NOTED:
            self._forget()

    def note_current(self, slots: Iterable[Slot], now_ms: int) -> None:
        """These were listed after the journal was first read, and their summaries are up to date."""
        if self._bookmark is not None:
            closed_ms = now_ms - SLOT_MS - 2 * LATE_MS
            self._known.update(slot.time_ms for slot in slots if slot.time_ms <= closed_ms)

    def of(self, slot_ms: int) -> list[str] | None:
        """None if all must be summarised."""
        meters = self._meters.get(slot_ms)
        return sorted(meters) if meters and slot_ms in self._known else None

    def summarised(self, slot_ms: int) -> None:
        self._noted -= len(self._meters.pop(slot_ms, ()))

    def _note(self, entry: LateWrite) -> None:
        for meter, (first_ms, last_ms) in entry.spans.items():
            for slot_ms in range(slot_start(first_ms), last_ms + 1, SLOT_MS):
                if self._noted > _MOST_NOTED:
                    return
                self._noted += meter not in self._meters[slot_ms]
                self._meters[slot_ms].add(meter)

    def _forget(self) -> None:
        self._bookmark = None
        self._known.clear()
        self._meters.clear()
        self._noted = 0
