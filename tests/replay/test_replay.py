"""The replay against sums done by hand, and the control targets on public data."""

import datetime as dt
import json

import numpy as np
import pytest

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.memory.state import OPEN, STATES
from fairamp_backend.curtailment.topology.model import PHASES, Customer
from fairamp_edge.devices.ports import Sample
from fairamp_edge.enforcement import Policy, State, enforce
from fairamp_shared.cli.main import main
from fairamp_shared.errors import InputError
from fairamp_simulators.households import ProfileOptions, Profiles, read_profiles
from fairamp_simulators.replay.comparison import compare
from fairamp_simulators.replay.scenario import Scenario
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
    assert result.fairamp.curtailed_ah == pytest.approx(50, rel=0.02)
    assert (result.fairamp.dark_minutes, result.fairamp.relay_operations) == (0, 0)
    # Three groups at a time in four turns: twelve openings, and all but the last three close again.
    assert result.rota.dark_minutes == pytest.approx(3 * 3580 / 60)
    assert result.rota.relay_operations == 21


def test_export_does_not_offset_load_and_a_three_phase_home_spreads_its_own():
    customers = [Customer("h00", "g", "f", PHASES), Customer("h01", "g", "f"), Customer("h02", "g", "f")]
    result = compare(Scenario.steady(hour_of(30, 20, -40), 25, customers))
    assert result.demand_a[0].tolist() == [30, 10, 10]
    assert result.fairamp.withheld_ah == pytest.approx([0, 5, 0], abs=0.15)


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


def test_a_realistic_home_is_dark_just_when_a_gateway_that_sees_every_reading_would_have_it_so():
    moments = []
    result = compare(Scenario.steady(hour_of(*[25] * 12), 120), "realistic", seed=0, watch=moments.append)
    assert result.fairamp.dark_minutes > 0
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


def test_the_targets_on_minute_data():
    profiles = read_profiles(public_data("households/ieee_lv_100_homes_kw.csv"), ProfileOptions("kW"))
    ideal = compare(Scenario.steady(profiles, 226))
    assert ideal.share(ideal.quarter_hourly.overload_ah) == pytest.approx(0.307, abs=0.001)
    assert ideal.share(ideal.fairamp.overload_ah) <= 0.03
    assert ideal.share(ideal.fairamp.curtailed_ah) <= 1.15
    realistic = compare(ideal.scenario, "realistic")
    assert realistic.fairamp.dark_minutes <= realistic.rota.dark_minutes / 10


def test_the_targets_on_measured_homes():
    day = dt.date(2018, 12, 12)
    options = ProfileOptions("kWh", first_day=day, last_day=day)
    ideal = compare(
        Scenario.steady(read_profiles(public_data("households/swiss_269_homes_kwh.csv"), options), 3893)
    )
    assert ideal.share(ideal.fairamp.overload_ah) <= 0.01
    assert ideal.share(ideal.fairamp.curtailed_ah) <= 1.10
    assert ideal.fairamp.dark_minutes == 0
    realistic = compare(ideal.scenario, "realistic")
    assert realistic.fairamp.dark_minutes <= realistic.rota.dark_minutes / 10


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
    assert result["curtailed_ah"] == pytest.approx(overload_ah, rel=0.03)
    assert {"overload_ah", "dark_minutes", "rota_dark_minutes", "relay_operations"} < result.keys()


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
