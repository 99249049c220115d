"""One worker's part of the network, kept in step with the registry by reading only what has changed."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from sqlalchemy import Connection

from fairamp_backend.curtailment.topology.editing import edited
from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.registry.counters import Counter, read_counters
from fairamp_backend.registry.gateways import trusted_gateways
from fairamp_backend.registry.network import load_nodes, next_terms_ms
from fairamp_backend.registry.schema import customers
from fairamp_backend.registry.tree_loading import customers_where, meters_changed, nodes_of_gateways
from fairamp_backend.registry.trees import roots_of_nodes


@dataclass(frozen=True)
class Gateways:
    """`trusted` has all that are not revoked, with their passwords' hashes, whoever holds them."""

    trusted: Mapping[str, str | None] = field(default_factory=dict)
    own: frozenset[str] = frozenset()
    foreign: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Territory:
    """A part that has not changed since the last territory is the very same object."""

    network: Network = field(default_factory=Network)
    gateways: Gateways = field(default_factory=Gateways)


class TerritoryReader:
    """Every worker knows all nodes and gateways, but only the customers of its own trees."""

    def __init__(self) -> None:
        # When the next dated terms come into force.
        self.until_ms = 0
        self._territory = Territory()
        self._read_ms = 0
        self._seen: dict[str, int] = {}
        self._roots: Set[str] = frozenset()
        self._leads = False
        self._nodes: dict[str, Node] = {}
        self._nodes_seen: int | None = None
        self._node_roots: dict[str, str] = {}
        self._all_roots: frozenset[str] = frozenset()

    def all_roots(self, db: Connection, counters: Mapping[str, int]) -> frozenset[str]:
        self._read_nodes(db, counters)
        return self._all_roots

    def read(self, db: Connection, roots: Set[str], leads: bool, now_ms: int) -> Territory:
        """`db` must show the registry at one moment. Changes nothing if it raises."""
        counters = read_counters(db)
        changed = {name for name, value in counters.items() if value != self._seen.get(name)}
        self._read_nodes(db, counters)
        network, gateways, until_ms = self._territory.network, self._territory.gateways, self.until_ms
        other_nodes = Counter.NODES in changed or roots != self._roots
        if other_nodes or Counter.NETWORK in changed or now_ms >= until_ms:
            nodes = self._own_nodes(roots) if other_nodes else network.nodes
            # A counter that has gone back shows a restored database, of which nothing is known.
            is_known = counters[Counter.NETWORK] >= self._seen.get(Counter.NETWORK, 0)
            network = self._read_network(db, nodes, network if is_known else Network(), now_ms)
            until_ms, read_ms = next_terms_ms(db, now_ms), now_ms
        else:
            read_ms = self._read_ms
        if other_nodes or Counter.GATEWAYS in changed or leads != self._leads:
            gateways = self._read_gateways(db, roots, leads)
        self._seen, self._roots, self._leads = counters, roots, leads
        self._read_ms, self.until_ms = read_ms, until_ms
        self._territory = Territory(network, gateways)
        return self._territory

    def _read_nodes(self, db: Connection, counters: Mapping[str, int]) -> None:
        if counters[Counter.NODES] != self._nodes_seen:
            self._nodes = load_nodes(db)
            self._node_roots = roots_of_nodes(Network(self._nodes.values()))
            self._all_roots = frozenset(self._node_roots.values())
            self._nodes_seen = counters[Counter.NODES]

    def _own_nodes(self, roots: Set[str]) -> dict[str, Node]:
        return {name: node for name, node in self._nodes.items() if self._node_roots[name] in roots}

    def _read_network(self, db: Connection, nodes: dict[str, Node], before: Network, now_ms: int) -> Network:
        if not before.nodes:
            wanted = None if len(nodes) == len(self._nodes) else nodes.keys()
            return Network(nodes.values(), customers_where(db, customers.c.node, wanted, now_ms))
        changed = meters_changed(db, self._seen[Counter.NETWORK], self._read_ms, now_ms)
        found = {each.meter: each for each in customers_where(db, customers.c.meter, changed, now_ms)}
        if nodes is not before.nodes:
            gained = nodes.keys() - before.nodes.keys()
            found |= {each.meter: each for each in customers_where(db, customers.c.node, gained, now_ms)}
        own = {meter: customer for meter, customer in found.items() if customer.node in nodes}
        return edited(before, nodes, own.values(), removed=changed - own.keys())

    def _read_gateways(self, db: Connection, roots: Set[str], leads: bool) -> Gateways:
        trusted = trusted_gateways(db)
        if leads and roots >= self._all_roots:
            return Gateways(trusted, frozenset(trusted))
        placed = nodes_of_gateways(db, self._nodes)
        foreign = frozenset(
            gateway for gateway, node in placed.items() if self._node_roots[node] not in roots
        )
        # A gateway with no meters yet is the leader's, so that it can be commissioned.
        own = frozenset(gateway for gateway in trusted.keys() - foreign if leads or gateway in placed)
        return Gateways(trusted, own, foreign)
