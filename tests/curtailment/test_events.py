"""Events from notice to release."""

import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.limits.events import Event, EventKind, Step
from fairamp_backend.curtailment.results import CapProgress, ClassEffect
from fairamp_backend.curtailment.topology.model import Customer, Limit, Node, Unit
from fairamp_shared.errors import InputError
from fairamp_shared.wire import Notice
from tests.curtailment.street import START_MS, Street, homes


def at(seconds):
    return START_MS + seconds * 1000


def test_a_scheduled_event_is_announced_followed_and_released_in_stages():
    street = Street([*homes(30), Customer("p", "g-f", "f", customer_class="protected")], 20)
    street.event(320, starts_ms=at(20), ends_ms=at(60), steps=(Step(at(40), 470),), notice_ms=10_000)
    street.run(9)
    assert street.sets["g-f"].notices == ()
    street.run(10)
    assert street.sets["g-f"].notices == (Notice("e", at(20), at(60), tuple(c.meter for c in homes(30))),)
    assert street.caps == {}
    assert street.run(20) == pytest.approx([320] * 20, rel=0.02)
    assert street.sets["g-f"].notices == ()
    assert street.run(20) == pytest.approx([470] * 20, rel=0.02)
    assert len(set(street.run(12))) > 5
    assert street.caps == {}


def test_cancelling_withdraws_the_notice_and_extending_keeps_the_caps():
    street = Street(homes(5), 20)
    street.event(50, ends_ms=at(10))
    street.event(10, "later", starts_ms=at(15))
    street.run(5)
    assert len(street.sets["g-f"].notices) == 1
    street.event(50, ends_ms=at(100))
    street.event(10, "later", starts_ms=at(15), stopped_ms=street.now_ms)
    assert street.run(40) == pytest.approx([50] * 40, rel=0.02)
    assert street.sets["g-f"].notices == ()


def test_the_tightest_of_overlapping_events_wins_and_is_the_reason():
    street = Street(homes(5), 20)
    street.event(80, "wide")
    street.event(11.5, "tight", unit=Unit.KW, node="f", ends_ms=at(10))
    assert street.run(9)[-1] == pytest.approx(50, rel=0.02)
    assert street.dispatcher.progress("tight") == CapProgress(sent=5, acknowledged=5, met=5, dark=0)
    assert street.run(15)[-1] == pytest.approx(80, rel=0.02)
    assert [street.dispatcher.progress(name).sent for name in ("tight", "wide", "unknown")] == [0, 5, 0]


def test_a_system_wide_shed_is_shared_over_substations_and_phases():
    street = Street([*homes(4, "a"), *homes(4, "b", phases=("L2",))], 20, nodes=[Node("a"), Node("b")])
    street.event(9.2, kind=EventKind.SHED, unit=Unit.KW)
    assert street.run(60) == pytest.approx([120] * 60, rel=0.02)
    assert sorted(street.caps.values()) == [(14,), *[(15,)] * 7]
    street.restart(street.dispatcher.memory(street.now_ms).encode())
    street.event(4.6, "smaller", kind=EventKind.SHED, unit=Unit.KW)
    assert street.run(30) == pytest.approx([120] * 30, rel=0.02)


def test_nothing_is_shed_from_a_load_that_is_not_known():
    street = Street(homes(5), 20)
    street.silent = set(street.demand_a) - {"f00"}
    street.event(20, kind=EventKind.SHED)
    street.run(20)
    assert (street.caps, street.conditions) == ({}, [("no_baseline", "e")])
    street.silent = set()
    assert street.run(5)[-1] == pytest.approx(80, rel=0.02)


def test_a_preview_changes_nothing_and_foretells_the_event():
    extra = [
        Customer("v", "g-f", "f", customer_class="volunteer", offer_a=10),
        Customer("x", "g-f", "f", ("L2",)),
    ]
    street = Street([*homes(4), *extra], 20)
    street.run(3)
    before = street.dispatcher.memory(street.now_ms).encode()
    preview = street.dispatcher.preview(Event("e", 70, START_MS, phase="L1"), street.now_ms)
    assert street.dispatcher.memory(street.now_ms).encode() == before
    assert (preview.load_a, preview.stage, preview.unresolved_a) == (100, "normal", 0)
    assert preview.classes["volunteer"] == ClassEffect(homes=1, capped=1, reduced=1, dark=0, reduced_a=10)
    assert preview.classes["normal"].capped == 4
    street.event(70, phase="L1")
    assert 120 - street.run(2)[-1] == pytest.approx(preview.reduced_a, abs=1)
    assert street.dispatcher.preview(Event("worse", 12, START_MS), street.now_ms).classes["normal"].dark == 3


def test_releasing_everything_is_immediate_and_can_pause_standing_limits():
    street = Street(homes(5), 20, nodes=[Node("f", limits=(Limit(50),))])
    street.run(3)
    street.dispatcher.release_all(street.now_ms, pause_ms=20_000)
    assert street.run(1) == [100]
    street.restart(street.dispatcher.memory(street.now_ms).encode())
    assert street.run(10) == [100] * 10
    assert street.conditions == [("limits_paused", "")]
    assert street.run(10)[-1] <= 50


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"ends_ms": at(-1)}, 'event "bad" ends before it starts'),
        ({"node": "ff"}, 'event "bad" names the unknown node "ff"; did you mean "f"'),
        ({"value": float("nan")}, "the value is nan"),
        ({"steps": (Step(at(9), 1), Step(at(5), 2))}, "steps must be in order"),
        ({"phase": "L4"}, 'phase "L4"'),
        ({"id": "e"}, 'event "e" is listed twice'),
    ],
)
def test_a_bad_event_is_refused_by_name_and_changes_nothing(fields, message):
    street = Street(homes(5), 20)
    street.event(50)
    with pytest.raises(InputError, match=message):
        street.dispatcher.set_events(
            [Event("e", 90, START_MS), replace(Event("bad", 10, START_MS), **fields)]
        )
    assert street.run(3)[-1] == pytest.approx(50, rel=0.02)
