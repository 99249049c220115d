"""A checked network, and its customers as arrays."""

import itertools
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.topology.model import PHASES, Customer, CustomerClass, Node
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL, Tree
from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_shared.errors import InputError, did_you_mean
from fairamp_shared.wire import MAX_METERS_PER_GATEWAY

CLASSES = tuple(CustomerClass)
VOLUNTEER, NORMAL, SENSITIVE, PROTECTED = range(len(CLASSES))
# The fields of `Legs` that say what was agreed with a customer, and where.
TERMS = ("slot", "customer_class", "offer_a", "floor_a")
_LEAST_CAP_A = 1.0
_NETWORKS_MADE = itertools.count()


class ClassOrder(NamedTuple):
    """The legs sorted by class, each leg's place in that order, and each class's span of it."""

    order: Ints
    place: Ints
    spans: list[slice]


@dataclass(frozen=True)
class Legs:
    """A leg is one phase of one customer. Customers are numbered, and the numbers settle ties."""

    customer: Ints
    slot: Ints
    customer_class: Ints
    offer_a: Floats
    floor_a: Floats

    @classmethod
    def of(cls, customers: Sequence[Customer], tree: Tree) -> "Legs":
        counts = np.array([len(each.phases) for each in customers], dtype=np.intp)
        slots = [
            tree.row[each.node] * COLUMNS + PHASES.index(phase) for each in customers for phase in each.phases
        ]
        classes = [CLASSES.index(each.customer_class) for each in customers]
        return cls(
            customer=np.arange(len(customers)).repeat(counts),
            slot=np.array(slots, dtype=np.intp),
            customer_class=np.array(classes, np.intp).repeat(counts),
            offer_a=np.array([each.offer_a for each in customers], dtype=float).repeat(counts),
            floor_a=np.array([each.floor_a for each in customers], dtype=float).repeat(counts),
        )

    def __len__(self) -> int:
        return len(self.slot)

    def one_a_home(self, legs: Ints) -> Ints:
        """Of some legs in rising order, the first of each customer."""
        first: Ints = legs[np.diff(self.customer[legs], prepend=-1) != 0]
        return first

    @property
    def lit(self) -> "Legs":
        """With the lowest cap that leaves a home lit as each floor. A cap of 0 disconnects."""
        return self._with_raised_floors or self

    @cached_property
    def _with_raised_floors(self) -> "Legs | None":
        too_low = (self.floor_a < _LEAST_CAP_A).any()
        return replace(self, floor_a=np.maximum(self.floor_a, _LEAST_CAP_A)) if too_low else None

    @cached_property
    def by_class(self) -> ClassOrder:
        order = self.customer_class.astype(np.int8).argsort(kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        ends = np.bincount(self.customer_class, minlength=len(CLASSES)).cumsum().tolist()
        return ClassOrder(order, place, [slice(start, end) for start, end in itertools.pairwise([0, *ends])])


class Edit(NamedTuple):
    """A network differs from the one with this `id()` only in the customers of these gateways."""

    of_network: int
    gateways: frozenset[str]

    @classmethod
    def of(cls, old: "Network", changed: Iterable[int], now: Iterable[Customer]) -> "Edit":
        before = (old.customers[number] for number in changed)
        return cls(id(old), frozenset(each.gateway for each in itertools.chain(before, now)))


class Network:
    """Raises InputError, naming the node or meter at fault. Never changes once it is made.

    `customers` is sorted by meter, so that nothing depends on the order in which they were listed.
    An edit disturbs that order.
    """

    def __init__(self, nodes: Iterable[Node] = (), customers: Iterable[Customer] = ()) -> None:
        listed = list(nodes)
        self.tree = Tree(listed)
        self.nodes = {node.id: node for node in listed}
        self.heads = {node.head_meter: node for node in self.nodes.values() if node.head_meter is not None}
        self._connect(customers)

    def with_only(self, customers: Iterable[Customer]) -> "Network":
        """On the very same nodes."""
        other = copy(self)
        other.forget_places()
        other._connect(customers)
        return other

    def forget_places(self) -> None:
        """For a copy that is being edited: drop what was worked out from where the legs are connected."""
        for name in ("legs_by_slot", "homes_by_row", "_by_slot"):
            vars(self).pop(name, None)

    def _connect(self, customers: Iterable[Customer]) -> None:
        self.customers: Sequence[Customer] = sorted(customers, key=attrgetter("meter"))
        self.index = {customer.meter: index for index, customer in enumerate(self.customers)}
        self._check_meters()
        counts = np.array([len(customer.phases) for customer in self.customers], dtype=np.intp)
        # The legs of customer i are first_leg[i] up to first_leg[i + 1], in the order of its terminals.
        self.first_leg = np.concatenate(([0], counts.cumsum()))
        self.legs = Legs.of(self.customers, self.tree)
        self.gateways = sorted({customer.gateway for customer in self.customers})
        numbers = {gateway: number for number, gateway in enumerate(self.gateways)}
        self.leg_gateway = np.array([numbers[c.gateway] for c in self.customers], np.intp).repeat(counts)
        # By leg; NaN where none is stated.
        self.rating_a: Floats = np.array([each.rating_a for each in self.customers], dtype=float).repeat(
            counts
        )
        # By customer. No two are alike, in any networks, but that edits hand them on.
        self.serials: Ints = (next(_NETWORKS_MADE) << 32) + np.arange(len(self.customers))
        self.edit: Edit | None = None

    def customer(self, meter: str) -> Customer | None:
        return self.customers[self.index[meter]] if meter in self.index else None

    def legs_of(self, meter: str) -> slice:
        if (index := self.index.get(meter)) is None:
            raise InputError(f'meter "{meter}" belongs to no customer')
        return slice(int(self.first_leg[index]), int(self.first_leg[index + 1]))

    def any_leg(self, legs: Mask | Ints) -> Mask:
        """Which customers have one of these legs."""
        if legs.dtype == bool and len(self.legs) == len(self.customers):
            return legs.astype(bool)
        found = np.zeros(len(self.customers), dtype=bool)
        found[self.legs.customer[legs]] = True
        return found

    def whole_homes(self, legs: Mask | Ints) -> Mask:
        """These legs, and the other legs of their customers."""
        return self.any_leg(legs)[self.legs.customer]

    def legs_under(self, slots: Mask) -> Mask:
        """The legs that count toward any slot that is marked in a table by node."""
        return self.tree.marked_above(slots).ravel()[self.legs.slot]

    def largest_home_below(self, leg_a: Floats) -> Floats:
        """A table of the most that any one customer adds to each slot. The values are mostly zero."""
        table = np.zeros((len(self.tree), COLUMNS))
        legs = leg_a.nonzero()[0]
        if not len(legs):
            return table
        rows, phases = np.divmod(self.legs.slot[legs], COLUMNS)
        for phase in range(TOTAL):
            table[:, phase] = -self.tree.least_below(rows[phases == phase], -leg_a[legs][phases == phase])
        customer = self.legs.customer[legs]
        home_a = np.bincount(customer, leg_a[legs]).astype(float)[customer]
        table[:, TOTAL] = -self.tree.least_below(rows, -home_a)
        return np.maximum(table, 0)

    @cached_property
    def legs_by_slot(self) -> Floats:
        """A table of how many legs count toward each slot."""
        return self.tree.sum_below(self.legs.slot, np.ones(len(self.legs)))

    @cached_property
    def homes_by_row(self) -> Ints:
        slots = self.legs.slot[self.first_leg[:-1]]
        return self.tree.sum_below(slots, np.ones(len(slots)))[:, TOTAL].round().astype(np.intp)

    def legs_below(self, row: int) -> Ints:
        """In rising order."""
        order, slots = self._by_slot
        return np.sort(order[slice(*slots.searchsorted([row * COLUMNS, self.tree.ends[row] * COLUMNS]))])

    def customers_of(self, legs: Mask | Ints) -> list[Customer]:
        """`legs` is a mask, or numbers in rising order."""
        return [self.customers[index] for index in dict.fromkeys(self.legs.customer[legs].tolist())]

    def edit_of(self, old: "Network") -> Edit | None:
        return self.edit if self.edit is not None and self.edit.of_network == id(old) else None

    def legs_of_gateways(self, gateways: Container[str]) -> Mask:
        return np.array([name in gateways for name in self.gateways], dtype=bool)[self.leg_gateway]

    @cached_property
    def _by_slot(self) -> tuple[Ints, Ints]:
        order = self.legs.slot.argsort()
        return order, self.legs.slot[order]

    def gateway_of(self, meter: str) -> str | None:
        """The gateway that may report for a customer's meter or a head meter; None for an unknown one."""
        if (index := self.index.get(meter)) is not None:
            return self.customers[index].gateway
        return self.heads[meter].head_gateway if meter in self.heads else None

    def row_of(self, node: str | None, user: str) -> int:
        if node not in self.tree.row:
            raise InputError(f'{user} names the unknown node "{node}"{did_you_mean(str(node), self.nodes)}')
        return self.tree.row[node]

    def _check_meters(self) -> None:
        for customer in self.customers:
            customer.check()
            if customer.node not in self.nodes:
                self.row_of(str(customer.node), f'meter "{customer.meter}"')
        meters = Counter(customer.meter for customer in self.customers)
        meters.update(node.head_meter for node in self.nodes.values() if node.head_meter is not None)
        for meter, count in meters.most_common(1):
            if count > 1:
                raise InputError(f'meter "{meter}" is listed {"twice" if count == 2 else f"{count} times"}')
        for gateway, count in Counter(customer.gateway for customer in self.customers).most_common(1):
            if count > MAX_METERS_PER_GATEWAY:
                raise InputError(
                    f'gateway "{gateway}" has {count} meters; the most is {MAX_METERS_PER_GATEWAY}'
                )
