"""All that one link may see: its account, and the meters that the account holds now."""

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection, or_, select

from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.portal.links import Link
from fairamp_backend.registry.accounts.schema import holdings
from fairamp_backend.registry.accounts.store import Account, load_account
from fairamp_backend.registry.contacts.store import Contact, load_contact
from fairamp_backend.registry.events import unfinished
from fairamp_backend.registry.network import load_customer, load_lineage
from fairamp_backend.registry.safeguards.shadow import event_in_shadow, meter_in_shadow
from fairamp_backend.registry.schema import events

_MOST_METERS_LISTED = 30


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
    account, held = load_account(db, link.account), holdings.c
    own = select(held.meter, held.from_ms, held.until_ms).where(
        held.account == account.id, held.from_ms <= now_ms, held.until_ms > now_ms
    )
    listed = db.execute(own.order_by(held.meter).limit(_MOST_METERS_LISTED)).all()
    chosen = db.execute(own.where(held.meter == (meter or link.meter))).first()
    if chosen is None and meter is not None:
        return None
    chosen = chosen or next(iter(listed), None)
    home = None
    if chosen is not None:
        customer = load_customer(db, chosen.meter, now_ms).customer
        home = Home(customer, chosen.from_ms, chosen.until_ms, _shortages(db, customer, now_ms))
    return Household(account, load_contact(db, account.id), [row.meter for row in listed], home)


def _shortages(db: Connection, customer: Customer, now_ms: int) -> list[Shortage]:
    """Only real events that may limit this home, once their notice is due."""
    if customer.customer_class is CustomerClass.PROTECTED:
        return []
    event = events.c
    known = select(event.id, event.starts_ms, event.ends_ms, event.node).where(
        unfinished(now_ms),
        event.starts_ms - event.notice_ms <= now_ms,
        or_(event.phase.is_(None), event.phase.in_(customer.phases)),
        ~event_in_shadow(),
    )
    rows = db.execute(known.order_by(event.starts_ms)).all()
    if not rows or meter_in_shadow(db, customer.meter, now_ms):
        return []
    above = {None, *(node.id for node in load_lineage(db, customer.node))}
    return [
        Shortage(row.id, row.starts_ms, row.ends_ms, local=row.node is not None)
        for row in rows
        if row.node in above
    ]
