"""What a set-point means, and whether it is obeyed. No I/O."""

import math
from enum import Enum, auto
from typing import NamedTuple

from fairamp_backend.access.audit import utc_text
from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.topology.model import MAX_LIMIT
from fairamp_shared.errors import FairampError

# As a set-point it releases, and as the limit in force it says that there is none.
NO_LIMIT = -1.0
# The same value again within this time is the old order repeated, and not a new one.
REPEAT_WITHIN_MS = 15 * 60_000
# Megawatts taken for kilowatts leave a thousandth of what was meant. No real limit leaves this little.
_LEAST_SHARE_OF_LOAD = 0.01
_LEAST_KW_A_HOME = 0.01


class RefusedError(FairampError):
    """The command gets a negative confirmation, and changes nothing."""


class SetPoint(NamedTuple):
    master: str
    node: str | None
    kind: EventKind
    value_kw: float


class ReleaseOrder(NamedTuple):
    master: str
    node: str | None
    kinds: tuple[EventKind, ...]


class LastSent(NamedTuple):
    value_kw: float
    sent_ms: int


class Standing(NamedTuple):
    """SCADA's event of this kind on the node, and this master's last accepted set-point for it."""

    event: Event | None
    last: LastSent | None
    paused_until_ms: int = 0


class NodeSize(NamedTuple):
    """`wanted_kw` is the load with the relief added back. `min_limit_kw` is from the settings."""

    homes: int
    wanted_kw: float | None
    min_limit_kw: float | None = None


class Effect(Enum):
    START = auto()
    CHANGE = auto()
    NONE = auto()


def order_of(master: str, node: str | None, kind: EventKind, value: float) -> SetPoint | ReleaseOrder:
    if value == NO_LIMIT or (kind is EventKind.SHED and value == 0):
        return ReleaseOrder(master, node, (kind,))
    if not (math.isfinite(value) and 0 <= value <= MAX_LIMIT):
        raise RefusedError(f"{value:g} is not from 0 to {MAX_LIMIT:,.0f} kW; to release, send {NO_LIMIT:g}")
    # A short float has seven digits: 12.3 arrives as 12.300000190734863.
    return SetPoint(master, node, kind, abs(float(f"{value:.7g}")))


def is_repeat(order: SetPoint, last: LastSent | None, now_ms: int) -> bool:
    return last is not None and last.value_kw == order.value_kw and now_ms - last.sent_ms < REPEAT_WITHIN_MS


def effect_of(order: SetPoint, standing: Standing, size: NodeSize | None, now_ms: int) -> Effect:
    """A master that repeats itself must never undo what an operator, or another master, has done since."""
    if standing.event is not None and standing.event.value_at(now_ms) == order.value_kw:
        return Effect.NONE
    if now_ms < standing.paused_until_ms:
        until = utc_text(standing.paused_until_ms)
        raise RefusedError(f"an operator has released everything, and paused limits until {until}")
    if is_repeat(order, standing.last, now_ms):
        raise RefusedError(
            f"{order.value_kw:,.7g} kW repeats a set-point that somebody else has since ended or changed; "
            "send another value, or a release first"
        )
    _check_size(order, size)
    return Effect.START if standing.event is None else Effect.CHANGE


def least_limit_kw(size: NodeSize) -> float:
    if size.min_limit_kw is not None:
        return size.min_limit_kw
    return max(max(size.homes, 1) * _LEAST_KW_A_HOME, (size.wanted_kw or 0) * _LEAST_SHARE_OF_LOAD)


def _check_size(order: SetPoint, size: NodeSize | None) -> None:
    if size is None:
        raise RefusedError("the node is not in the network, or no worker answers for it")
    least_kw, value = least_limit_kw(size), f"{order.value_kw:,.7g} kW"
    if order.kind is EventKind.LIMIT:
        if order.value_kw < least_kw:
            raise RefusedError(
                f"a limit of {value} is under the least that is taken here, {least_kw:,.2f} kW; "
                f"limits are in kW, not MW, and {NO_LIMIT:g} releases"
            )
    elif size.wanted_kw is None:
        raise RefusedError("no meter reports, so there is no load to shed from")
    elif size.wanted_kw - order.value_kw < least_kw:
        raise RefusedError(
            f"shedding {value} of {size.wanted_kw:,.1f} kW would leave less than {least_kw:,.2f} kW"
        )
