"""The replay against sums done by hand, and the control targets on public data."""

import datetime as dt
import json
from itertools import pairwise

import numpy as np
import pytest

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.memory.state import OPEN, STATES
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import PHASES, Customer
from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement import Policy, State, enforce
from fairamp_shared.cli.main import main
from fairamp_shared.errors import InputError
from fairamp_simulators.benchmarks.call import delivered_mw
from fairamp_simulators.households import ProfileOptions, Profiles, read_profiles
from fairamp_simulators.replay.comparison import compare, homes_of, non_compliance
from fairamp_simulators.replay.engine import overload_ah, run
from fairamp_simulators.replay.homes import Moment
from fairamp_simulators.replay.scenario import Scenario
from fairamp_simulators.replay.slow import SlowLink, SlowLoop
from fairamp_simulators.replay.strategies import ClosedLoop
from tests.support.browser import open_report, page  # noqa: F401
from tests.support.data import REPOSITORY, public_data

START_MS = 1_800_000_000_000


def hour_of(*currents_a):
    meters = [f"h{i:02}" for i in range(len(currents_a))]
    return Profiles(meters, START_MS, 900, np.tile(np.array(currents_a, dtype=float), (4, 1)))


def test_the_measures_of_a_steady_shortage():
    result = compare(Scenario.steady(hour_of(*[20] * 10), 150))
    assert result.uncontrolled_overload_ah == pytest.approx(50)
    for outcome in (result.fairamp, result.quarter_hourly, result.rota):
        assert outcome.overload_ah == pytest.approx(50 * 20 / 3600)
    assert result.quarter_hourly.curtailed_ah == pytest.approx(50 * 3580 / 3600)
    assert result.fairamp.curtailed_ah == pytest.approx(51 * 3580 / 3600)
    assert result.fixed_cap.curtailed_ah == pytest.approx(100 * 3580 / 3600)
    assert result.fairamp.cap_changes_per_hour == pytest.approx(1)
    assert (result.fairamp.dark_minutes, result.fairamp.relay_operations) == (0, 0)
    # Three groups at a time in four turns: twelve openings, and all but the last three close again.
    assert result.rota.dark_minutes == pytest.approx(3 * 3580 / 60)
    assert result.rota.relay_operations == 21


def test_export_does_not_offset_load_and_a_three_phase_home_spreads_its_own():
    customers = [Customer("h00", "g", "f", PHASES), Customer("h01", "g", "f"), Customer("h02", "g", "f")]
    result = compare(Scenario.steady(hour_of(30, 20, -40), 25, customers))
    assert result.demand_a[0].tolist() == [30, 10, 10]
    assert result.fairamp.withheld_ah == pytest.approx([0, 6, 0], abs=0.15)


def test_events_limit_only_while_they_last_and_every_step_can_be_watched():
    moments = []
    event = Event("e", 30, START_MS + 600_000, START_MS + 1_200_000)
    result = compare(Scenario(hour_of(20, 20), [event]), watch=moments.append)
    assert result.uncontrolled_overload_ah == pytest.approx(10 / 6)
    capped = [moment.step for moment in moments if moment.cap_a.min() < np.inf]
    assert (len(moments), capped[0]) == (360, 62)
    assert 120 < capped[-1] <= 135
    with pytest.raises(InputError, match="only limits in amperes"):
        Scenario(hour_of(1), [Event("e", 1, START_MS, kind="shed")])


def test_a_strict_home_is_dark_just_when_a_gateway_that_sees_every_reading_would_have_it_so():
    moments, strict = [], ControlSettings(tripping="strict")
    result = compare(Scenario.steady(hour_of(*[25] * 12), 120), "realistic", strict, watch=moments.append)
    assert result.fairamp.dark_minutes > 2 * compare(result.scenario, "realistic").fairamp.dark_minutes
    for home in range(12):
        state = State(seed=home)
        for moment in moments:
            dark = moment.supply[home] >= OPEN
            # The step in which the relay opens shows the current after it has.
            current_a = 99.0 if dark else moment.current_a[home]
            cap_a = None if moment.cap_a[home] == np.inf else (moment.cap_a[home],)
            state, _ = enforce(state, Sample((current_a,)), cap_a, moment.step * 10.0, Policy())
            assert state.supply == STATES[int(moment.supply[home])]
            assert (moment.current_a[home] == 0) == dark


