import numpy as np
import pytest

from fairamp_backend.curtailment.limits.events import Event, EventKind
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.shadow.tally import Totals
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_simulators.households import Profiles, generate_profiles
from fairamp_simulators.replay import engine
from fairamp_simulators.replay.homes import IdealHomes
from fairamp_simulators.replay.scenario import Scenario
from fairamp_simulators.replay.strategies import ClosedLoop
from tests.shadow.pilot import Pilot

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
START = 20_000 * DAY
SILENT = np.nan


def feeder(homes=10, **node):
    """Its first home has life support."""
    classes = [CustomerClass.PROTECTED] + [CustomerClass.NORMAL] * (homes - 1)
    customers = [Customer(f"h{i}", "g", "f", customer_class=kind) for i, kind in enumerate(classes)]
    return Network([Node("f", **node)], customers)


@pytest.mark.parametrize("share_of_demand", [0.8, 0.35], ids=["caps", "rotation"])
def test_it_gives_what_a_replay_of_the_same_homes_gives(share_of_demand):
    day = generate_profiles(30, seed=3)
    profiles = Profiles(day.meters, START, 60.0, day.current_a[18 * 60 : 18 * 60 + 15])
    scenario = Scenario.steady(profiles, round(share_of_demand * profiles.current_a.sum(axis=1).mean()))
    replayed = engine.run(scenario, ClosedLoop(scenario, ControlSettings()), IdealHomes(scenario))

    pilot = Pilot(scenario.network, scenario.events)
    for step, now_ms in enumerate(scenario.times_ms.tolist()):
        pilot.step(now_ms, scenario.demand_a(step))

    assert replayed.curtailed_ah > 5
    assert replayed.dark_minutes > 0 or share_of_demand > 0.5
    assert pilot.totals.withheld_kwh == pytest.approx(replayed.curtailed_ah * 0.23)
    assert pilot.totals.over_limit_kwh == pytest.approx(replayed.overload_ah * 0.23)
    assert pilot.totals.cut_h == pytest.approx(replayed.dark_minutes / 60)
    assert pilot.totals.held_back_h == pytest.approx(replayed.minutes_held_back.sum() / 60)
    assert pilot.totals.dark_h == 0


def test_homes_that_do_not_respond_are_not_driven_to_their_floors():
    pilot = Pilot(feeder(), [Event("e", 155, START, node="f")])
    pilot.run(START, START + 4 * MINUTE, [20] * 10)
    assert {change.cap_a for change in pilot.changes} <= {(14,), (15,)}
    assert (pilot.present.capped, pilot.present.cut) == (9, 0)


@pytest.mark.parametrize("shown_a", [SILENT, 0], ids=["silent", "reading nothing"])
def test_a_blackout_is_counted_and_its_demand_is_estimated(shown_a):
    begins, ends = START + 5 * MINUTE, START + 15 * MINUTE
    pilot = Pilot(feeder(), [Event("e", 50, begins, ends, node="f", kind=EventKind.SHED)])
    pilot.run(begins - MINUTE, begins, [20] * 10)
    pilot.run(begins, ends, [shown_a] * 10)
    totals = pilot.totals
    # Ten minutes of ten homes at 4.6 kW. Silence is noticed at the fourth step, and a cap takes two.
    assert totals.dark_h == pytest.approx(10 * (600 if shown_a == 0 else 570) / 3600)
    assert totals.dark_protected_h == pytest.approx(totals.dark_h / 10)
    assert totals.dark_silent_h == (0 if shown_a == 0 else totals.dark_h)
    assert totals.unsupplied_kwh == pytest.approx(totals.dark_h * 4.6)
    assert totals.withheld_kwh == pytest.approx(50 * 0.23 * 580 / 3600, rel=0.05)
    assert totals.withheld_estimated_kwh == pytest.approx(totals.withheld_kwh, rel=0.03)
    assert totals.cut_h == 0


def test_one_silent_meter_is_no_blackout_and_neither_is_an_outage_without_an_event():
    pilot = Pilot(feeder(), [Event("e", 500, START, START + 4 * MINUTE, node="f")])
    pilot.run(START, START + MINUTE, [20] * 10)
    pilot.run(START + MINUTE, START + 4 * MINUTE, [SILENT, 0] + [20] * 8)
    pilot.run(START + 4 * MINUTE, START + 10 * MINUTE, [0] * 10)
    assert (pilot.totals.dark_h, pilot.totals.unsupplied_kwh) == (0, 0)
    assert pilot.totals.unexplained_h == pytest.approx(1)


