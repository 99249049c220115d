"""What every provider is given, and what it answers."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from fairamp_backend.messages.kinds import Kind, State


@dataclass(frozen=True)
class Outgoing:
    """`addresses` are by placeholder: phone, email and account."""

    id: int
    kind: Kind
    title: str
    stale_ms: int
    attempts: int
    text: str = field(repr=False)
    addresses: dict[str, str] = field(repr=False)
    report_url: str | None = field(default=None, repr=False)


class Outcome(NamedTuple):
    """QUEUED is to be tried again. `detail` holds no address and no secret.

    With `trouble`, the provider itself is unwell, and the next message would fare no better.
    """

    state: State
    detail: str | None = None
    trouble: bool = False
    retry_after_ms: int = 0


class Provider(Protocol):
    def send(self, message: Outgoing, now_ms: int) -> Outcome:
        """Blocks, for a bounded time. Several threads may call it at once."""