def test_no_relay_opens_unless_the_limit_has_just_been_exceeded():
    moments = []
    compare(Scenario.steady(hour_of(*[25] * 30), 170), "realistic", seed=1, watch=moments.append)
    openings = [
        before for before, now in pairwise(moments) if ((now.supply >= OPEN) > (before.supply >= OPEN)).any()
    ]
    assert openings
    assert all(before.current_a.sum() > 170 for before in openings)


def test_blackouts_have_a_rebound_and_those_who_ignore_caps_cost_the_others():
    scenario = Scenario.steady(hour_of(*[20] * 30), 400)
    ideal, realistic = compare(scenario), compare(scenario, "realistic")
    assert realistic.rota.dark_minutes > ideal.rota.dark_minutes
    cost = non_compliance(realistic)
    complying = ~cost.ignoring
    assert 0 < cost.ignoring.sum() < 10
    assert realistic.fairamp.withheld_ah[complying].sum() > cost.if_all_complied.withheld_ah[complying].sum()


def controlled(scenario, households, seed=0):
    """The outcome, with its overload and what it withholds as shares of the overload with no control."""
    outcome = run(scenario, ClosedLoop(scenario, ControlSettings()), homes_of(scenario, households, seed))
    demand_a = np.array([scenario.by_phase(scenario.demand_a(step)) for step in range(scenario.steps)])
    least_ah = overload_ah(scenario, demand_a)
    return outcome, outcome.overload_ah / least_ah, outcome.curtailed_ah / least_ah


def test_the_targets_on_minute_data():
    profiles = read_profiles(public_data("households/ieee_lv_100_homes_kw.csv"), ProfileOptions("kW"))
    scenario = Scenario.steady(profiles, 226)
    _, overload, withheld = controlled(scenario, "ideal")
    assert (overload <= 0.03, withheld <= 1.15) == (True, True)
    outcome, _, withheld = controlled(scenario, "realistic")
    assert (outcome.dark_minutes <= 100, withheld <= 2) == (True, True)


def test_the_targets_on_measured_homes():
    day = dt.date(2018, 12, 12)
    options = ProfileOptions("kWh", first_day=day, last_day=day)
    scenario = Scenario.steady(
        read_profiles(public_data("households/swiss_269_homes_kwh.csv"), options), 3893
    )
    outcome, overload, withheld = controlled(scenario, "ideal")
    assert (overload <= 0.01, withheld <= 1.10, outcome.dark_minutes) == (True, True, 0)
    outcome, overload, withheld = controlled(scenario, "realistic")
    assert overload <= 0.0125
    assert withheld <= 1.35
    assert outcome.homes_darkened <= 15
    assert outcome.dark_minutes <= 30
    assert outcome.worst_home_dark_minutes <= 15
    assert outcome.cap_changes_per_hour <= 10


def test_the_targets_on_slow_meters():
    day = dt.date(2018, 12, 12)
    options = ProfileOptions("kWh", first_day=day, last_day=day)
    profiles = read_profiles(public_data("households/swiss_269_homes_kwh.csv"), options)
    scenario = Scenario.steady(profiles, 3893)
    least_ah = np.maximum(profiles.current_a.clip(min=0).sum(axis=1) - 3893, 0).sum() / 4
    outcome = run(scenario, SlowLoop(scenario, ControlSettings(), seed=0), homes_of(scenario, "ideal", 0))
    assert outcome.overload_ah <= 0.015 * least_ah
    assert outcome.curtailed_ah <= 1.25 * least_ah
    assert (outcome.cap_changes_per_hour <= 6, outcome.dark_minutes) == (True, 0)


