"""What a home is told when events overlap, nodes are in shadow, or a message never left."""

import asyncio
from types import SimpleNamespace

import numpy as np
import pytest

from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.live.assignment import Assignment
from fairamp_backend.messages import sweeping
from fairamp_backend.messages.kinds import Facts, Kind, State
from fairamp_backend.messages.telling.notices import Notices
from fairamp_backend.messages.telling.plans import Plans, note_announced
from fairamp_backend.messages.telling.supply_view import describe
from fairamp_backend.messages.telling.told import ToldHomes
from fairamp_backend.messages.wording import text_of
from fairamp_backend.registry import events
from fairamp_backend.registry.safeguards.schema import shadow_spans
from fairamp_backend.registry.safeguards.shadow import Shadow
from fairamp_backend.registry.safeguards.shadow_changes import enter_shadow
from fairamp_shared.clock import HOUR_MS
from tests.messages.conftest import NOON_MS
from tests.rewards.world import NODES, at, customer

NETWORK = Network(NODES, [customer("a").customer, customer("b", node="south").customer])


def announce(office, name, first_hour, **more):
    event = office.event(name, at(0, first_hour), at(0, 20), **more)
    office.database.run(note_announced, event, office.time_ms)
    office.queue(Kind.NOTICE, "a", event=name, starts_ms=event.starts_ms, ends_ms=event.ends_ms)
    office.sent()


def stop(office, name):
    office.database.run(events.release_event, name, "test", office.time_ms)
    asyncio.run(Plans(office.database, office.settings, office).follow())


def texts(office):
    return [each.text for each in office.sent()]


def test_a_home_in_shadow_gets_its_notice_only_when_it_leaves(office):
    event, control = office.event("above", at(0, 13), at(0, 15)), SimpleNamespace()
    notices = Notices(SimpleNamespace(control=control, clock=office), office.database, office.settings)
    for shadow, told in (({"south"}, ["a"]), ((), ["a", "b"])):
        lease, territory = SimpleNamespace(roots=["sub"]), SimpleNamespace(network=NETWORK)
        control.assignment = Assignment(lease, territory, (event,), shadow=Shadow(frozenset(shadow)))
        asyncio.run(notices.give())
        assert office.rows("meter") == told


def test_a_home_that_has_entered_shadow_hears_no_more_of_an_event(office):
    announce(office, "before shadow", 13)
    office.queue(Kind.NOTICE, "b", event="before shadow")
    office.database.run(enter_shadow, "north", "test", office.time_ms)
    try:
        assert texts(office) == []
        stop(office, "before shadow")
        assert office.rows("kind", "state") == [("notice", "sent"), ("notice", "replaced")]
    finally:
        with office.database.write() as db:
            db.execute(shadow_spans.delete())


def test_nobody_is_told_that_all_is_well_while_another_event_may_limit_them(office):
    office.event("elsewhere", at(0, 11), None, node="south")
    office.event("other phase", at(0, 11), None, phase="L2")
    office.event("not announced", at(0, 18), None)
    for name, first_hour in (("one", 11), ("two", 11.5), ("moved", 13)):
        announce(office, name, first_hour, node="sub")
    stop(office, "one")
    assert texts(office) == ["One power shortage is over, but your home may still be limited from now."]
    stop(office, "two")
    assert texts(office) == ["One power shortage is over, but your home may still be limited from 13:00."]
    stop(office, "moved")
    assert texts(office)[0].endswith("cancelled. You can use electricity as usual.")


def told_of_cap(office, known, meter):
    office.queue(Kind.CAP, meter)
    home = NETWORK.index[meter]
    known.note(Kind.CAP, [home], Facts(cap_a=10), None, office.time_ms)
    office.database.run(known.save, [home])


def test_a_cancellation_does_not_free_a_home_under_a_standing_limit(office):
    announce(office, "needless", 13)
    told_of_cap(office, ToldHomes(NETWORK), "a")
    stop(office, "needless")
    assert texts(office)[1].endswith("cancelled, but your home may still be limited from now.")


@pytest.mark.parametrize("swept", [False, True])
def test_a_cap_that_went_stale_does_not_count_as_told(office, swept):
    known = ToldHomes(NETWORK)
    told_of_cap(office, known, "a")
    told_of_cap(office, known, "b")
    office.time_ms += HOUR_MS
    told_of_cap(office, known, "b")
    if swept:
        stale = office.database.ask(sweeping.overdue, ["sms"], office.time_ms)[State.STALE]
        office.database.run(sweeping.settle, stale, State.STALE, office.time_ms)
    assert len(office.sent()) == 1
    office.database.ask(known.load_unheard)
    assert [known.told.told_ms[NETWORK.index[meter]] for meter in "ab"] == [0, office.time_ms]


def test_a_slow_meters_trip_ends_when_the_next_command_lands(office):
    state = SimpleNamespace(reason=[None] * 2, command_s=[180.0] * 2)
    snapshot = SimpleNamespace(settings=ControlSettings(), state=state)
    views = SimpleNamespace(network=NETWORK, snapshot=snapshot, cap_a=np.array([13.0, 13.0]))
    facts, _ = describe(Kind.CUT, views, SimpleNamespace(slow=[True], locked_out=[False]), 0, {}, NOON_MS)
    text = text_of(Kind.CUT, facts, office.settings.locale.translator(), NOON_MS)
    assert text.endswith("If it is not back by 12:03, press the meter's button.")
