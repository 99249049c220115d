"""Who may be let in while the database is down: those who were valid when it last answered."""

import asyncio
import contextlib
import threading
from collections.abc import Iterator

from fairamp_backend.access.roles import Caller
from fairamp_backend.access.sessions import session_callers
from fairamp_backend.access.tokens import token_callers
from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_shared.clock import SteadyClock

# So long after a revocation on another worker, this one knows of it too.
_REFRESH_S = 1.0


class ValidCallers:
    """By the hash of their secret."""

    def __init__(self, database: Database, clock: SteadyClock) -> None:
        self._database = database
        self._clock = clock
        self._callers: dict[str, Caller] = {}
        self._lock = threading.Lock()
        # What was read before a revocation must not be remembered after it.
        self.revocations = 0

    def get(self, secret_hash: str) -> Caller | None:
        caller = self._callers.get(secret_hash)
        if caller is None or (caller.expires_ms is not None and caller.expires_ms <= self._clock.now_ms()):
            return None
        return caller

    def remember(self, secret_hash: str, caller: Caller | None, revocations: int) -> None:
        """What the database has just said, if it was asked when there had been so many revocations."""
        with self._lock:
            if caller is None:
                self._callers.pop(secret_hash, None)
            elif revocations == self.revocations:
                self._callers[secret_hash] = caller

    @contextlib.contextmanager
    def revoking(
        self, *, user: str | None = None, token_id: str | None = None, secret_hash: str | None = None
    ) -> Iterator[None]:
        """Around a transaction that takes rights away. They are forgotten even if its outcome is unknown."""
        try:
            yield
        finally:
            with self._lock:
                self.revocations += 1
                self._callers = {
                    key: caller
                    for key, caller in self._callers.items()
                    if key != secret_hash
                    and (user is None or caller.user != user)
                    and (token_id is None or caller.token_id != token_id)
                }

    async def keep_current(self) -> None:
        while True:
            with contextlib.suppress(DatabaseError):
                await asyncio.to_thread(self._refresh)
            await asyncio.sleep(_REFRESH_S)

    def _refresh(self) -> None:
        revocations, now_ms = self.revocations, self._clock.now_ms()
        with self._database.read() as db:
            callers = token_callers(db, now_ms) | session_callers(db, now_ms)
        with self._lock:
            if revocations == self.revocations:
                self._callers = callers
