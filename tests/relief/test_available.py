"""What is shown as available is what the dispatcher then gets, with nobody dark."""

import random

import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.results import LIT_STAGES, STAGES, Stage
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Limit, Node, Unit
from fairamp_backend.live import totals
from fairamp_shared.wire import SupplyState
from tests.curtailment.slow_street import SlowStreet
from tests.curtailment.street import Street, homes

KW_PER_A = 0.23


def relief(street, node=None):
    figures = street.dispatcher.views().relief()
    return figures.of_nodes([node], street.now_ms)[0]


def shed(street, kw, node=None):
    street.event(kw, kind=EventKind.SHED, unit=Unit.KW, node=node, starts_ms=street.now_ms)


def worked_example():
    """That of the manual's page on curtailment."""
    street = Street(
        [
            Customer("volunteer", "g", "f", customer_class=CustomerClass.VOLUNTEER, offer_a=10),
            Customer("large", "g", "f"),
            Customer("small", "g", "f"),
            Customer("sensitive", "g", "f", customer_class=CustomerClass.SENSITIVE),
            Customer("protected", "g", "f", customer_class=CustomerClass.PROTECTED),
        ],
        0,
    )
    street.demand_a = {"volunteer": 25, "large": 30, "small": 20, "sensitive": 15, "protected": 10}
    street.run(4)
    return street


def mixed_town(seed):
    """Two feeders, one held by a limit of its own, with homes that are protected, silent or suspect."""
    draw = random.Random(seed)
    nodes = (Node("s"), Node("a", "s", limits=(Limit(120),)), Node("b", "s"))
    customers = [
        replace(
            home,
            customer_class=CustomerClass.PROTECTED if number == 2 else draw.choice(list(CustomerClass)[:3]),
            offer_a=draw.choice([3, 8.5]),
            floor_a=draw.choice([0, 5, 6.5]),
            phases=("L1",) if home.node == "a" else draw.choice([("L2",), ("L1", "L2", "L3")]),
            rating_a=63,
        )
        for number, home in enumerate(homes(12, "a") + homes(12, "b"))
    ]
    street = Street(customers, 0, nodes)
    street.demand_a = {home.meter: round(draw.uniform(1, 30), 2) for home in customers}
    street.run(10)
    street.silent = {"b00", "a05"}
    street.lies["b01"] = lambda reading: replace(reading, current_a=(500.0,) * len(reading.current_a))
    street.run(20)
    return street


def test_each_stage_gives_what_the_worked_example_takes_from_it():
    found = relief(worked_example(), "f")
    margin_kw = 0.002 * 100 * KW_PER_A
    expected = [10 * KW_PER_A - margin_kw, 40 * KW_PER_A, 10 * KW_PER_A, 10 * KW_PER_A]
    assert list(found.by_stage_kw.values()) == pytest.approx(expected, abs=0.002)
    assert found.available_kw == found.largest_shed_kw == pytest.approx(sum(expected), abs=0.002)
    assert (found.load_kw, found.delivered_kw) == (23, 0)


@pytest.mark.parametrize("stage", LIT_STAGES)
def test_a_shed_of_the_stages_so_far_goes_no_further(stage):
    street = worked_example()
    by_stage = relief(street).by_stage_kw
    shed(street, sum(by_stage[each] for each in LIT_STAGES[: STAGES.index(stage) + 1]))
    street.run(6)
    reached = {reason.stage for _, change in street.changes for reason in change.reasons}
    assert reached == {stage}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("node", [None, "a"])
