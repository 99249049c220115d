"""What follows people and places through time: terms, like days, and the tree."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.accounts.moves import Move, move_in, move_out, put_account
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.exchange import Exchange, exchange_meter
from fairamp_backend.registry.network import load_customer
from fairamp_backend.registry.offers import change_offer
from fairamp_backend.registry.safeguards.schema import shadow_spans
from fairamp_backend.registry.schema import FOREVER_MS
from fairamp_backend.registry.services import load_services
from fairamp_backend.rewards.ledger.event_results import event_result
from fairamp_backend.rewards.ledger.so_far import reward_so_far
from fairamp_backend.rewards.measuring.amendments import amend
from fairamp_backend.rewards.pricing.tariff import BaselineRules
from fairamp_backend.rewards.seasons import Season, change_season
from fairamp_shared.errors import InputError
from tests.rewards.world import END_MS, START_MS, TARIFF, at, customer, home


def terms(world, meter, day):
    found = world.database.ask(load_customer, meter, at(day, 0)).customer
    return found.customer_class.value, found.offer_a


def move(world, step, account, meter, day, now_day=None):
    """Returns the meters for which it raises an alarm."""
    world.database.run(put_account, account, account, START_MS)
    hazards = world.database.run(step, Move(account, meter, at(day, 0), "test"), at(now_day or day, 0))
    return [hazard.meter for hazard in hazards]


def test_an_offer_leaves_with_its_holder_and_comes_along(world):
    world.database.run(change_offer, "v", 12, at(7, 0), "test", at(1, 0))
    assert move(world, move_in, "bo", "v", 5, now_day=2) == []
    assert [terms(world, "v", day) for day in (4, 5, 8)] == [("volunteer", 10), ("normal", 0), ("normal", 0)]
    move(world, move_in, "meter-v", "n", 6)
    assert [terms(world, "n", day) for day in (5, 6)] == [("normal", 0), ("volunteer", 10)]
    readiness = {account: line.reward.readiness for account, line in world.accounts(world.preview()).items()}
    assert readiness == {"meter-v": 13_500, "bo": 0, "meter-n": 0}


def test_a_move_that_is_recorded_late_keeps_the_newcomers_own_offer(world):
    world.change(customer("v", "volunteer", 6), now_ms=at(7, 0))
    move(world, move_in, "bo", "v", 5, now_day=9)
    assert [terms(world, "v", day) for day in (4, 6, 8)] == [
        ("volunteer", 10),
        ("normal", 0),
        ("volunteer", 6),
    ]


def test_life_support_stays_comes_along_and_is_reported_at_both_homes(world):
    world.change(customer("v", "protected"), now_ms=START_MS)
    assert move(world, move_out, "meter-v", "v", 5) == ["v"]
    assert move(world, move_in, "meter-v", "n", 6) == ["n"]
    assert move(world, move_in, "bo", "v", 7) == ["v"]
    assert terms(world, "v", 8) == terms(world, "n", 8) == ("protected", 0)
    handed_over = Changes(customers=[customer("v", "protected", account="cy")])
    assert [hazard.meter for hazard in world.database.run(apply_changes, handed_over, at(9, 0))] == ["v"]


def test_a_holders_offer_ends_neither_life_support_nor_reaches_the_next_holder(world):
    world.change(customer("n", "protected", node="south"), effective_ms=at(6, 0), now_ms=START_MS)
    move(world, move_in, "bo", "v", 5, now_day=1)
    for meter in "vn":
        world.database.run(change_offer, meter, 4, at(3, 0), "test", at(2, 0))
    assert [terms(world, meter, day) for meter in "vn" for day in (3, 6)] == [
        ("volunteer", 4),
        ("normal", 0),
        ("volunteer", 4),
        ("protected", 0),
    ]
    for meter, offer_a, day, error, words in (
        ("n", 4, 7, ConflictError, "protected"),
        ("v", 4, 6, ConflictError, "another holder"),
        ("v", 4, 1, InputError, "past"),
        ("v", 7000, 3, InputError, "rating"),
    ):
        with pytest.raises(error, match=words):
            world.database.run(change_offer, meter, offer_a, at(day, 0), "test", at(2, 0))


def test_life_support_follows_a_move_that_was_entered_before_it_or_as_an_edit(world):
    def alarms(named, day):
        return [
            each.meter for each in world.database.run(apply_changes, Changes(customers=[named]), at(day, 0))
        ]

    alarms(customer("v", account="ada"), 0)
    move(world, move_out, "ada", "v", 5, now_day=1)
    move(world, move_in, "ada", "n", 5, now_day=1)
    assert alarms(customer("v", "protected"), 2) == ["n"]
    assert [terms(world, "n", day)[0] for day in (4, 5)] == ["normal", "protected"]
    assert alarms(customer("new", account="ada"), 7) == ["new"]
    assert terms(world, "new", 7)[0] == "protected"
    alarms(customer("new", account="ada"), 8)
    assert terms(world, "new", 8)[0] == "normal"


def test_like_days_go_with_the_people_and_not_with_the_meter(world):
    like_day = replace(TARIFF, baseline=BaselineRules(like_days=1, weekend=()))
    world.database.run(change_season, Season("A", START_MS, END_MS, like_day, world.season))
    world.event("e", 3, 18, 20)
    with world.database.write() as db:
        exchange = Exchange("v", "new", None, at(3, 0), "test")
        exchange_meter(db, exchange, at(3, 0), lambda changes: apply_changes(db, changes, at(3, 0)))
    world.store.write(world.evening("new", 3, 2, 14.0, 10.0) + world.evening("n", 3, 2, 14.0, 10.0))

    def reduced_ah():
        lines = world.accounts(world.preview()).values()
        return [
            sum(line.totals.reduced_ah for line in lines if line.meter == meter) for meter in ("new", "n")
        ]

    assert reduced_ah() == [8, 8]
    world.store.write(
        [each for meter in "vn" for each in home(meter, 2, [(18, 30.0, None), (21, 30.0, None)])]
    )
    assert reduced_ah() == [40, 40]
    move(world, move_in, "bo", "n", 3, now_day=9)
    assert reduced_ah() == [40, 8]


def test_an_event_concerns_the_tree_as_it_was_at_its_start(world):
    world.event("before", 1, 18, 20, node="north")
    world.event("after", 7, 18, 21, node="north")
    world.change(nodes=[Node("south", "north")], now_ms=at(5, 0))
    world.change(nodes=[Node("south", "sub")], now_ms=at(9, 0))
    assert world.lines(world.preview())["n"].totals.all_hours == 3


def test_neither_an_event_nor_a_home_in_shadow_is_settled(world):
    world.event("real", 1, 18, 20)
    world.event("shadow", 2, 18, 21, node="north")
    with world.database.write() as db:
        span = {"node": "north", "from_ms": START_MS, "until_ms": FOREVER_MS, "held": False}
        db.execute(shadow_spans.insert().values(span))
    lines = world.lines(preview := world.preview())
    assert (preview.summary.events, [lines[meter].totals.all_hours for meter in "vn"]) == (1, [0, 2])


def test_time_in_shadow_earns_no_readiness_and_costs_no_surcharge(world):
    world.database.run(
        change_season, Season("A", START_MS, END_MS, replace(TARIFF, surcharge=Decimal(100)), world.season)
    )
    world.change(customer("s", "sensitive"), customer("moved", "volunteer", 10), now_ms=START_MS)
    world.change(customer("moved", "volunteer", 10, node="south"), now_ms=at(1, 0))
    spans = [(at(-5, 0), at(3, 0)), (at(9, 0), FOREVER_MS)]
    with world.database.write() as db:
        for from_ms, until_ms in spans:
            span = {"node": "north", "from_ms": from_ms, "until_ms": until_ms, "held": False}
            db.execute(shadow_spans.insert().values(span))
    lines = world.lines(world.preview())
    assert [lines[meter].reward.total for meter in ("v", "s", "moved")] == [9000, -60, 13_500]
    assert world.database.ask(reward_so_far, "meter-v", at(9, 12))[1].reward.readiness == 9000


def test_a_meter_fitted_within_a_span_of_data_is_judged_by_its_own_phases(world):
    world.change(customer("big", phases=("L1", "L2", "L3")), effective_ms=at(2, 0))
    world.change(customer("big"), effective_ms=at(5, 0))
    assert [world.database.ask(load_services, ["big"], at(day, 0)).phases[0] for day in (1, 3, 6)] == [
        3,
        3,
        1,
    ]


def test_whoever_changes_an_old_meters_data_cannot_post_what_its_successor_gains(world):
    like_day = replace(TARIFF, baseline=BaselineRules(like_days=1, weekend=()))
    world.database.run(change_season, Season("A", START_MS, END_MS, like_day, world.season))
    world.event("e", 0, 18, 20)
    with world.database.write() as db:
        exchange = Exchange("v", "new", None, at(-1, 23), "test")
        exchange_meter(db, exchange, START_MS, lambda changes: apply_changes(db, changes, START_MS))
    world.store.write(world.evening("new", 0, 2, 14.0, 10.0))
    world.post(world.preview())
    world.store.write(home("v", -1, [(18, 30.0, None), (21, 30.0, None)]))
    world.database.run(amend, ["v"], at(-1, 18), at(-1, 22), END_MS + 1, "ada")
    assert world.preview(END_MS + 2).summary.backdated_by == ("ada",)


def test_an_events_cost_and_an_accounts_reward_so_far_agree_with_the_season(world):
    world.store.write(world.worked_example())
    assert world.database.ask(event_result, "e1") is None
    line = world.lines(world.preview())["v"]
    north = [world.database.ask(event_result, event).groups[0] for event in ("e1", "e2", "e3")]
    assert [(group.node, group.reducing, group.reduced_ah, str(group.cost)) for group in north] == [
        ("north", 1, 20, "12362.91"),
        ("north", 1, 15, "9272.19"),
        ("north", 0, 0, "0.00"),
    ]
    assert world.database.ask(reward_so_far, "meter-v", at(5, 0))[1].reward == line.reward
