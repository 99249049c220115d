"""The parts of a network: nodes with limits, and the customers below them."""

from enum import StrEnum
from typing import Literal

from msgspec import Struct

from fairamp_shared.errors import InputError
from fairamp_shared.ids import check_gateway_id, check_id
from fairamp_shared.wire import MAX_CURRENT_A

Phase = Literal["L1", "L2", "L3"]
PHASES: tuple[Phase, ...] = ("L1", "L2", "L3")

DEFAULT_FLOOR_A = 5.0
# The largest service fuse that is common in homes.
DEFAULT_RATING_A = 100.0
MAX_LIMIT = 1e9


class CustomerClass(StrEnum):
    VOLUNTEER = "volunteer"
    NORMAL = "normal"
    SENSITIVE = "sensitive"
    PROTECTED = "protected"


class NodeKind(StrEnum):
    SUBSTATION = "substation"
    FEEDER = "feeder"
    TRANSFORMER = "transformer"


class Unit(StrEnum):
    A = "A"
    KW = "kW"


class Limit(Struct, frozen=True, forbid_unknown_fields=True):
    """With no phase, amperes apply to each phase and kilowatts to the three together."""

    value: float
    unit: Unit = Unit.A
    phase: Phase | None = None


class Node(Struct, frozen=True, forbid_unknown_fields=True):
    """A head meter measures all that flows into the node. It reports through `head_gateway`, or SCADA."""

    id: str
    parent: str | None = None
    kind: NodeKind = NodeKind.FEEDER
    limits: tuple[Limit, ...] = ()
    head_meter: str | None = None
    head_gateway: str | None = None

    def check(self) -> None:
        name = f'node "{check_id(self.id, "node")}"'
        for limit in self.limits:
            check_amount(limit.value, f"{name}: the limit", MAX_LIMIT)
            check_phase(limit.phase, name)
        if self.head_meter is not None:
            check_id(self.head_meter, "meter")
        if self.head_gateway is not None:
            check_gateway_id(self.head_gateway)
            if self.head_meter is None:
                raise InputError(f"{name}: a head gateway needs a head meter")


class Customer(Struct, frozen=True, forbid_unknown_fields=True, gc=False):
    """`phases` names the network phase on each terminal of the meter. Only a volunteer's offer counts.

    `rating_a` is the service rating of each phase, or None where nobody has stated it.
    """

    meter: str
    gateway: str
    node: str
    phases: tuple[Phase, ...] = ("L1",)
    customer_class: CustomerClass = CustomerClass.NORMAL
    offer_a: float = 0.0
    floor_a: float = DEFAULT_FLOOR_A
    rating_a: float | None = None

    def check(self) -> None:
        name = f'meter "{check_id(self.meter, "meter")}"'
        check_gateway_id(self.gateway)
        if self.phases not in _SINGLE_PHASES and tuple(sorted(self.phases)) != PHASES:
            raise InputError(f"{name}: phases must be one of L1, L2 and L3, or all three")
        check_amount(self.offer_a, f"{name}: offer_a", MAX_CURRENT_A)
        check_amount(self.floor_a, f"{name}: floor_a", MAX_CURRENT_A)
        if self.rating_a is not None and not 1 <= self.rating_a <= MAX_CURRENT_A:
            raise InputError(
                f"{name}: rating_a is {self.rating_a:g}; it must be from 1 to {MAX_CURRENT_A:,.0f}"
            )


_SINGLE_PHASES = {(phase,) for phase in PHASES}


def check_amount(value: float, name: str, most: float) -> None:
    if not 0 <= value <= most:
        raise InputError(f"{name} is {value:g}; it must be from 0 to {most:,.0f}")


def check_phase(phase: str | None, name: str) -> None:
    if phase is not None and phase not in PHASES:
        raise InputError(f'{name}: phase "{phase}" is not one of L1, L2, L3')
