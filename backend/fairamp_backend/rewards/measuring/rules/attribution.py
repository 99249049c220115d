"""Which event a home's time belongs to, and when its cap earns under that event."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from fairamp_backend.rewards.measuring.rules.spans import Spans

# No event has an empty id.
STANDING_LIMIT = ""


class CapOrigin(NamedTuple):
    """From this time on, a home's caps came from this event, or from a STANDING_LIMIT."""

    from_ms: int
    event: str


class Attribution(NamedTuple):
    """`owned` is each home's time in the event. `earning` is the part of it in which a cap can earn."""

    owned: Spans
    earning: Spans


def attribute(
    event: str,
    starts_ms: int,
    ends_ms: Mapping[str, int],
    origins: Sequence[Sequence[CapOrigin]],
    unshared_from_ms: Sequence[int],
) -> Attribution:
    """`ends_ms` has the end of this event and of those that overlap it. The rest is by home.

    Each moment belongs to one event: the one that caused the cap, or else the one that started first.
    A cap earns only under the event that caused it. Where the record of caps has nothing on a home, the
    cap that its gateway reports is taken for the event's: a customer does not pay for a lost record.
    """
    owned, earning = [], []
    for home, own_origins in enumerate(origins):
        for from_ms, until_ms, origin in _periods(own_origins, starts_ms, ends_ms[event]):
            if origin != event:
                from_ms = max(from_ms, unshared_from_ms[home])
            if origin and origin != event and origin in ends_ms:
                # It has the time while it runs. Its caps outlast it, in the staged release.
                from_ms = max(from_ms, ends_ms[origin])
            if from_ms >= until_ms:
                continue
            owned.append((home, from_ms, until_ms))
            if origin in (event, None):
                earning.append((home, from_ms, until_ms))
    return Attribution(Spans(owned), Spans(earning))


def _periods(
    origins: Sequence[CapOrigin], start_ms: int, end_ms: int
) -> Iterator[tuple[int, int, str | None]]:
    """The range, cut wherever the origin changes. Before the first record it is None."""
    from_ms, current = start_ms, None
    for origin in origins:
        if origin.from_ms >= end_ms:
            break
        if origin.from_ms > from_ms:
            yield from_ms, origin.from_ms, current
            from_ms = origin.from_ms
        current = origin.event
    yield from_ms, end_ms, current
