"""When to save the controller's memory of each tree."""

from collections.abc import Iterable

from fairamp_backend.live.control import ControlLoop

_AFTER_A_CHANGE_MS = 4000
# Without any change it is still saved, so that a restart need not wait for slow meters to report again.
_WITHOUT_A_CHANGE_MS = 60_000
# Control waits while memory is copied, so a large network is saved a part at a time.
_METERS_AT_A_TIME = 100_000


class Checkpoints:
    def __init__(self) -> None:
        self._saved_ms: dict[str, int] = {}

    def due(self, control: ControlLoop, now_ms: int) -> list[str]:
        """Roots of trees, the longest unsaved first."""
        self._saved_ms = {root: self._saved_ms.get(root, 0) for root in control.roots()}
        # A worker among others may have to hand a tree on, which takes fresh memory.
        has_peers = len(control.assignment.lease.workers) > 1
        network = control.dispatcher.network
        due, meters = [], 0
        for root in sorted(self._saved_ms, key=self._saved_ms.__getitem__):
            saved_ms = self._saved_ms[root]
            changed = has_peers or control.changed_ms >= saved_ms
            if now_ms - saved_ms < (_AFTER_A_CHANGE_MS if changed else _WITHOUT_A_CHANGE_MS):
                continue
            due.append(root)
            meters += int(network.homes_by_row[network.tree.row[root]])
            if meters >= _METERS_AT_A_TIME:
                break
        return due

    def note_saved(self, roots: Iterable[str], now_ms: int) -> None:
        self._saved_ms.update(dict.fromkeys(roots, now_ms))
