"""What every telemetry store does. Calls block, and may come from several threads at once.

Ranges are half-open, in Unix milliseconds: `start_ms <= time < end_ms`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from msgspec import Struct

from fairamp_shared.errors import FairampError
from fairamp_shared.wire import Reading

# Readings are summarised by the quarter of an hour.
SLOT_MS = 900_000
# A reading that is stored this long after its time is entered in the journal of late writes.
LATE_MS = 20_000


class StoreError(FairampError):
    """The store is down, full or refuses us. Part of a write may have landed; writing again is safe."""


class NodeLoad(Struct, frozen=True):
    """A node at one control step, or the mean over a bucket. Amperes are those of its worst phase."""

    node: str
    time_ms: int
    load_a: float | None
    limit_a: float | None
    load_kw: float | None
    limit_kw: float | None


class MeterBucket(Struct, frozen=True):
    """A meter over a bucket: mean and peak current of its highest phase, its lowest cap, its mean power."""

    time_ms: int
    mean_a: float | None
    peak_a: float | None
    cap_a: float | None
    power_w: float | None
    dark: bool


class Level(NamedTuple):
    """A meter over a slot: its peak, and its mean import on all phases, highest phase, and power."""

    time_ms: int
    load_a: float
    top_a: float
    power_w: float | None
    capped: bool
    peak_a: float


class LateWrite(NamedTuple):
    """The times of each meter's first and last late reading in a write. `stamp` is Unix microseconds."""

    stamp: int
    spans: dict[str, tuple[int, int]]


class Keeping(NamedTuple):
    """What maintenance must leave: readings from a time on and in some spans before it, and summaries."""

    readings_from_ms: int
    reading_spans: Sequence[tuple[int, int]] = ()
    summaries_from_ms: int = 0
    # Late writes from the millisecond of this stamp on.
    late_from_stamp: int = 0


class TelemetryStore(Protocol):
    """Readings marked `time_unsure` are stored, read and counted, but stay out of every mean."""

    # Readings and other points that the store would never take, and that were set aside.
    refused_points: int
    # The clock by which a reading is late.
    now_ms: Callable[[], int]

    @property
    def maintenance_problem(self) -> str | None:
        """Which steps of `maintain` fail, and why, in words for an alarm."""
        ...

    def write(self, readings: Sequence[Reading]) -> None:
        """Durable on return. A reading with a stored `(meter, time_ms)` is not stored twice."""
        ...

    def read(self, meters: Sequence[str], start_ms: int, end_ms: int) -> dict[str, list[Reading]]:
        """Each meter's readings as they were written, oldest first. Meters with none are left out."""
        ...

    def count(self, start_ms: int, end_ms: int) -> int: ...

    def history(self, meter: str, start_ms: int, end_ms: int, bucket_ms: int) -> list[MeterBucket]:
        """Buckets start at multiples of `bucket_ms`. Empty ones are left out: a gap is not zero."""
        ...

    def levels(self, meters: Sequence[str], start_ms: int, end_ms: int) -> dict[str, list[Level]]:
        """Each meter's slots that have a current, oldest first. They outlive the readings."""
        ...

    def stamps(self, start_ms: int, end_ms: int) -> dict[int, int]:
        """By the start of each slot with readings, a number that changes whenever one is written to it."""
        ...

    def late_writes(self, after_stamp: int, most: int) -> list[LateWrite]:
        """Oldest first. An entry is made once its readings are durable, and before `write` returns."""
        ...

    def write_loads(self, loads: Sequence[NodeLoad]) -> None: ...

    def loads(self, node: str, start_ms: int, end_ms: int, bucket_ms: int) -> list[NodeLoad]:
        """Mean load and lowest limit of each bucket that has data."""
        ...

    def maintain(self, now_ms: int, keeping: Keeping) -> bool:
        """Do a short piece of summarising or removing. False means that there was nothing left to do.

        A step that fails holds up no other. StoreError is raised once only such steps are left.
        """
        ...

    def put_off_summaries(self, seconds: float) -> None:
        """Leave the processor to others for so long, also in the middle of a slot. It does not block."""
        ...

    def ping(self) -> None:
        """Raise StoreError unless the store answers and accepts our credentials."""
        ...

    def close(self) -> None: ...