def test_the_largest_shed_lowers_the_load_by_what_was_available_with_nobody_dark(seed, node):
    street = mixed_town(seed)
    shown, before_a = relief(street, node), street.load_a
    assert shown.available_kw > 5
    assert shown.believed == shown.meters - (3 if node is None else 1)
    shed(street, shown.largest_shed_kw, node)
    street.run(50)
    assert (before_a - street.load_a) * KW_PER_A >= shown.available_kw
    assert not street.ever_cut
    assert relief(street, node).available_kw < 0.01 * shown.available_kw


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_that_far_below_the_load_is_held_with_nobody_dark(seed):
    street = mixed_town(seed)
    shown = relief(street, "s")
    street.event(shown.load_kw - shown.available_kw, unit=Unit.KW, node="s")
    street.run(50)
    assert relief(street, "s").load_kw <= shown.load_kw - shown.available_kw
    assert not street.ever_cut


def slow_street():
    """Slow meters under a fast head, after every one has been read twice."""
    street = SlowStreet(
        [Customer(f"m{n:02}", "slow", "f") for n in range(60)], lambda n: 3 + n % 2 * (15 + n / 5)
    )
    street.run(1860)
    return street


def test_slow_meters_give_what_was_available_too():
    street = slow_street()
    shown, before_a = relief(street), street.load_a
    assert (shown.slow, shown.believed) == (60, 60)
    shed(street, shown.available_kw)
    street.run(1500)
    assert (before_a - street.load_a) * KW_PER_A >= shown.available_kw > 100
    assert not street.ever_cut


def test_a_little_more_than_is_shown_does_put_somebody_in_the_dark():
    street = worked_example()
    shed(street, relief(street).available_kw * 1.02)
    street.run(50)
    assert street.ever_cut


def test_in_a_rotation_the_largest_shed_is_one_that_would_light_everybody():
    street = Street(homes(10), 20)
    street.run(4)
    street.event(30)
    street.run(6)
    assert len(street.dark) == 4
    shown = relief(street)
    assert (shown.available_kw, shown.largest_shed_kw) == (0, pytest.approx(10 * 15 * KW_PER_A, abs=0.002))


def test_homes_that_give_way_count_at_their_own_power_factor():
    customers = [*homes(3), Customer("pump", "g-f", "f", customer_class=CustomerClass.PROTECTED)]
    street = Street(customers, 20)
    for home in customers:
        watts_per_a = 230 if home.meter == "pump" else 150
        street.lies[home.meter] = lambda each, w=watts_per_a: replace(each, power_w=each.current_a[0] * w)
    street.run(4)
    shown = relief(street)
    assert shown.available_kw == pytest.approx(3 * 15 * 0.150, rel=0.01)
    shed(street, shown.available_kw)
    street.run(50)
    assert not street.ever_cut


def test_a_home_that_ignores_its_cap_is_not_counted_on():
    street = Street(homes(4), 20)
    street.behaviour["f00"] = lambda demand_a, _: (demand_a, SupplyState.WARNED)
    street.event(70)
    street.run(30)
    assert relief(street).available_kw == pytest.approx((street.load_a - 20 - 3 * 5) * KW_PER_A, rel=0.01)


def test_with_no_meter_believed_nothing_is_known_and_nothing_delivered():
    street = worked_example()
    street.silent = set(street.demand_a)
    street.run(20)
    found = relief(street)
    assert (found.available_kw, found.by_stage_kw, found.delivered_kw) == (None, {}, 0)


def test_no_figure_shows_the_noise_of_floating_point_alone_or_summed_over_workers():
    street = Street(homes(3), 6.35)
    street.run(4)
    preview = street.dispatcher.preview(Event("e", 15, street.now_ms), street.now_ms)
    assert (preview.load_a, preview.reduced_a) == (19.05, 4.05)
    assert preview.classes[CustomerClass.NORMAL].reduced_a == 4.05
    whole = totals.whole_preview([preview] * 3)
    assert (whole.reduced_a, whole.classes[CustomerClass.NORMAL].reduced_a) == (12.15, 12.15)
    assert totals.whole_system([street.dispatcher.node_view()] * 3).load_a == (57.15, 0, 0)
    part = relief(street)
    assert totals.whole_relief([part] * 3).by_stage_kw[Stage.NORMAL] == round(3 * part.available_kw, 3)
