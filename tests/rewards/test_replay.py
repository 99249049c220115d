"""Settling what a replay simulates."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pytest

from fairamp_backend.curtailment.allocate.allocation import allocate
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.tree import TOTAL
from fairamp_backend.files import TableOptions
from fairamp_backend.registry.customer_file import read_customers
from fairamp_backend.rewards.pricing.tariff import Tariff, TariffKind
from fairamp_shared.errors import InputError
from fairamp_simulators.households import ProfileOptions, Profiles, read_profiles
from fairamp_simulators.replay import engine
from fairamp_simulators.replay.homes import IdealHomes
from fairamp_simulators.replay.scenario import Scenario
from fairamp_simulators.replay.strategies import ClosedLoop
from fairamp_simulators.settling.recorder import Recorder
from fairamp_simulators.settling.shortages import paid_steps, read_shortages
from tests.support.data import REPOSITORY

STUDY = REPOSITORY / "examples" / "study"
TARIFF = Tariff(TariffKind.PER_KWH, price_per_kwh=Decimal(1))
START_MS = round(dt.datetime(2030, 7, 1, tzinfo=dt.UTC).timestamp() * 1000)


def quarters(*currents_a):
    return Profiles(["a", "b"], START_MS, 900, np.array([[current_a, 4.0] for current_a in currents_a]))


def settled(scenario, metered, moments=None):
    recorder = Recorder(scenario, TARIFF, 230, metered)

    def watch(moment):
        recorder.watch(moment)
        if moments is not None:
            moments.append(moment)

    outcome = engine.run(scenario, ClosedLoop(scenario, ControlSettings()), IdealHomes(scenario), watch)
    return recorder.worksheet(), outcome


def test_in_the_study_both_bases_pay_what_the_allocation_withholds():
    whole = read_profiles(STUDY / "profiles.csv", ProfileOptions("A"))
    events = read_shortages(STUDY / "shortages.csv", whole, None, TableOptions())
    hours = [(event.ends_ms - event.starts_ms) / 3_600_000 for event in events]
    assert (len(whole.meters), len(events), min(hours), max(hours)) == (100, 50, 0.5, 5)

    # The first event, after two hours at its currents.
    profiles = Profiles(whole.meters, START_MS - 3 * 1_800_000, 1800, np.tile(whole.current_a[0], (5, 1)))
    scenario = Scenario(profiles, events[:1], read_customers(STUDY / "meters.csv").customers)
    limit_a = scenario.network.tree.no_limits()
    limit_a[0, :TOTAL], demand_a = events[0].value, scenario.demand_a(0)
    cap_a = allocate(scenario.network.tree, scenario.network.legs, demand_a, limit_a).cap_a
    expected_kwh = np.maximum(demand_a - cap_a, 0) * 0.5 * 0.23
    for metered in (False, True):
        moments = []
        paid_kwh = [line.withheld_kwh for line in settled(scenario, metered, moments)[0].lines]
        during = [m for m in moments if events[0].starts_ms <= m.time_ms < events[0].ends_ms]
        withheld_kwh = np.mean([m.demand_a - m.current_a for m in during], axis=0) * 0.5 * 0.23
        assert paid_kwh == pytest.approx(withheld_kwh, abs=0.005)
        assert sum(paid_kwh) == pytest.approx(expected_kwh.sum(), rel=0.02)


def test_under_a_steady_limit_each_spell_of_overload_is_an_event():
    scenario = Scenario.steady(quarters(5, 20, 5, 20, 5, 5, 5, 20), 14)
    assert paid_steps(scenario) == [range(90, 360), range(630, 720)]
    sheet, outcome = settled(scenario, metered=False)
    assert [line.withheld_kwh for line in sheet.lines] == pytest.approx(outcome.withheld_ah * 0.23, abs=0.002)
    assert sheet.summary.amounts.total > 1
    assert settled(Scenario.steady(quarters(5), 14), metered=True)[0].summary.events == 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2030-07-01T01:00,2030-07-01T00:00,5", "row 2: the end must be after the start"),
        ("2030-07-01T00:30,2030-07-01T02:00,5\n2030-07-01T00:00,2030-07-01T01:00,5", "row 2: it overlaps"),
        ("2031-07-01T00:00,2031-07-01T01:00,5", "no shortage falls in"),
        ("2030-07-01T00:00,2030-07-01T01:00,", "row 2: limit_a"),
    ],
)
def test_shortages_that_cannot_be_replayed_are_refused(tmp_path, rows, message):
    (tmp_path / "shortages.csv").write_text(f"start,end,limit_a\n{rows}\n")
    with pytest.raises(InputError, match=message):
        read_shortages(tmp_path / "shortages.csv", quarters(5, 5), None, TableOptions())
