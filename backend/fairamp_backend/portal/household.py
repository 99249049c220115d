"""All that one link may see: its account, and the meters that the account holds now."""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from sqlalchemy import Connection, bindparam, select

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.database.schema import ID, TIME_MS
from fairamp_backend.portal.links import Link
from fairamp_backend.registry.accounts.schema import accounts, holdings
from fairamp_backend.registry.accounts.store import Account
from fairamp_backend.registry.contacts.store import Contact, contacts_by_first_id
from fairamp_backend.registry.events import unfinished
from fairamp_backend.registry.network import customers_at, to_named_customer
from fairamp_backend.registry.safeguards.shadow import event_in_shadow, node_in_shadow
from fairamp_backend.registry.schema import customers, events, nodes

_MOST_METERS_LISTED = 30

# Every page runs these, and building a query takes longer than running it.
_NOW_MS = bindparam("now_ms", type_=TIME_MS)
_NODE = bindparam("node", type_=ID)
_ACCOUNT = select(accounts.c.id, accounts.c.name, accounts.c.provisional, accounts.c.former_id).where(
    (accounts.c.id == bindparam("first_id")) | (accounts.c.former_id == bindparam("first_id"))
)
_HELD = (
    customers_at(_NOW_MS)
    .join(holdings, holdings.c.meter == customers.c.meter)
    .add_columns(holdings.c.from_ms, holdings.c.until_ms)
    .where(holdings.c.account == bindparam("account"))
    .where(holdings.c.from_ms <= _NOW_MS, holdings.c.until_ms > _NOW_MS)
    .order_by(customers.c.meter != bindparam("meter"), customers.c.meter)
    .limit(_MOST_METERS_LISTED)
)
_own_node = select(nodes.c.id, nodes.c.parent).where(nodes.c.id == _NODE).cte("lineage", recursive=True)
_LINEAGE = _own_node.union(select(nodes.c.id, nodes.c.parent).where(nodes.c.id == _own_node.c.parent))
_EVENTS = (
    select(events.c.id, events.c.starts_ms, events.c.ends_ms, events.c.node, events.c.phase)
    .where(unfinished(cast(int, _NOW_MS)), events.c.starts_ms - events.c.notice_ms <= _NOW_MS)
    .where(events.c.node.is_(None) | events.c.node.in_(select(_LINEAGE.c.id)))
    .where(~event_in_shadow(), ~node_in_shadow(_NODE))
    .order_by(events.c.starts_ms)
)


class Shortage(NamedTuple):
    """An event, as far as a household is told of it. Its name and value are the utility's own."""

    event: str
    starts_ms: int
    ends_ms: int | None
    local: bool


@dataclass(frozen=True)
class Home:
    """`shortages` are running or announced, the soonest first. The account holds it between the two times."""

    customer: Customer
    from_ms: int
    until_ms: int
    shortages: list[Shortage]


@dataclass(frozen=True)
class Household:
    """One that has moved out has no `home`, and still has its rewards."""

    account: Account
    contact: Contact
    meters: list[str]
    home: Home | None

    @property
    def actor(self) -> str:
        """In the audit trail."""
        return f"household:{self.account.id}"


def load_household(db: Connection, link: Link, meter: str | None, now_ms: int) -> Household | None:
    """None if it asks for a meter that it does not hold."""
    account = Account(*db.execute(_ACCOUNT, {"first_id": link.account}).one())
    values = {"account": account.id, "meter": meter or link.meter, "now_ms": now_ms}
    held = db.execute(_HELD, values).all()
    if meter is not None and not (held and held[0].meter == meter):
        return None
    home = None
    if held:
        *customer_row, from_ms, until_ms = held[0]
        customer = to_named_customer(cast(Any, customer_row)).customer
        home = Home(customer, from_ms, until_ms, _shortages(db, customer, now_ms))
    contact = contacts_by_first_id(db, [link.account]).get(link.account, Contact())
    return Household(account, contact, sorted(row.meter for row in held), home)


def _shortages(db: Connection, customer: Customer, now_ms: int) -> list[Shortage]:
    """Only real events that may limit this home, once their notice is due."""
    if customer.customer_class is CustomerClass.PROTECTED:
        return []
    return [
        Shortage(row.id, row.starts_ms, row.ends_ms, local=row.node is not None)
        for row in db.execute(_EVENTS, {"node": customer.node, "now_ms": now_ms})
        if row.phase is None or row.phase in customer.phases
    ]
