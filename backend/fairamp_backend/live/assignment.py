"""What one worker should be running, as the database has it."""

from collections import Counter as Multiset
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.limits.events import Event, Step
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.database.engine import Database
from fairamp_backend.live.workers.leases import Lease, TreeState, claim
from fairamp_backend.registry import schema
from fairamp_backend.registry.counters import Counter, read_counters
from fairamp_backend.registry.events import to_event, unfinished
from fairamp_backend.registry.gateways import trusted_gateways
from fairamp_backend.registry.network import load_network, next_terms_ms
from fairamp_backend.registry.trees import roots_of_gateways, roots_of_nodes

# A tree that shows no load when a system-wide event starts still gets this much for each of its meters.
_LEAST_KW_A_METER = 0.1


@dataclass(frozen=True)
class Territory:
    """One worker's part of the whole network, and the gateways that it listens to."""

    network: Network = field(default_factory=Network)
    whole: Network = field(default_factory=Network)
    gateways: frozenset[str] = frozenset()
    foreign_gateways: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Assignment:
    """`share` is the territory's part of the load now. The one that `leads` does shared housekeeping."""

    lease: Lease = field(default_factory=lambda: Lease(frozenset(), 0, (), {}, ()))
    territory: Territory = field(default_factory=Territory)
    events: tuple[Event, ...] = ()
    trusted: Mapping[str, str | None] = field(default_factory=dict)
    share: float = 1.0
    leads: bool = True
    released_ms: int = 0
    paused_until_ms: int = 0


def share_of(event: Event, share: float) -> Event:
    """One territory's part of an event on the whole system."""
    if event.node is not None or share == 1:
        return event
    steps = tuple(Step(step.time_ms, step.value * share) for step in event.steps)
    return msgspec.structs.replace(event, value=event.value * share, steps=steps)


class AssignmentReader:
    """Reads again only what has changed. The parts that have not are the very same objects."""

    def __init__(self, database: Database, worker: str, lease_s: float) -> None:
        self._database, self._worker, self._lease_s = database, worker, lease_s
        self._assignment = Assignment()
        self._lease: Lease | None = None
        self._seen: dict[str, int] = {}
        self._whole, self._whole_until_ms = Network(), 0
        self._node_roots: dict[str, str] = {}
        self._gateway_roots: dict[str, str] = {}
        self._meters: dict[str, int] = {}
        self._trusted: Mapping[str, str | None] = {}

    def refresh(self, now_ms: int, states: Mapping[str, TreeState] | None) -> Assignment:
        """With `states`, the lease is renewed too. Blocks, and changes no assignment if it raises."""
        with self._database.read() as db:
            counters = read_counters(db)
            if counters == self._seen and states is None and now_ms < self._whole_until_ms:
                return self._assignment
            self._read_registry(db, counters, now_ms)
        with self._database.write() as db:
            lease = claim(db, self._worker, self._meters.keys(), states or {}, self._lease, self._lease_s)
            weights = {
                root: max(lease.loads_kw.get(root) or 0, _LEAST_KW_A_METER * max(meters, 1))
                for root, meters in self._meters.items()
            }
            events = self._read_events(db, lease, weights, now_ms)
        self._lease, self._seen, leads = lease, counters, lease.workers[0] == self._worker
        self._assignment = Assignment(
            lease=lease,
            territory=self._territory(lease, leads),
            events=self._assignment.events if events == self._assignment.events else events,
            trusted=self._trusted,
            share=_share(weights, lease),
            leads=leads,
            released_ms=counters[Counter.RELEASED_MS],
            paused_until_ms=counters[Counter.PAUSED_UNTIL_MS],
        )
        return self._assignment

    def _read_registry(self, db: Connection, counters: dict[str, int], now_ms: int) -> None:
        changed = {name for name, value in counters.items() if value != self._seen.get(name)}
        if Counter.NETWORK in changed or now_ms >= self._whole_until_ms:
            self._whole, self._whole_until_ms = load_network(db, now_ms), next_terms_ms(db, now_ms)
            self._node_roots, self._gateway_roots = (
                roots_of_nodes(self._whole),
                roots_of_gateways(self._whole),
            )
            meters = Multiset(self._node_roots[customer.node] for customer in self._whole.customers)
            self._meters = {root: meters[root] for root in self._node_roots.values()}
        if changed & {Counter.NETWORK, Counter.GATEWAYS}:
            self._trusted = trusted_gateways(db)

    def _read_events(
        self, db: Connection, lease: Lease, weights: dict[str, float], now_ms: int
    ) -> tuple[Event, ...]:
        events = []
        for row in db.execute(
            select(schema.events).where(unfinished(now_ms)).order_by(schema.events.c.id)
        ).all():
            if row.node is not None:
                if self._node_roots.get(row.node) in lease.roots:
                    events.append(to_event(row))
                continue
            if row.shares is None and row.starts_ms <= now_ms:
                # Fixed by whoever first sees it start. Following the load would chase our own caps.
                db.execute(schema.events.update().where(schema.events.c.id == row.id).values(shares=weights))
            fixed = {root: (row.shares or {}).get(root, weight) for root, weight in weights.items()}
            if lease.roots:
                events.append(share_of(to_event(row), _share(fixed, lease)))
        return tuple(events)

    def _territory(self, lease: Lease, leads: bool) -> Territory:
        before, whole = self._assignment, self._whole
        territory = before.territory
        if whole is not territory.whole or lease.roots != before.lease.roots:
            own = {node for node, root in self._node_roots.items() if root in lease.roots}
            network = whole
            if len(own) < len(whole.nodes):
                network = Network(
                    (whole.nodes[node] for node in own), (c for c in whole.customers if c.node in own)
                )
            territory = Territory(network, whole)
        elif self._trusted is before.trusted and leads == before.leads:
            return territory
        # A gateway with no meters yet is the leader's, so that it can be commissioned.
        roots = self._gateway_roots
        gateways = frozenset(g for g in self._trusted if (roots[g] in lease.roots if g in roots else leads))
        foreign = frozenset(gateway for gateway, root in roots.items() if root not in lease.roots)
        return replace(territory, gateways=gateways, foreign_gateways=foreign)


def _share(weights: Mapping[str, float], lease: Lease) -> float:
    if lease.roots >= weights.keys():
        return 1.0
    return sum(weights[root] for root in lease.roots) / sum(weights.values())
