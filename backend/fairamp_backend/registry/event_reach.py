"""Which stored events may limit a home, for a few homes and without loading the network."""

from sqlalchemy import Connection, select

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.registry.safeguards.shadow import node_in_shadow
from fairamp_backend.registry.schema import nodes


class EventReach:
    """For one transaction."""

    def __init__(self, db: Connection) -> None:
        self._db = db
        # By node, its parent and whether it is in shadow.
        self._nodes: dict[str, tuple[str | None, bool]] = {}

    def in_shadow(self, customer: Customer) -> bool:
        return self._node(customer.node)[1]

    def may_limit(self, event: Event, customer: Customer) -> bool:
        """`event` is a real one."""
        if customer.customer_class is CustomerClass.PROTECTED or self.in_shadow(customer):
            return False
        node: str | None = customer.node
        while node is not None and node != event.node:
            node = self._node(node)[0]
        return node == event.node and event.phase in (None, *customer.phases)

    def _node(self, node: str) -> tuple[str | None, bool]:
        if node not in self._nodes:
            query = select(nodes.c.parent, node_in_shadow(nodes.c.id)).where(nodes.c.id == node)
            parent, in_shadow = self._db.execute(query).one()
            self._nodes[node] = parent, bool(in_shadow)
        return self._nodes[node]
