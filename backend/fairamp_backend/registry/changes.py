"""Changing the stored network. A change is checked as part of the whole, and is made whole or not at all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import msgspec
from sqlalchemy import Connection, func, select

from fairamp_backend.access.persons import MACHINE_OWNER
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Node
from fairamp_backend.database.lookups import Lookup
from fairamp_backend.database.rows import upsert
from fairamp_backend.registry import schema
from fairamp_backend.registry.accounts.assignment import assign, plan_assignment
from fairamp_backend.registry.accounts.holdings import vacate
from fairamp_backend.registry.accounts.personal_terms import carry_life_support, life_support_in_doubt
from fairamp_backend.registry.backdating import record_backdating
from fairamp_backend.registry.checking import check_network
from fairamp_backend.registry.contacts.changes import ContactChange, apply_contact_changes
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.network import NamedCustomer, load_nodes, named_customers
from fairamp_backend.registry.parents import record_parents
from fairamp_backend.registry.placements import place
from fairamp_backend.registry.revisions import Unstated, revise
from fairamp_backend.registry.safeguards import life_support
from fairamp_backend.registry.safeguards.authors import record_limits_change
from fairamp_backend.registry.safeguards.budgets import forget_budgets
from fairamp_backend.registry.safeguards.life_support import Hazard
from fairamp_backend.registry.terms import Span, load_spans, replace_spans

_COUNTING = Lookup(
    select(func.count().label("present")).where(schema.customers.c.removed_ms.is_(None)),
    schema.customers.c.meter,
)


@dataclass(frozen=True)
class Changes:
    """Nodes and customers to add or replace, and ids to remove. `by` is an actor of the audit trail.

    Terms hold from `effective_ms` (default: now) onward and replace whatever was dated later, except life
    support and what is `unstated` for a meter. So does another account. The network changes now, and a new
    customer is known from now at the latest; for rewards, both count from an earlier `effective_ms`.
    """

    nodes: Sequence[Node] = ()
    customers: Sequence[NamedCustomer] = ()
    removed_nodes: Sequence[str] = ()
    removed_meters: Sequence[str] = ()
    effective_ms: int | None = None
    unstated: Mapping[str, Unstated] = field(default_factory=dict)
    by: str = MACHINE_OWNER
    contacts: Sequence[ContactChange] = ()


def check_changes(db: Connection, changes: Changes, now_ms: int) -> dict[str, NamedCustomer]:
    """Raise InputError if the network would not be valid. Returns those of its customers that it has now."""
    meters = [named.customer.meter for named in changes.customers]
    present = named_customers(db, meters, now_ms)
    placed = [named.customer for named in changes.customers]
    one_stays_in_place = len(placed) == 1 and _place_of(placed[0], present) == (
        placed[0].gateway,
        placed[0].node,
    )
    if one_stays_in_place and not changes.nodes and not changes.removed_nodes:
        placed[0].check()
    else:
        check_network(db, changes.nodes, changes.removed_nodes, placed, changes.removed_meters, now_ms)
    return present


def apply_changes(db: Connection, changes: Changes, now_ms: int) -> list[Hazard]:
    """Returns what it did to customers with life support, which it has audited."""
    revision = advance(db, Counter.NETWORK)
    present = check_changes(db, changes, now_ms)
    _change_gateways(db, changes, present)
    if changes.nodes or changes.removed_nodes:
        _change_nodes(db, changes, now_ms)
    _count_customers(db, changes)
    upsert(db, schema.customers, [_customer_row(named, revision) for named in changes.customers])
    handed_over = _change_places_and_holders(db, changes, present, now_ms)
    apply_contact_changes(db, changes.contacts, now_ms)
    hazards = _change_terms(db, changes, present, now_ms)
    effective_ms = changes.effective_ms or now_ms
    moving = [*handed_over, *_may_bring_life_support(changes, present)]
    protected = carry_life_support(db, moving, min(effective_ms, now_ms), now_ms)
    hazards += life_support_in_doubt(
        db, list(dict.fromkeys([*handed_over, *protected])), effective_ms, changes.by, now_ms
    )
    if changes.removed_meters:
        hazards += _remove_customers(db, changes, revision, now_ms)
    return hazards


def _may_bring_life_support(changes: Changes, present: Mapping[str, NamedCustomer]) -> list[str]:
    """Protected customers, and new ones that name an account. One that replaces a meter is no move."""
    return [
        named.customer.meter
        for named in changes.customers
        if (
            named.customer.customer_class is CustomerClass.PROTECTED
            if named.customer.meter in present
            else named.account is not None and not changes.removed_meters
        )
    ]


def _place_of(customer: Customer, present: Mapping[str, NamedCustomer]) -> tuple[str, str] | None:
    stored = present.get(customer.meter)
    return None if stored is None else (stored.customer.gateway, stored.customer.node)


def _count_customers(db: Connection, changes: Changes) -> None:
    """Call before they are stored."""
    named = {each.customer.meter for each in changes.customers}
    before = sum(row.present for row in _COUNTING.rows(db, {*named, *changes.removed_meters}))
    if gained := len(named - {*changes.removed_meters}) - before:
        advance(db, Counter.CUSTOMERS, by=gained)


def _change_gateways(db: Connection, changes: Changes, present: Mapping[str, NamedCustomer]) -> None:
    customers = (named.customer for named in changes.customers)
    gateways = {each.gateway for each in customers if _place_of(each, present) != (each.gateway, each.node)}
    gateways |= {node.head_gateway for node in changes.nodes if node.head_gateway is not None}
    if gateways or changes.removed_meters:
        advance(db, Counter.GATEWAYS)
        upsert(db, schema.gateways, [{"id": gateway} for gateway in sorted(gateways)])


def _change_nodes(db: Connection, changes: Changes, now_ms: int) -> None:
    advance(db, Counter.NODES)
    old_limits = {node.id: node.limits for node in load_nodes(db).values()}
    upsert(db, schema.nodes, [msgspec.to_builtins(node) for node in changes.nodes])
    record_parents(db, changes.nodes, now_ms)
    new_limits = {node.id: node.limits for node in changes.nodes} | dict.fromkeys(changes.removed_nodes, ())
    for node, limits in new_limits.items():
        record_limits_change(db, node, old_limits.get(node, ()), limits, changes.by, now_ms)
    if changes.removed_nodes:
        forget_budgets(db, changes.removed_nodes)
        db.execute(schema.nodes.delete().where(schema.nodes.c.id.in_(changes.removed_nodes)))


def _change_places_and_holders(
    db: Connection, changes: Changes, present: Mapping[str, NamedCustomer], now_ms: int
) -> list[str]:
    """Returns the meters that pass to another account."""
    effective_ms = now_ms if changes.effective_ms is None else changes.effective_ms
    # Control follows the new wiring at once, so it cannot be scheduled.
    moved = place(db, _rewired(changes, present), min(effective_ms, now_ms))
    record_backdating(db, moved, effective_ms, changes.by, now_ms, placed=True)
    assignment = plan_assignment(
        db, _with_other_holder(changes, present), present, changes.effective_ms, now_ms
    )
    assign(db, assignment, present, effective_ms, now_ms)
    handed_over = [meter for meter in assignment.holders if meter in present]
    record_backdating(db, handed_over, effective_ms, changes.by, now_ms, placed=True)
    return handed_over


def _rewired(changes: Changes, present: Mapping[str, NamedCustomer]) -> list[Customer]:
    """With the new ones."""
    wiring = {meter: (named.customer.node, named.customer.phases) for meter, named in present.items()}
    customers = (named.customer for named in changes.customers)
    return [each for each in customers if wiring.get(each.meter) != (each.node, each.phases)]


def _with_other_holder(changes: Changes, present: Mapping[str, NamedCustomer]) -> list[NamedCustomer]:
    """Those that may have one: the new, the renamed, and those that name an account."""
    names = {meter: named.name for meter, named in present.items()}
    return [
        named
        for named in changes.customers
        if named.account is not None or names.get(named.customer.meter) != named.name
    ]


def _change_terms(
    db: Connection, changes: Changes, present: Mapping[str, NamedCustomer], now_ms: int
) -> list[Hazard]:
    effective_ms = now_ms if changes.effective_ms is None else changes.effective_ms
    soonest_ms = min(effective_ms, now_ms)
    known = [named.customer.meter for named in changes.customers if named.customer.meter in present]
    stored = load_spans(db, known, soonest_ms)
    new, revised, hazards = {}, {}, []
    for customer in (named.customer for named in changes.customers):
        meter = customer.meter
        unstated = changes.unstated.get(meter, Unstated.NOTHING)
        if meter not in present:
            new[meter] = revise((), customer, unstated, soonest_ms, now_ms).after
            continue
        revision = revise(stored[meter], customer, unstated, effective_ms, now_ms)
        if revision.changed:
            revised[meter] = revision.after
        if (ends_ms := revision.life_support_ends_ms(now_ms)) is not None:
            hazards.append(life_support.record_end(db, meter, ends_ms, changes.by, now_ms))
        moved = customer.gateway != present[meter].customer.gateway
        if moved and _needs_life_support([*stored[meter], *revision.after], now_ms):
            hazards.append(life_support.record_move(db, meter, customer.gateway, changes.by, now_ms))
    replace_spans(db, revised, effective_ms, now_ms)
    replace_spans(db, new, soonest_ms, now_ms)
    # These were not registered for all of the time that their terms now cover.
    joined = {*new, *(meter for meter in revised if not _unbroken(stored[meter], effective_ms))}
    record_backdating(db, sorted(joined), effective_ms, changes.by, now_ms, placed=True)
    record_backdating(db, sorted(revised.keys() - joined), effective_ms, changes.by, now_ms)
    return hazards


def _remove_customers(db: Connection, changes: Changes, revision: int, now_ms: int) -> list[Hazard]:
    hazards = [
        life_support.record_removal(db, meter, changes.by, now_ms)
        for meter, spans in load_spans(db, changes.removed_meters, now_ms).items()
        if _needs_life_support(spans, now_ms)
    ]
    replace_spans(db, dict.fromkeys(changes.removed_meters, ()), now_ms, now_ms)
    vacate(db, changes.removed_meters, now_ms)
    removed = schema.customers.c.meter.in_(changes.removed_meters)
    db.execute(schema.customers.update().where(removed).values(removed_ms=now_ms, revision=revision))
    return hazards


def _unbroken(spans: Sequence[Span], from_ms: int) -> bool:
    return spans[0].from_ms <= from_ms and all(
        one.until_ms == other.from_ms for one, other in pairwise(spans)
    )


def _needs_life_support(spans: Sequence[Span], now_ms: int) -> bool:
    """Now, or from a later date."""
    return any(span.terms.life_support for span in spans if span.until_ms > now_ms)


def _customer_row(named: NamedCustomer, revision: int) -> dict[str, object]:
    customer = named.customer
    return {
        "meter": customer.meter,
        "name": named.name,
        # Folded here, because SQLite can ignore case only in ASCII.
        "search": f"{customer.meter}\n{named.name}".casefold(),
        "gateway": customer.gateway,
        "node": customer.node,
        "phases": " ".join(customer.phases),
        "removed_ms": None,
        "revision": revision,
    }
