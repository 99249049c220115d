"""The disconnection budget, whatever sets the limit."""

from functools import partial

import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.limits.budget import Approval, ApprovalRequest, DisconnectionBudget
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import PHASES, Customer, Limit, Node
from fairamp_shared.wire import SupplyState
from tests.curtailment.street import QUICK, START_MS, Street, homes


def hundred(limit_a, **options):
    street = Street([*homes(99), Customer("p", "g-f", "f", customer_class="protected")], 10, **options)
    if limit_a is not None:
        street.event(limit_a)
    return street


def ignoring(want, cap):
    return want, SupplyState.WARNED


@pytest.mark.parametrize("standing", [False, True])
@pytest.mark.parametrize("behaviour", [None, ignoring])
def test_a_limit_of_zero_puts_caps_at_the_floors_and_waits_for_a_second_person(standing, behaviour):
    street = hundred(None, nodes=[Node("f", limits=(Limit(0),))]) if standing else hundred(0)
    street.behaviour = dict.fromkeys(street.demand_a, behaviour) if behaviour else {}
    street.run(1)
    assert street.caps == {each.meter: (5,) for each in homes(99)}
    street.run(80)
    limit = ("f", None) if standing else (None, "e")
    assert not street.ever_cut
    assert street.requests == [ApprovalRequest(*limit, homes=99, homes_under_limit=100)]
    assert ("approval_needed", "f" if standing else "e") in street.conditions

    street.dispatcher.set_approvals([Approval(*limit, homes=99)])
    street.run(1)
    assert (len(street.dark), street.requests) == (99, [])
    street.dispatcher.set_approvals([])
    street.run(1)
    assert street.dark == set()


@pytest.mark.parametrize(
    ("count", "needed", "dark"), [(100, 50, 50), (100, 51, 0), (600, 60, 60), (600, 61, 0)]
)
@pytest.mark.parametrize("phases", [("L1",), PHASES])
def test_approval_is_needed_past_both_fifty_homes_and_a_tenth(count, needed, dark, phases):
    customers = [Customer(f"m{n}", f"g{n // 300}", "f", phases) for n in range(count)]
    street = Street(customers, 10)
    street.run(1)
    limit_a = 5 * (count - needed)
    preview = street.dispatcher.preview(Event("e", limit_a, START_MS), street.now_ms)
    standing = street.dispatcher.preview_standing({"f": (Limit(limit_a),)}, street.now_ms)
    assert preview == standing
    assert (preview.classes["normal"].dark, preview.needs_approval) == (needed, not dark)
    street.event(limit_a)
    street.run(2)
    assert len(street.dark) == dark


def test_an_approval_covers_only_so_many_homes():
    street = hundred(0)
    street.dispatcher.set_approvals([Approval(None, "e", 60), Approval(None, "another", 99)])
    for _ in range(70):
        street.run(1)
        assert len(street.dark) == 60
    assert street.requests[0].homes == 99


def test_a_limit_that_creeps_past_the_budget_darkens_no_more():
    street = hundred(10 + 5 * 59)
    street.run(3)
    assert len(street.dark) == 40
    street.event(0)
    for _ in range(70):
        street.run(1)
        assert len(street.dark) == 40


@pytest.mark.parametrize(("needed", "most_open"), [(40, 50), (50, 51)])
def test_turns_change_within_the_budget_though_relays_are_slow_to_close(needed, most_open):
    street = hundred(10 + 5 * (99 - needed), settings=replace(QUICK, tripping="strict"))
    ordered_s = dict.fromkeys(street.demand_a, -99)

    def slow_to_close(meter, want, cap):
        ordered_s[meter] = street.seconds if cap == 0 else ordered_s[meter]
        is_open = street.seconds - ordered_s[meter] <= int(meter[1:]) % 6
        return (0, SupplyState.OPEN) if is_open else (min(want, cap), SupplyState.CAPPED)

    street.behaviour = {each.meter: partial(slow_to_close, each.meter) for each in homes(99)}
    for _ in range(80):
        street.run(1)
        assert sum(reading.state.dark for reading in street.readings()) <= most_open
        assert (len(street.dark), street.requests) == (needed, [])
    assert len(street.ever_cut) > needed + 5


def test_relays_that_never_open_do_not_spend_the_budget():
    street = hundred(700)
    street.dispatcher.set_budgets({None: DisconnectionBudget(homes=12, share=0)})
    street.behaviour = {each.meter: lambda want, cap: (15, SupplyState.WARNED) for each in homes(22)}
    street.run(80)
    assert (street.requests, street.dark) == ([], set())
    assert len(street.ever_cut) >= 12 > len(street.listed)
    assert ("limit_not_held", "") in street.conditions


def test_many_small_limits_count_together():
    nodes = [Node(f"t{n}x", limits=(Limit(0),)) for n in range(6)]
    street = Street([home for node in nodes for home in homes(10, node.id)], 10, nodes=nodes)
    street.run(5)
    assert (street.dark, len(street.requests)) == (set(), 6)


@pytest.mark.parametrize(
    ("budgets", "dark"),
    [
        ({"s": DisconnectionBudget(second_person=False)}, 99),
        ({None: DisconnectionBudget(second_person=False)}, 99),
        ({None: DisconnectionBudget(second_person=False), "s": DisconnectionBudget()}, 0),
        ({"s": DisconnectionBudget(homes=0), "f": DisconnectionBudget(homes=99)}, 99),
    ],
)
def test_the_nearest_budget_above_a_limit_governs_it(budgets, dark):
    street = hundred(None, nodes=[Node("s"), Node("f", "s")])
    street.dispatcher.set_budgets(budgets)
    street.event(0, node="f")
    street.run(2)
    assert len(street.dark) == dark


def test_trips_count_against_the_budget_and_strict_gateways_are_held_to_it():
    street = hundred(510, settings=replace(QUICK, tripping="strict"))
    street.run(5)
    assert street.sets["g-f"].may_trip is None
    street.behaviour = dict.fromkeys(street.demand_a, lambda want, cap: (30, SupplyState.WARNED))
    street.run(20)
    assert street.sets["g-f"].may_trip == ()
    assert ("approval_needed", "e") in street.conditions
