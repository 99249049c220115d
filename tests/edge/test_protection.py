"""Life support, learned from the backend."""

import pytest

from fairamp_shared.topics import Channel
from tests.edge.rig import Rig, circuits


@pytest.fixture
def rig():
    rig = Rig(meter={"circuits": circuits()}, fallback_a=5)
    rig.home.set_load(15)
    return rig


def is_protected(rig):
    rig.cap(0)
    rig.run(3)
    return rig.home.relay_closed


def test_a_customer_protected_after_enrolment_gets_no_fallback_when_the_link_fails(rig):
    rig.cap(10, life_s=60, protected=("m0",))
    rig.run(1)
    rig.link(False)
    for _ in range(6):
        rig.run(3600, step_s=20)
        rig.cut_power()
    assert (rig.home.relay_operations, all(rig.home.circuits_on)) == (0, True)


@pytest.mark.parametrize("age_s", [0, 7200], ids=["fresh", "expired"])
def test_a_dark_home_that_becomes_protected_is_relit_at_once(rig, age_s):
    rig.cap(10)
    rig.until_dark()
    rig.cap(10, age_s=age_s, protected=("m0",))
    rig.run(1)
    assert (rig.home.relay_closed, all(rig.home.circuits_on)) == (True, True)
    assert rig.report.refusals[0].reason == "the customer is protected"


@pytest.mark.parametrize("name", ["state.json", "safeguards.json"])
def test_protection_outlasts_a_damaged_file(rig, name):
    old = rig.cap(0, protected=())
    rig.cap(protected=("m0",))
    rig.run(1)
    rig.disk.files[name].clear()
    rig.cut_power()
    rig.send(Channel.CAPS, old)
    rig.run(3)
    assert is_protected(rig)


def test_only_a_fresh_list_ends_a_learned_protection(rig):
    old = rig.cap(protected=())
    rig.cap(protected=("m0",))
    rig.send(Channel.CAPS, old)
    rig.cap(protected=(), age_s=7200)
    rig.cap(protected=None)
    assert is_protected(rig)
    rig.cap(protected=())
    rig.run(1)
    rig.cut_power()
    assert not is_protected(rig)


def test_a_late_set_neither_ends_a_newer_protection_nor_revives_an_ended_one(rig):
    rig.version = 5
    expired = rig.cap(protected=("m0",), age_s=7200)
    rig.version = 1
    rig.cap(protected=())
    assert is_protected(rig)
    rig.version = 9
    rig.cap(protected=())
    rig.send(Channel.CAPS, expired)
    assert not is_protected(rig)


def test_the_backend_cannot_end_a_configured_protection():
    rig = Rig(meter={"protected": True})
    rig.cap(protected=("m0",))
    rig.cap(protected=())
    assert is_protected(rig)
