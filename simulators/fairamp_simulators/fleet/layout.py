"""A small made-up network for a list of meters: feeders, one gateway each, and customers of every class."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Node, NodeKind
from fairamp_simulators.fleet.client import Client

_LEAST_FEEDERS = 4
_MOST_HOMES_A_FEEDER = 60
# Of each fifty homes. It is the published study's mix, with one normal home protected instead.
_MIX = (
    *[(CustomerClass.VOLUNTEER, offer_a) for offer_a in (15.0, 10.0, 5.0)] * 5,
    *[(CustomerClass.SENSITIVE, 0.0)] * 5,
    (CustomerClass.PROTECTED, 0.0),
    *[(CustomerClass.NORMAL, 0.0)] * 29,
)


@dataclass(frozen=True)
class Layout:
    nodes: Sequence[Node]
    customers: Sequence[Customer]

    @property
    def gateways(self) -> list[str]:
        return sorted({customer.gateway for customer in self.customers})


def lay_out(meters: Sequence[str], substations: int = 1) -> Layout:
    """Every home is on L1, so that the network's load is one number: the sum of their currents."""
    count = min(len(meters), max(_LEAST_FEEDERS, math.ceil(len(meters) / _MOST_HOMES_A_FEEDER)))
    tops = ["Substation"] if substations == 1 else [f"Substation {n + 1}" for n in range(substations)]
    nodes = [Node(top, kind=NodeKind.SUBSTATION) for top in tops]
    nodes += [Node(f"Feeder {n + 1}", tops[n % substations]) for n in range(count)]
    customers = []
    for index, meter in enumerate(meters):
        feeder = index * count // len(meters) + 1
        customers.append(Customer(meter, f"gateway-{feeder}", f"Feeder {feeder}", ("L1",), *terms_of(index)))
    return Layout(nodes, customers)


def terms_of(index: int) -> tuple[CustomerClass, float]:
    """A home's class and offer. A stride that shares no factor with the mix deals them out evenly."""
    return _MIX[index * 17 % len(_MIX)]


async def register(api: Client, layout: Layout) -> None:
    nodes = ((node.id, node.parent, node.kind) for node in layout.nodes)
    await api.call("POST", "/imports/nodes", _csv(("node", "parent", "kind"), nodes))
    header = ("meter", "class", "offer_a", "node", "gateway", "phase", "rating_a")
    rows = (
        (c.meter, c.customer_class, c.offer_a, c.node, c.gateway, "+".join(c.phases), c.rating_a)
        for c in layout.customers
    )
    await api.call("POST", "/imports/customers", _csv(header, rows))


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue().encode()
