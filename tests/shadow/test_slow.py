"""Thirty homes of 20 A that report every 15 minutes, each in its own step of 30 s, under a head meter."""

import numpy as np
import pytest

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_shared.wire import SlowMeters
from tests.shadow.pilot import Pilot

HOMES, STEP_MS, MINUTE = 30, 30_000, 60_000
START = 20_000 * 86_400_000
BEGINS = START + 17 * MINUTE
NETWORK = Network(
    [Node("f", head_meter="head", head_gateway="g")], [Customer(f"h{i:02}", "g", "f") for i in range(HOMES)]
)


def run(pilot, from_ms, to_ms, home_a, head_a):
    for now_ms in range(from_ms, to_ms, STEP_MS):
        current_a = np.array([np.nan] * HOMES + [head_a, head_a * 0, head_a * 0])
        current_a[now_ms // STEP_MS % HOMES] = home_a
        pilot.step(now_ms, current_a)


@pytest.fixture
def pilot():
    pilot = Pilot(NETWORK, [Event("e", 450, BEGINS, node="f")], step_s=30, slow=SlowMeters(900, 180))
    run(pilot, START, BEGINS, 20, 600)
    return pilot


def test_a_blackout_counts_from_when_the_head_shows_it_and_caps_land_one_by_one(pilot):
    capped = []
    for now_ms in range(BEGINS, BEGINS + 45 * MINUTE, STEP_MS):
        run(pilot, now_ms, now_ms + STEP_MS, np.nan, 0)
        capped.append(pilot.present.capped)
    assert (pilot.totals.dark_h, pilot.totals.dark_silent_h) == (pytest.approx(HOMES * 0.75), 0)
    assert pilot.totals.unsupplied_kwh == pytest.approx(600 * 0.23 * 0.75, rel=0.03)
    assert capped[0] == 0 < capped[3] < capped[6] == HOMES
    assert 150 * 0.23 <= pilot.present.withheld_kw < 190 * 0.23

    # The supply is back, and most meters have yet to say so.
    run(pilot, BEGINS + 45 * MINUTE, BEGINS + 50 * MINUTE, 20, 600)
    assert pilot.present.dark == 0
    assert pilot.present.demand_kw == pytest.approx(600 * 0.23, rel=0.05)


def test_a_head_that_fails_is_no_blackout_once_the_homes_go_on_reporting(pilot):
    run(pilot, BEGINS, BEGINS + 3 * MINUTE, 20, np.nan)
    run(pilot, BEGINS + 3 * MINUTE, BEGINS + 6 * MINUTE, 20, 0)
    assert pilot.present.dark == 0
    assert pilot.totals.dark_h <= HOMES * 2 / 60
