"""Refused commands and connections. A master that insists fills neither the audit trail nor memory."""

from collections import deque

from sqlalchemy import Connection

from fairamp_backend.access import audit
from fairamp_backend.iec104.links import Refusal
from fairamp_backend.iec104.orders.store import actor_of
from fairamp_shared.logs import ErrorCounts

RECENT_MS = 60_000
_MOST_SHOWN = 20
_MOST_WAITING = 1000


class Refusals:
    """`commands` has the latest for each node, and `connection` the latest of all."""

    def __init__(self, errors: ErrorCounts) -> None:
        self.commands: dict[str | None, Refusal] = {}
        self.connection: Refusal | None = None
        self.latest: deque[Refusal] = deque(maxlen=_MOST_SHOWN)
        self.unaudited: deque[Refusal] = deque(maxlen=_MOST_WAITING)
        self._audited_ms: dict[tuple[str, str | None], int] = {}
        self._errors = errors

    def add_command(self, refusal: Refusal) -> None:
        self._errors.add("scada_command_refused", f"from {refusal.master}: {refusal.reason}")
        self.commands[refusal.node] = refusal
        self._show(refusal)
        since_ms = refusal.time_ms - RECENT_MS
        self._audited_ms = {key: at_ms for key, at_ms in self._audited_ms.items() if at_ms > since_ms}
        if (refusal.master, refusal.node) not in self._audited_ms:
            self._audited_ms[refusal.master, refusal.node] = refusal.time_ms
            self.unaudited.append(refusal)

    def add_connection(self, refusal: Refusal) -> None:
        self._errors.add("scada_connection_refused", f"from {refusal.master}: {refusal.reason}")
        self.connection = refusal
        self._show(refusal)

    def note_audited(self, refusals: list[Refusal]) -> None:
        audited = set(refusals)
        self.unaudited = deque((each for each in self.unaudited if each not in audited), _MOST_WAITING)

    def _show(self, refusal: Refusal) -> None:
        others = [
            each
            for each in self.latest
            if (each.master, each.node, each.reason) != (refusal.master, refusal.node, refusal.reason)
        ]
        self.latest = deque([*others, refusal], maxlen=_MOST_SHOWN)


def audit_refusals(db: Connection, refusals: list[Refusal]) -> None:
    for each in refusals:
        audit.record(
            db, each.time_ms, actor_of(each.master), "scada.refuse", each.node or "system", each.reason
        )
