"""Changing the stored network. A change is checked as part of the whole, and is made whole or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
from sqlalchemy import Connection, bindparam, select

from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.database.rows import upsert
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry import schema
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.events import unfinished_events
from fairamp_backend.registry.network import NamedCustomer, load_customers, load_nodes
from fairamp_backend.registry.trees import roots_of_gateways


@dataclass(frozen=True)
class Changes:
    """Nodes and accounts to add or replace, and ids to remove.

    Class, offer and floor hold from `effective_ms` (default: now) onward, and replace whatever was dated
    later. All else changes now, and a new customer is known from now at the latest.
    """

    nodes: Sequence[Node] = ()
    customers: Sequence[NamedCustomer] = ()
    removed_nodes: Sequence[str] = ()
    removed_meters: Sequence[str] = ()
    effective_ms: int | None = None


def check_changes(db: Connection, changes: Changes, now_ms: int) -> set[str]:
    """Raise InputError if the network would not be valid. Returns the meters that it has now."""
    nodes, accounts = load_nodes(db), load_customers(db, now_ms)
    for node in changes.removed_nodes:
        _check_unused(db, node, nodes, accounts, now_ms)
    replaced_nodes = {*changes.removed_nodes, *(node.id for node in changes.nodes)}
    replaced_meters = {*changes.removed_meters, *(account.customer.meter for account in changes.customers)}
    kept = [account for meter, account in accounts.items() if meter not in replaced_meters]
    network = Network(
        [*(node for node in nodes.values() if node.id not in replaced_nodes), *changes.nodes],
        (account.customer for account in (*kept, *changes.customers)),
    )
    roots_of_gateways(network)
    return set(accounts)


def apply_changes(db: Connection, changes: Changes, now_ms: int) -> None:
    advance(db, Counter.NETWORK)
    present = check_changes(db, changes, now_ms)
    gateways = {account.customer.gateway for account in changes.customers}
    gateways |= {node.head_gateway for node in changes.nodes if node.head_gateway is not None}
    upsert(db, schema.gateways, [{"id": gateway} for gateway in sorted(gateways)])
    upsert(db, schema.nodes, [msgspec.to_builtins(node) for node in changes.nodes])
    db.execute(schema.nodes.delete().where(schema.nodes.c.id.in_(changes.removed_nodes)))
    upsert(db, schema.customers, [_customer_row(account) for account in changes.customers])

    effective_ms = now_ms if changes.effective_ms is None else changes.effective_ms
    customers = [account.customer for account in changes.customers]
    _set_terms(db, [customer for customer in customers if customer.meter in present], effective_ms, now_ms)
    new = [customer for customer in customers if customer.meter not in present]
    _set_terms(db, new, min(effective_ms, now_ms), now_ms)

    _end_terms(db, changes.removed_meters, now_ms)
    db.execute(
        schema.customers.update()
        .where(schema.customers.c.meter.in_(changes.removed_meters))
        .values(removed_ms=now_ms)
    )


def _check_unused(
    db: Connection, node: str, nodes: dict[str, Node], accounts: dict[str, NamedCustomer], now_ms: int
) -> None:
    users = [f'node "{child.id}"' for child in nodes.values() if child.parent == node]
    users += [f'meter "{meter}"' for meter, account in accounts.items() if account.customer.node == node]
    users += [f'event "{event.id}"' for event in unfinished_events(db, now_ms) if event.node == node]
    if users:
        more = f" and {len(users) - 1:,} more" if len(users) > 1 else ""
        raise ConflictError(f'node "{node}" is still used by {users[0]}{more}')


def _customer_row(account: NamedCustomer) -> dict[str, object]:
    customer = account.customer
    return {
        "meter": customer.meter,
        "name": account.name,
        # Folded here, because SQLite can ignore case only in ASCII.
        "search": f"{customer.meter}\n{account.name}".casefold(),
        "gateway": customer.gateway,
        "node": customer.node,
        "phases": " ".join(customer.phases),
        "removed_ms": None,
    }


def _set_terms(db: Connection, customers: list[Customer], from_ms: int, now_ms: int) -> None:
    terms = schema.terms.c
    open_ended = select(terms.meter, terms.customer_class, terms.offer_a, terms.floor_a).where(
        terms.from_ms <= from_ms, terms.until_ms == schema.FOREVER_MS
    )
    if len(customers) <= 100:
        open_ended = open_ended.where(terms.meter.in_([customer.meter for customer in customers]))
    standing = set(map(tuple, db.execute(open_ended)))
    changed = [c for c in customers if (c.meter, c.customer_class, c.offer_a, c.floor_a) not in standing]
    _end_terms(db, [customer.meter for customer in changed], from_ms)
    span = {"from_ms": from_ms, "until_ms": schema.FOREVER_MS, "recorded_ms": now_ms}
    rows = [
        {
            "meter": c.meter,
            "customer_class": c.customer_class,
            "offer_a": c.offer_a,
            "floor_a": c.floor_a,
            **span,
        }
        for c in changed
    ]
    upsert(db, schema.terms, rows)


def _end_terms(db: Connection, meters: Sequence[str], at_ms: int) -> None:
    if meters:
        terms, ended = schema.terms, [{"ended": meter} for meter in meters]
        own = terms.c.meter == bindparam("ended")
        db.execute(terms.delete().where(own, terms.c.from_ms >= at_ms), ended)
        db.execute(terms.update().where(own, terms.c.until_ms > at_ms).values(until_ms=at_ms), ended)