def test_the_estimate_rises_into_the_evening_as_the_day_before_did():
    evening = START + 18 * HOUR
    pilot = Pilot(feeder(), [Event("e", 500, evening + DAY - 10 * MINUTE, node="f")], step_s=300)
    pilot.run(evening - HOUR, evening, [4] * 10)
    pilot.run(evening, evening + 30 * MINUTE, [8] * 10)
    pilot.run(evening + DAY - 4 * HOUR, evening + DAY - 10 * MINUTE, [6] * 10)
    pilot.run(evening + DAY - 10 * MINUTE, evening + DAY + 10 * MINUTE, [0] * 10)
    # Yesterday's load doubled at this hour, and today's runs half as high again.
    assert pilot.present.estimated_kw == pytest.approx(10 * 12 * 0.23, rel=0.01)


def test_a_restart_in_a_blackout_keeps_the_estimate_and_the_caps():
    pilot = Pilot(feeder(), [Event("e", 155, START, node="f")])
    pilot.run(START, START + 2 * MINUTE, [20] * 10)
    pilot.run(START + 2 * MINUTE, START + 5 * MINUTE, [SILENT] * 10)
    before = pilot.present
    pilot.restart()
    pilot.run(START + 5 * MINUTE, START + 7 * MINUTE, [SILENT] * 10)
    assert (before.dark, before.capped) == (10, 9)
    assert pilot.present == before


def test_damaged_memory_is_passed_over(caplog):
    pilot = Pilot(feeder(), [Event("e", 155, START, node="f")])
    pilot.memories["f"] = b"damaged"
    pilot.run(START, START + MINUTE, [20] * 10)
    assert pilot.present.capped == 9
    assert "starts afresh" in caplog.text


def test_a_head_meter_shows_the_relief_and_its_unmetered_load_outlasts_a_blackout():
    pilot = Pilot(feeder(head_meter="head", head_gateway="g"), [Event("e", 170, START, node="f")])
    pilot.run(START, START + 5 * MINUTE, [20] * 10 + [220, 0, 0])
    assert pilot.present.withheld_kw == pytest.approx(50 * 0.23, rel=0.05)
    pilot.run(START + 5 * MINUTE, START + 9 * MINUTE, [SILENT] * 10 + [0, 0, 0])
    assert pilot.present.withheld_kw == pytest.approx(50 * 0.23, rel=0.1)


def test_a_shadow_limit_leaves_live_homes_below_it_alone_and_other_trees_out():
    nodes = [Node("top"), Node("sub", "top"), Node("live", "sub"), Node("other", "top")]
    homes = [Customer("a", "g", "other"), Customer("b", "g", "live"), Customer("c", "g", "sub")]
    pilot = Pilot(Network(nodes, homes), [Event("e", 40.5, START, node="sub")], shadow={"sub"})
    pilot.run(START, START + 2 * MINUTE, [50, 30, 20])
    assert {(change.meter, change.cap_a) for change in pilot.changes} == {("c", (10,))}
    assert pilot.present.homes == 1


def test_two_workers_divide_a_limit_on_the_whole_system_by_class():
    def worker(root, kind):
        homes = [Customer(f"{root}{i}", root, root, customer_class=kind) for i in range(10)]
        return Pilot(Network([Node(root)], homes), [Event("e", 320, START + MINUTE)], workers=("a", "b"))

    normal, sensitive = worker("a", CustomerClass.NORMAL), worker("b", CustomerClass.SENSITIVE)
    sensitive.curves = normal.curves
    for now_ms in range(START, START + 5 * MINUTE, 10_000):
        for pilot in (normal, sensitive):
            pilot.step(now_ms, np.full(10, 20.0))
    assert sensitive.present.withheld_kw == 0
    assert normal.present.withheld_kw == pytest.approx(80 * 0.23, rel=0.08)


@pytest.mark.parametrize(
    "network", [Network(), Network([Node("f")]), feeder()], ids=["new", "no homes", "live"]
)
def test_a_worker_with_no_home_in_shadow_has_nothing_to_tell(network):
    pilot = Pilot(network, shadow={"of another worker"} if network.customers else None)
    pilot.run(START, START + 2 * MINUTE, [20] * len(network.legs))
    assert (pilot.totals, pilot.changes) == (Totals(), [])
