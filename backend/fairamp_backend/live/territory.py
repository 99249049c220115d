"""One worker's part of the network, kept in step with the registry."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from sqlalchemy import Connection

from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.registry.counters import Counter, read_counters
from fairamp_backend.registry.gateways import trusted_gateways
from fairamp_backend.registry.network import load_nodes, next_terms_ms
from fairamp_backend.registry.tree_loading import customers_on, nodes_of_gateways
from fairamp_backend.registry.trees import roots_of_nodes


@dataclass(frozen=True)
class Gateways:
    """`trusted` has all that are not revoked, with their passwords' hashes, whoever holds them."""

    trusted: Mapping[str, str | None] = field(default_factory=dict)
    own: frozenset[str] = frozenset()
    foreign: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Territory:
    network: Network = field(default_factory=Network)
    gateways: Gateways = field(default_factory=Gateways)


class TerritoryReader:
    """Every worker knows all nodes and gateways, but only the customers of its own trees."""

    def __init__(self) -> None:
        self.territory = Territory()
        self.until_ms = 0
        self._seen: dict[str, int] = {}
        self._held: tuple[Set[str], bool] | None = None
        self._nodes: dict[str, Node] = {}
        self._nodes_seen: int | None = None
        self._node_roots: dict[str, str] = {}

    def all_roots(self, db: Connection, counters: Mapping[str, int]) -> set[str]:
        self._read_nodes(db, counters)
        return set(self._node_roots.values())

    def read(self, db: Connection, roots: Set[str], leads: bool, now_ms: int) -> Territory:
        """`db` must show the registry at one moment. Changes nothing if it raises."""
        counters = read_counters(db)
        changed = {name for name, value in counters.items() if value != self._seen.get(name)}
        self._read_nodes(db, counters)
        network, gateways, until_ms = self.territory.network, self.territory.gateways, self.until_ms
        if Counter.NETWORK in changed or now_ms >= until_ms or self._held is None or roots != self._held[0]:
            own = [node for node in self._nodes.values() if self._node_roots[node.id] in roots]
            network = Network(own, customers_on(db, [node.id for node in own], now_ms))
            until_ms = next_terms_ms(db, now_ms)
        if changed & {Counter.NETWORK, Counter.GATEWAYS} or (roots, leads) != self._held:
            gateways = self._read_gateways(db, roots, leads)
        self._seen, self._held, self.until_ms = counters, (roots, leads), until_ms
        self.territory = Territory(network, gateways)
        return self.territory

    def _read_nodes(self, db: Connection, counters: Mapping[str, int]) -> None:
        if counters[Counter.NETWORK] != self._nodes_seen:
            self._nodes = load_nodes(db)
            self._node_roots = roots_of_nodes(Network(self._nodes.values()))
            self._nodes_seen = counters[Counter.NETWORK]

    def _read_gateways(self, db: Connection, roots: Set[str], leads: bool) -> Gateways:
        trusted, placed = trusted_gateways(db), nodes_of_gateways(db, self._nodes)
        foreign = frozenset(
            gateway for gateway, node in placed.items() if self._node_roots[node] not in roots
        )
        # A gateway with no meters yet is the leader's, so that it can be commissioned.
        own = frozenset(gateway for gateway in trusted.keys() - foreign if leads or gateway in placed)
        return Gateways(trusted, own, foreign)