def test_the_slow_link_is_as_late_and_as_lossy_as_it_says():
    scenario = Scenario.steady(hour_of(*[20] * 2000), 1e6)
    link = SlowLink(scenario, seed=0)
    for meter in scenario.network.index:
        link.want(meter, 10)
    landed = [np.count_nonzero(link.carry(step).cap_a == 10) for step in range(30)]
    # The orders of one step are in force in the next.
    assert (landed[1], landed[17]) == (0, landed[-1])
    assert landed[-1] == pytest.approx(1900, abs=30)
    assert landed[9] == pytest.approx(1900 * (100 - 30) / 150, abs=70)
    assert link.orders.commands == 2000
    nothing = np.zeros(2000)
    read = [link.read(Moment(step, 0, nothing, nothing, nothing, nothing)) for step in range(90)]
    assert sorted(np.concatenate(read).tolist()) == list(range(2000))


def test_a_call_of_one_megawatt_delivers_about_that():
    delivered = delivered_mw(seed=0)
    assert 1 <= delivered["mean_mw"] <= delivered["most_mw"] <= 1.3


@pytest.fixture
def profiles_csv(tmp_path):
    path = tmp_path / "profiles.csv"
    path.write_text("time,<b>a</b>,b\n2025-01-15T18:00Z,20,20\n2025-01-15T18:15Z,20,20\n")
    return str(path)


@pytest.mark.parametrize(("limit_a", "overload_ah"), [(30, 5), (100, 0), (0, 20)])
def test_the_command_prints_its_contract(capsys, profiles_csv, tmp_path, limit_a, overload_ah):
    report = str(tmp_path / "report.html")
    assert (
        main(["replay", profiles_csv, "--unit", "A", "--limit-a", str(limit_a), "--json", "--report", report])
        == 0
    )
    result = json.loads(capsys.readouterr().out)
    assert result["uncontrolled_overload_ah"] == pytest.approx(overload_ah)
    assert result["curtailed_ah"] == pytest.approx(overload_ah, abs=0.6)
    assert {"overload_ah", "dark_minutes", "rota_dark_minutes", "relay_operations"} < result.keys()
    assert result["homes_darkened"] == (2 if limit_a == 0 else 0)
    assert result["worst_home_dark_minutes"] == pytest.approx(30 if limit_a == 0 else 0, abs=0.5)


def test_several_seeds_lead_with_the_worst_and_show_the_spread(capsys, profiles_csv):
    command = ["replay", profiles_csv, "--unit", "A", "--limit-a", "12", "--seeds", "4"]
    assert main(command) == 2
    assert "--seeds needs --households realistic" in capsys.readouterr().err
    assert main([*command, "--households", "realistic", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    dark_minutes = [each["dark_minutes"] for each in result["seeds"]]
    assert [each["seed"] for each in result["seeds"]] == [0, 1, 2, 3]
    assert result["spread"]["dark_minutes"] == [min(dark_minutes), max(dark_minutes)]
    assert result["dark_minutes"] == max(dark_minutes) > min(dark_minutes)
    assert main([*command, "--households", "realistic"]) == 0
    table = capsys.readouterr().out
    assert "A fixed 10 A cap, most" in table
    assert "What those who ignore caps cost those who comply" in table


def test_a_home_without_a_row_among_the_meters_is_named(capsys, profiles_csv):
    meters = str(REPOSITORY / "examples" / "street_meters.csv")
    assert main(["replay", profiles_csv, "--unit", "A", "--limit-a", "30", "--meters", meters]) == 2
    assert 'the home "<b>a</b>" has a profile but no row' in capsys.readouterr().err


def test_the_report_draws_and_shows_names_as_text(page, profiles_csv, tmp_path):  # noqa: F811
    report = tmp_path / "report.html"
    assert main(["replay", profiles_csv, "--unit", "A", "--limit-a", "30", "--report", str(report)]) == 0
    open_report(page, report)
    text = page.inner_text("body")
    assert "Under Fairamp every home stays lit" in text
    assert "<b>a</b>" in text


def test_with_slow_meters_a_cap_comes_later_and_seeds_differ(profiles_csv, capsys):
    def replayed(*flags):
        assert main(["replay", profiles_csv, "--unit", "A", "--limit-a", "30", "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    least_ah, most_ah = replayed("--slow-meters", "--seeds", "2")["spread"]["overload_ah"]
    assert replayed()["overload_ah"] < least_ah < most_ah
