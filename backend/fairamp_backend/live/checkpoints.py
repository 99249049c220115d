"""When to save the controller's memory of each tree, and copying it for that."""

import asyncio
from collections.abc import Iterable, Mapping

import numpy as np

from fairamp_backend.curtailment.memory.saved import Memory
from fairamp_backend.live.control import ControlLoop

_AFTER_A_CHANGE_MS = 4000
# Without any change it is still saved, so that a restart need not wait for slow meters to report again.
_WITHOUT_A_CHANGE_MS = 60_000
# Saving takes processor time from control, so a large network is saved a part at each renewal.
_METERS_A_RENEWAL = 100_000
# Control waits while memory is copied, and goes on while a copy is compressed.
_METERS_A_COPY = 5000


class Checkpoints:
    def __init__(self) -> None:
        self._saved_ms: dict[str, int] = {}
        self._limiting = True
        self._limited_ms = 0

    def due(self, control: ControlLoop, now_ms: int) -> list[str]:
        """Roots of trees, the longest unsaved first."""
        self._saved_ms = {root: self._saved_ms.get(root, 0) for root in control.roots()}
        # A worker among others may have to hand a tree on, which takes fresh memory.
        has_peers = len(control.assignment.lease.workers) > 1
        # Cap sets are renewed all the time, but empty ones are nothing that a successor must know.
        was_limiting, self._limiting = self._limiting, _is_limiting(control)
        if was_limiting or self._limiting:
            self._limited_ms = now_ms
        changed_ms = min(control.changed_ms, self._limited_ms)
        network = control.dispatcher.network
        due, meters = [], 0
        for root in sorted(self._saved_ms, key=self._saved_ms.__getitem__):
            saved_ms = self._saved_ms[root]
            changed = has_peers or changed_ms >= saved_ms
            if now_ms - saved_ms < (_AFTER_A_CHANGE_MS if changed else _WITHOUT_A_CHANGE_MS):
                continue
            due.append(root)
            meters += int(network.homes_by_row[network.tree.row[root]])
            if meters >= _METERS_A_RENEWAL:
                break
        return due

    def note_saved(self, roots: Iterable[str], now_ms: int) -> None:
        self._saved_ms.update(dict.fromkeys(roots, now_ms))


async def encoded_memories(control: ControlLoop, roots: Iterable[str]) -> dict[str, bytes]:
    """A tree that leaves the worker meanwhile is left out."""
    encoded: dict[str, bytes] = {}
    copies: dict[str, Memory] = {}
    for root in roots:
        if root in control.dispatcher.network.nodes:
            copies |= control.memories([root])
        if sum(len(memory.meters) for memory in copies.values()) >= _METERS_A_COPY:
            encoded |= await asyncio.to_thread(_encode, copies)
            copies = {}
    return encoded | _encode(copies)


def _encode(memories: Mapping[str, Memory]) -> dict[str, bytes]:
    return {root: memory.encode() for root, memory in memories.items()}


def _is_limiting(control: ControlLoop) -> bool:
    has_caps = np.isfinite(control.dispatcher.caps_a()).any()
    return bool(control.assignment.events or has_caps or control.views.open_relays())
