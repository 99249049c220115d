"""What the core is given by its machine, and what it asks to have done."""

from collections.abc import Callable
from typing import NamedTuple

from fairamp_edge.storage.disk import Disk


class Host(NamedTuple):
    disk: Disk
    # The same for as long as the monotonic clock runs on.
    boot_id: str
    monotonic_s: Callable[[], float]
    # Used only for readings of a boot that never learns the backend's time.
    wall_s: Callable[[], float]


class Publish(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class SwitchOrder(NamedTuple):
    """Set the switch, unless `on` is None, and then read it back."""

    meter: str
    switch: str
    on: bool | None


class LimiterOrder(NamedTuple):
    """Hand the meter a cap that ends after `seconds`, or with None lift it."""

    meter: str
    cap_a: float | None
    seconds: float = 0.0


Order = SwitchOrder | LimiterOrder


class Effects(NamedTuple):
    """Messages may be lost. Every order must be answered, by `Gateway.order_done` or `order_failed`."""

    messages: list[Publish]
    orders: list[Order]
    home_notices: list[Publish]
