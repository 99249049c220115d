"""Operators' orders to close a relay. Sets are retained and renewed, so each order arrives many times."""

from fairamp_shared.wire import MAX_METERS_PER_GATEWAY, CapSet

# The operator knows that closing is safe now, not that it will be in an hour.
ORDER_LIFE_S = 60.0
_REMEMBERED = 2 * MAX_METERS_PER_GATEWAY


class CloseOrders:
    """An order waits until `seen` has been saved, so that no restart can make the gateway obey it twice."""

    def __init__(self, seen: tuple[str, ...], record_is_lost: bool) -> None:
        self.seen = seen
        self._record_is_lost = record_is_lost
        # By meter: when each order lapses.
        self._waiting: dict[str, float] = {}

    def receive(self, cap_set: CapSet, started_ms: int, now_s: float) -> None:
        """`started_ms` is when this run of the agent began."""
        orders = {order.order: order for order in cap_set.close_orders}
        new = orders.keys() - self.seen
        earlier = [name for name in self.seen if name not in orders]
        self.seen = (*earlier, *orders)[-_REMEMBERED:]
        if self._record_is_lost and cap_set.issued_ms < started_ms:
            # An earlier run may have obeyed these, and somebody opened the relay again since.
            return
        self._waiting |= {orders[name].meter: now_s + ORDER_LIFE_S for name in new}

    def take_waiting(self, now_s: float) -> list[tuple[str, float]]:
        """Each meter, with the time at which its order lapses."""
        waiting = [(meter, end_s) for meter, end_s in self._waiting.items() if now_s < end_s]
        self._waiting.clear()
        return waiting
