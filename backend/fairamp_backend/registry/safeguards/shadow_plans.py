"""Which nodes, homes and limits a change of shadow concerns. Nothing here changes anything."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import msgspec
from sqlalchemy import Connection, func, select

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import Limit, Node
from fairamp_backend.registry.events import unfinished_events
from fairamp_backend.registry.network import load_node, load_nodes
from fairamp_backend.registry.safeguards.schema import shadow_spans
from fairamp_backend.registry.safeguards.shadow import SYSTEM, load_shadow
from fairamp_backend.registry.schema import FOREVER_MS, customers

_span = shadow_spans.c


@dataclass(frozen=True)
class Change:
    """What entering or leaving concerns. "Above" is what is real, and on a node above those that change."""

    nodes: frozenset[str | None]
    homes: int
    events: list[Event]
    limits: dict[str, tuple[Limit, ...]]
    above: frozenset[str | None]
    events_above: list[Event]
    limits_above: dict[str, tuple[Limit, ...]]

    def fingerprint(self) -> str:
        stated = (sorted(node or SYSTEM for node in self.nodes), self.homes, self.events, self.limits)
        encoded = msgspec.json.encode((stated, self.events_above, self.limits_above), order="sorted")
        return hashlib.sha256(encoded).hexdigest()[:16]


def plan_change(db: Connection, node: str | None, entering: bool, now_ms: int) -> Change:
    """For this node and all below it."""
    if node is not None:
        load_node(db, node)
    nodes = load_nodes(db)
    shadow = load_shadow(db).nodes | inheriting(db, nodes)
    below = _at_and_below(nodes, node)
    changing = frozenset(below - shadow if entering else below & shadow)
    above = frozenset(_above(nodes, changing) - shadow - changing)
    events = sorted(unfinished_events(db, now_ms), key=lambda event: event.id)
    by_node = select(customers.c.node, func.count()).where(customers.c.removed_ms.is_(None))
    return Change(
        nodes=changing,
        homes=sum(homes for at, homes in db.execute(by_node.group_by(customers.c.node)) if at in changing),
        events=[event for event in events if event.node in changing],
        limits={name: each.limits for name, each in nodes.items() if name in changing and each.limits},
        above=above,
        events_above=[event for event in events if event.node in above],
        limits_above={name: each.limits for name, each in nodes.items() if name in above and each.limits},
    )


def sides_of(db: Connection, node: str | None) -> tuple[bool, bool]:
    """Whether the node is in shadow, and whether any below it is on the other side."""
    if not (shadow := load_shadow(db)):
        return False, False
    below = _at_and_below(load_nodes(db), node)
    return node in shadow, any((each in shadow) != (node in shadow) for each in below)


def inheriting(db: Connection, nodes: Mapping[str, Node]) -> frozenset[str | None]:
    """Nodes that have come under one in shadow and have no span yet. Not those that were taken live there."""
    lasting = select(_span.node, _span.from_ms).where(_span.until_ms == FOREVER_MS)
    since_ms = {node or None: from_ms for node, from_ms in db.execute(lasting)}
    ended = select(_span.node, func.max(_span.until_ms)).where(_span.until_ms < FOREVER_MS)
    left_ms = dict(db.execute(ended.group_by(_span.node)).all())
    children, found = _children(nodes), set[str | None]()
    pending = [node for node in since_ms if node is None or node in nodes]
    while pending:
        parent = pending.pop()
        for child in children[parent]:
            if child not in since_ms and left_ms.get(child, -1) < since_ms[parent]:
                since_ms[child] = since_ms[parent]
                found.add(child)
                pending.append(child)
    return frozenset(found)


def _children(nodes: Mapping[str, Node]) -> dict[str | None, list[str]]:
    children = defaultdict(list)
    for node in nodes.values():
        children[node.parent].append(node.id)
    return children


def _at_and_below(nodes: Mapping[str, Node], top: str | None) -> set[str | None]:
    children, found = _children(nodes), [top]
    for node in found:
        found.extend(children[node])
    return set(found)


def _above(nodes: Mapping[str, Node], below: Collection[str | None]) -> set[str | None]:
    found: set[str | None] = set()
    for node in below:
        while node is not None and (node := nodes[node].parent) not in found:
            found.add(node)
    return found
