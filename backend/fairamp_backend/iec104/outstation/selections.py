"""Select before operate. No I/O."""

from collections.abc import Hashable
from typing import NamedTuple

from fairamp_backend.iec104.orders.rules import RefusedError, ReleaseOrder, SetPoint


class _Selection(NamedTuple):
    connection: Hashable
    order: SetPoint | ReleaseOrder
    until_ms: float


class Selections:
    """By object address. A selection is good for one execute, of that order, on that connection."""

    def __init__(self, timeout_s: float, *, required: bool) -> None:
        self._timeout_s = timeout_s
        self._required = required
        self._selected: dict[int, _Selection] = {}

    def select(self, address: int, connection: Hashable, order: SetPoint | ReleaseOrder, now_ms: int) -> None:
        self._check_free(address, connection, now_ms)
        self._selected[address] = _Selection(connection, order, now_ms + self._timeout_s * 1000)

    def take(self, address: int, connection: Hashable, order: SetPoint | ReleaseOrder, now_ms: int) -> None:
        """Raises unless the order may be executed."""
        self._check_free(address, connection, now_ms)
        selection = self._selected.pop(address, None)
        if selection is None or selection.connection != connection:
            if self._required:
                raise RefusedError("it was not selected first; see select_before_operate")
        elif now_ms >= selection.until_ms:
            raise RefusedError(f"it was selected more than {self._timeout_s:g} s ago")
        elif selection.order != order:
            raise RefusedError("its value is not the one that was selected")

    def cancel(self, address: int, connection: Hashable) -> bool:
        """Whether this connection had selected it."""
        held = address in self._selected and self._selected[address].connection == connection
        if held:
            del self._selected[address]
        return held

    def cancel_all(self, connection: Hashable) -> None:
        for address in list(self._selected):
            self.cancel(address, connection)

    def _check_free(self, address: int, connection: Hashable, now_ms: int) -> None:
        selection = self._selected.get(address)
        if selection is not None and selection.connection != connection and now_ms < selection.until_ms:
            raise RefusedError(f"another connection, from {selection.order.master}, has selected it")
