import contextlib

import pytest
from sqlalchemy import select

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.database.engine import open_database
from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.installation.messages_settings import ChannelSettings, MessageSettings
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.messages.kinds import Facts, Kind, State
from fairamp_backend.messages.queueing import Draft, queue_for_meters
from fairamp_backend.messages.schema import announcements, messages, told_homes
from fairamp_backend.messages.sending.provider import Outcome
from fairamp_backend.messages.sending.sender import Sender
from fairamp_backend.messages.sending.taking import Taker
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.contacts.schema import contacts
from fairamp_backend.registry.contacts.store import Contact, save_contacts
from fairamp_backend.registry.events import add_event
from fairamp_backend.registry.schema import events
from fairamp_shared.clock import HOUR_MS
from tests.rewards.world import NODES, at, customer
from tests.support.migrated import start_migrated

NOON_MS = at(0, 12)
PHONES = {"ann": "+989121111111", "bob": "+989122222222", "shop": "+989123333333"}
MAIL = ChannelSettings("mail", "mailto://127.0.0.1?from=power@example.org&to={email}")


class Office:
    """Messages on a database, with a clock that the test moves and a provider that keeps what it is given."""

    def __init__(self, database):
        self.database, self.time_ms, self.given, self.answer = database, NOON_MS, [], Outcome(State.SENT)
        self.configure()

    def configure(self, **more):
        given = {"kannel_url": "http://127.0.0.1/", "kannel_per_second": 10_000, "channels": (MAIL,)} | more
        self.settings = BackendSettings(
            messages=MessageSettings(**given), locale=LocaleSettings("Etc/UTC"), step_s=0.1
        )

    def now_ms(self):
        return self.time_ms

    def send(self, message, _):
        self.given.append(message)
        return self.answer

    def event(self, name, starts_ms, ends_ms, **more):
        event = Event(name, 100, starts_ms, ends_ms, **more)
        self.database.run(add_event, event, "", "test", self.time_ms)
        return event

    def queue(self, kind, *meters, event=None, life_ms=HOUR_MS, **facts):
        self.time_ms += 1
        facts = Facts(**{"cap_a": 10, "cap_kw": 2.3} | facts)
        now_ms, each = self.time_ms, kind is not Kind.NOTICE
        occasion = f"{kind} {now_ms if each else event}"
        draft = Draft(kind, occasion, now_ms, now_ms + life_ms, facts, event, for_each_meter=each)
        self.database.run(queue_for_meters, self.settings.messages, draft, meters)

    def sender(self, channel="sms", **more):
        rate = self.settings.messages.kannel_per_second
        return Sender(channel, self, rate, Taker(self.settings, **more), self.database, self.now_ms)

    def sent(self, channel="sms", **more):
        """By a sender that has just started: the messages that went, in the order of the queue."""
        self.given, sender = [], self.sender(channel, **more)
        while sender.send_batch():
            pass
        return sorted(self.given, key=lambda message: (message.kind.rank, message.id))

    def rows(self, *columns):
        with self.database.read() as db:
            query = select(*(messages.c[name] for name in columns)).order_by(messages.c.id)
            return [tuple(row) if len(row) > 1 else row[0] for row in db.execute(query)]


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def town(request, tmp_path_factory):
    url, folder = None, tmp_path_factory.mktemp("town")
    if request.param == "postgresql":
        url = request.getfixturevalue("postgres_server").migrated_database()
    start_migrated(url, folder)
    holders = {"a": "ann", "b": "bob", "c": "cy", "shop-0001": "shop", "shop-0002": "shop", "moving": "ann2"}
    with contextlib.closing(open_database(url, folder)) as database:
        named = [customer(meter, account=account) for meter, account in holders.items()]
        database.run(apply_changes, Changes(NODES, named), at(-1, 0))
        yield database


@pytest.fixture
def office(town):
    with town.write() as db:
        for table in (messages, told_homes, announcements, contacts):
            db.execute(table.delete())
        db.execute(events.update().values(stopped_ms=0))
        save_contacts(db, {account: Contact(phone) for account, phone in PHONES.items()})
    return Office(town)
