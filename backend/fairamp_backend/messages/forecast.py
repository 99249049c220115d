"""How many messages an event would take, and how long they would need."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection, Select, func, select

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.results import Preview
from fairamp_backend.curtailment.topology.model import DEFAULT_FLOOR_A, CustomerClass
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.messages.choosing import channel_in_sql
from fairamp_backend.messages.counts import queued_by_channel
from fairamp_backend.messages.kinds import Kind, cap_facts
from fairamp_backend.messages.sms import sms_parts
from fairamp_backend.messages.wording import text_of
from fairamp_backend.registry.accounts.schema import accounts, holdings
from fairamp_backend.registry.contacts.schema import FIRST_ID, contacts
from fairamp_backend.registry.safeguards.shadow import load_shadow, node_in_shadow
from fairamp_backend.registry.schema import customers, nodes, terms

# A preview is made in a hurry. Beyond this many homes, the others are taken to be like them.
_MOST_LOOKED_UP = 20_000


@dataclass(frozen=True)
class Forecast:
    """`later` are the caps, cuts and ends of the homes that draw too much now; warnings cannot be foreseen.

    The times are those of the slowest channel, and None if there is no channel.
    """

    notices: int
    later: int
    unreached: int
    sms: int
    notice_s: float | None
    total_s: float | None
    late: bool


def forecast(
    db: Connection, event: Event, preview: Preview, settings: BackendSettings, now_ms: int
) -> Forecast | None:
    """None if households would be told nothing."""
    if not settings.messages.households or event.node in load_shadow(db):
        return None
    limited = [effect for name, effect in preview.classes.items() if name != CustomerClass.PROTECTED]
    homes = sum(effect.homes for effect in limited)
    later_a_home = sum(2 * max(effect.reduced, effect.dark) for effect in limited) / max(homes, 1)
    groups = db.execute(_recipients(event, settings, now_ms)).all()
    looked_up = sum(group.homes for group in groups)
    scale = homes / looked_up if looked_up == _MOST_LOOKED_UP else 1
    facts = cap_facts(DEFAULT_FLOOR_A, 1, settings.control.voltage_v)
    facts = replace(facts, starts_ms=event.starts_ms, ends_ms=event.ends_ms)
    notice_ms = max(now_ms, event.starts_ms - event.notice_ms)
    rates, needs = settings.messages.rates, settings.messages.needs
    notices = later = unreached = sms = 0.0
    # By channel, in what its rate counts.
    first: Counter[str] = Counter()
    in_all: Counter[str] = Counter()
    for group in groups:
        if group.opted_out or not group.accounts or (rates and group.channel is None):
            unreached += group.homes * scale
            continue
        own_notices, own_later = group.accounts * scale, group.homes * scale * later_a_home
        notices, later = notices + own_notices, later + own_later
        if group.channel is None:
            continue
        t, is_sms = settings.locale.translator(group.language), needs[group.channel] == ["phone"]
        notice, cap = (
            sms_parts(text_of(kind, facts, t, notice_ms)) if is_sms else 1 for kind in (Kind.NOTICE, Kind.CAP)
        )
        first[group.channel] += round(own_notices * notice)
        in_all[group.channel] += (cost := round(own_notices * notice + own_later * cap))
        sms += cost * is_sms
    notice_s = total_s = None
    if rates:
        ahead = queued_by_channel(db, before=Kind.NOTICE) if notice_ms == now_ms else {}
        notice_s, total_s = (
            max(((load[name] + ahead.get(name, 0)) / rates[name] for name in load), default=0.0)
            for load in (first, in_all)
        )
    late = notice_ms < event.starts_ms < notice_ms + (notice_s or 0) * 1000
    return Forecast(round(notices), round(later), round(unreached), round(sms), notice_s, total_s, late)


def _recipients(event: Event, settings: BackendSettings, now_ms: int) -> Select[*tuple[Any, ...]]:
    """The homes that would get notice, counted by how they are reached."""
    home, held = customers.c, holdings.c
    holder = (held.meter == home.meter) & (held.from_ms <= now_ms) & (held.until_ms > now_ms)
    present = (terms.c.meter == home.meter) & (terms.c.from_ms <= now_ms) & (terms.c.until_ms > now_ms)
    channel = channel_in_sql(settings.messages).label("channel")
    homes = (
        select(accounts.c.id, channel, contacts.c.language, contacts.c.opted_out)
        .select_from(customers.join(terms, present).outerjoin(holdings, holder))
        .outerjoin(accounts, accounts.c.id == held.account)
        .outerjoin(contacts, contacts.c.account == FIRST_ID)
        .where(terms.c.customer_class != CustomerClass.PROTECTED, ~node_in_shadow(home.node))
    )
    if event.node is not None:
        below = select(nodes.c.id).where(nodes.c.id == event.node).cte(recursive=True)
        below = below.union_all(select(nodes.c.id).where(nodes.c.parent == below.c.id))
        homes = homes.where(home.node.in_(select(below.c.id)))
    if event.phase is not None:
        homes = homes.where(home.phases.contains(event.phase))
    some = homes.limit(_MOST_LOOKED_UP).subquery()
    alike = (some.c.channel, some.c.language, some.c.opted_out)
    counts = (func.count().label("homes"), func.count(some.c.id.distinct()).label("accounts"))
    return select(*alike, *counts).group_by(*alike, some.c.id.is_(None))
