"""Lying meters, false heads and wrong commands, amid lost messages and restarts."""

import pytest

from fairamp_backend.curtailment.estimate.witnesses import Witnessed
from fairamp_backend.curtailment.limits.budget import Approval, Budgets
from fairamp_backend.curtailment.status import conditions
from tests.faults.lies import LyingHead, LyingHome, WrongCommand
from tests.faults.seeds import for_each, seeds

FAULTY_S, CALM_S = 40, 50
# Longer than the delay of the alarm, and of the readings that it rests on.
NOT_HELD_S = 20


def live(world):
    """Yields once a second."""
    over_s = 0
    for second in range(FAULTY_S + CALM_S):
        if second == FAULTY_S:
            world.mend()
        world.step()
        over_s = over_s + 1 if not world.faulty and world.load_a > 1.05 * world.limit_a else 0
        yield over_s


def alarms(world):
    return {kind for kind, _ in world.conditions}


def false_home(seed):
    world = LyingHome(seed)
    # With no head meter, nothing can tell that a meter shows too little in all its values at once.
    hides_load = world.liar.lie in ("reversed", "scaled down", "frozen")
    for over_s in live(world):
        assert world.dark <= {world.false_meter}, "a false meter darkens another home"
        alarmed = alarms(world) & {"limit_not_held", "limit_unverified"}
        assert over_s < NOT_HELD_S or hides_load or alarmed, "no alarm"


def false_head(seed):
    world = LyingHead(seed)
    # A gateway that is cut off leaves real load uncapped, for which a head may rightly darken others.
    world.faulty = with_faults = seed % 2 == 1
    for over_s in live(world):
        assert with_faults or not world.dark, "a false meter darkens another home"
        assert over_s < NOT_HELD_S, "the limit is not held on the homes' own sum"
    assert not world.dark, "a false meter darkens another home"


def wrong_command(seed):
    world = WrongCommand(seed)
    for _ in live(world):
        views = [world.dispatcher.meter_view(meter) for meter in world.demand_a]
        ordered = sum(view.may_trip or view.cap_a == (0,) for view in views)
        assert ordered <= world.budget.homes, "the budget is passed unapproved"
    assert len(world.dark) <= world.budget.homes, "the budget is passed unapproved"
    assert "approval_needed" in alarms(world)
    assert "limit_not_held" in alarms(world), "no alarm"

    world.dispatcher.set_approvals([Approval(*world.wrong_limit, homes=5)])
    for _ in range(10):
        world.step()
    assert world.dark == world.demand_a.keys() - {world.protected}


@pytest.mark.parametrize(("simulate", "count"), [(false_home, 28), (false_head, 14), (wrong_command, 14)])
def test_the_invariants_hold_under_seeded_lies(simulate, count):
    for_each(seeds(count), simulate)


def test_believing_one_meter_alone_is_caught(monkeypatch):
    monkeypatch.setattr(Witnessed, "lone_word_a", 0)
    with pytest.raises(AssertionError, match="a false meter darkens"):
        for seed in range(4, 60, 7):
            false_home(seed)


def test_believing_a_head_alone_is_caught(monkeypatch):
    monkeypatch.setattr(Witnessed, "unmetered_a", property(lambda self: self.snapshot.unmetered_a))
    with pytest.raises(AssertionError, match="a false meter darkens"):
        for seed in range(4, 60, 7):
            false_head(seed)


def test_ignoring_the_budget_is_caught(monkeypatch):
    monkeypatch.setattr(Budgets, "quotas", lambda *_: {})
    with pytest.raises(AssertionError, match="the budget is passed"):
        wrong_command(0)


def test_a_missing_alarm_is_caught(monkeypatch):
    monkeypatch.setattr(conditions, "of_load", lambda *_: ())
    with pytest.raises(AssertionError, match="no alarm"):
        wrong_command(0)
