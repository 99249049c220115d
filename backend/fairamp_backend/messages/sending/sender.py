"""One channel's sending, at its provider's rate. Each has threads of its own, so none holds up another."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from fairamp_backend.database.engine import Database
from fairamp_backend.messages.kinds import State
from fairamp_backend.messages.sending.outcomes import record_outcomes
from fairamp_backend.messages.sending.provider import Outcome, Outgoing, Provider
from fairamp_backend.messages.sending.taking import Taker, head_of_queue
from fairamp_backend.messages.sms import sms_parts
from fairamp_shared.clock import monotonic_s

# A crash leaves at most this much in doubt, and an urgent message waits no longer for its turn.
_BATCH_S = 1
_MOST_IN_A_BATCH = 100
_AT_ONCE = 4
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30
# In a row, before the provider counts as down.
_TROUBLES, _REFUSALS = 2, 10


class Sender:
    """Calls block. `problem` says why the provider counts as down, until it next takes a message."""

    def __init__(
        self,
        channel: str,
        provider: Provider,
        per_second: float,
        taker: Taker,
        database: Database,
        now_ms: Callable[[], int],
    ) -> None:
        self.channel = channel
        self.problem: str | None = None
        self.stopping = threading.Event()
        self._provider = provider
        self._per_second = per_second
        self._counts_sms = taker.settings.messages.needs.get(channel) == ["phone"]
        self._taker = taker
        self._database = database
        self._now_ms = now_ms
        self._free_at_s = 0.0
        self._troubles = self._refusals = 0
        self._lock = threading.Lock()
        # They wait here while the database is away.
        self._unrecorded: dict[int, Outcome | None] = {}

    def send_batch(self) -> bool:
        """Returns whether anything was due."""
        self._record()
        self.stopping.wait(self._free_at_s - monotonic_s())
        with self._database.read() as db:
            if (
                self.stopping.is_set()
                or db.execute(head_of_queue(self.channel, 1, self._now_ms())).first() is None
            ):
                return False
        # While the provider is unwell, one message at a time finds out whether it still is.
        most = 1 if self._troubles else min(math.ceil(self._per_second * _BATCH_S), _MOST_IN_A_BATCH)
        began_s = monotonic_s()
        if taken := self._database.run(self._taker.take, self.channel, most, self._now_ms()):
            self._send(taken)
        else:
            # No rate slows the dropping of messages, and control needs the database too.
            self.stopping.wait(monotonic_s() - began_s)
        self._record()
        return True

    def _send(self, taken: list[Outgoing]) -> None:
        self._unrecorded = dict.fromkeys(message.id for message in taken)
        troubles, room = self._troubles, threading.Semaphore(_AT_ONCE)
        sending: list[Future[None]] = []
        with ThreadPoolExecutor(_AT_ONCE, f"send {self.channel}") as threads:
            for message in taken:
                room.acquire()
                if self._troubles > troubles or self.stopping.wait(self._free_at_s - monotonic_s()):
                    break
                cost = sms_parts(message.text) if self._counts_sms else 1
                self._free_at_s = monotonic_s() + cost / self._per_second
                sending.append(threads.submit(self._send_one, message))
                sending[-1].add_done_callback(lambda _: room.release())
        for each in sending:
            each.result()
        if self._troubles:
            pause_s = min(_FIRST_PAUSE_S * 2 ** min(self._troubles - 1, 10), _LONGEST_PAUSE_S)
            self._free_at_s = max(self._free_at_s, monotonic_s() + pause_s)

    def _send_one(self, message: Outgoing) -> None:
        outcome = self._provider.send(message, self._now_ms())
        with self._lock:
            self._unrecorded[message.id] = outcome
            self._troubles = self._troubles + 1 if outcome.trouble else 0
            self._refusals = self._refusals + 1 if outcome.state is State.FAILED else 0
            is_down = self._troubles >= _TROUBLES or self._refusals >= _REFUSALS
            self.problem = outcome.detail if is_down else None

    def _record(self) -> None:
        if self._unrecorded:
            self._database.run(record_outcomes, self._unrecorded, self._now_ms())
            self._unrecorded = {}
