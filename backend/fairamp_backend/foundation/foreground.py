"""Work that a person is waiting for, and bulk work that gives way to it.

Threads share the interpreter and the processors, so there is one foreground for the whole process.
"""

import sys
import threading
from collections.abc import Callable

# A thread that wants the interpreter waits so long for it, and a request wants it a hundred times.
SWITCH_INTERVAL_S = 0.0005
_HURRIED_SWITCH_INTERVAL_S = 0.00005
# Work that takes longer, such as an import, is bulk work itself.
HURRIED_FOR_S = 0.5
_LONGEST_WAIT_S = 0.3


class Foreground:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waited_for: set[object] = set()

    def begin(self) -> Callable[[], None]:
        """Returns what ends it, which may be called more than once. End it within HURRIED_FOR_S."""
        work = object()

        def end() -> None:
            with self._changed:
                self._waited_for.discard(work)
                if not self._waited_for:
                    sys.setswitchinterval(SWITCH_INTERVAL_S)
                    self._changed.notify_all()

        with self._changed:
            self._waited_for.add(work)
            sys.setswitchinterval(_HURRIED_SWITCH_INTERVAL_S)
        return end

    def give_way(self) -> None:
        """Blocks while anybody waits, but only briefly. Call it between parts, and in no transaction."""
        with self._changed:
            self._changed.wait_for(lambda: not self._waited_for, _LONGEST_WAIT_S)


FOREGROUND = Foreground()
