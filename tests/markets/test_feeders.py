"""The reactive market on distribution feeders, whose substations hold their voltage."""

import json
from pathlib import Path

import numpy as np
import pytest
from pypower.api import runpf

from fairamp_backend.markets.grid import read_case
from fairamp_backend.markets.grid.matpower import read_case_file
from fairamp_backend.markets.reactive import Offers, clear_market
from fairamp_shared.errors import InputError
from tests.markets.reference import QUIET
from tests.support.data import public_data
from tests.support.processes import run_fairamp

CASES = Path(__file__).with_name("cases")
FEEDER = (CASES / "reactive_fixed_slack.m").read_text()


def offers_of(*units):
    return Offers(*np.array(units, float).T)


SUBSTATION = (-10, 0.5, 6, 10, 1, 0.5, 0.5, 0.2)


def written(tmp_path, text):
    (tmp_path / "case.m").write_text(text)
    return tmp_path / "case.m"


def test_a_substation_makes_what_its_fixed_voltage_takes():
    files = CASES / "reactive_fixed_slack.m", CASES / "reactive_offers.csv"
    result = json.loads(run_fairamp("market", "reactive", *files, "--weights", "cost", "--json").stdout)
    assert result["q_mvar"] == {"1": pytest.approx(1.566, abs=5e-4)}
    assert result["voltage_pu"] == {"1": 1, "2": pytest.approx(0.974, abs=5e-4)}


def test_the_33_bus_feeder_has_its_published_losses_and_lowest_voltage():
    cleared = clear_market(read_case(public_data("networks/case33bw.m")), offers_of(SUBSTATION))["cost"]
    assert cleared.settlement.mvar == pytest.approx([2.3 + 0.1351], abs=1e-4)
    assert (cleared.voltage_pu.argmin() + 1, cleared.voltage_pu.min()) == (
        18,
        pytest.approx(0.9131, abs=1e-4),
    )


def test_cheap_inverters_take_over_from_the_substation(tmp_path):
    inverters = "mpc.gen(2:3, 1:10) = [18 0 0 2 -2 1 100 1 1 0; 30 0 0 2 -2 1 100 1 1 0]; mpc.gencost = [];"
    path = written(tmp_path, public_data("networks/case33bw.m").read_text() + inverters)
    cheap = (-2, 0, 2, 2, 0.01, 0.1, 0.1, 0.1)
    cleared = clear_market(read_case(path), offers_of(SUBSTATION, cheap, cheap))
    assert cleared["cost"].settlement.mvar[0] == 0
    assert cleared["gsr"].settlement.mvar == pytest.approx([0.8] * 3, abs=0.02)
    file = read_case_file(path)
    for one in cleared.values():
        substation_mvar, *inverters_mvar = one.settlement.mvar
        bus = file.bus.values.copy()
        bus[[17, 29], 3] -= inverters_mvar
        theirs = {"version": "2", "baseMVA": 10.0, "bus": bus, "gen": file.gen.values[:1]}
        solved, converged = runpf(theirs | {"branch": file.branch.values}, QUIET)
        assert converged and solved["gen"][0, 2] == pytest.approx(substation_mvar, abs=1e-4)
        assert solved["bus"][:, 7] == pytest.approx(one.voltage_pu, abs=1e-5)


def test_each_island_has_its_own_slack(tmp_path):
    second = """mpc.bus = [mpc.bus; mpc.bus]; mpc.bus(3:4, BUS_I) = 3:4; mpc.gencost = [];
    mpc.gen = [mpc.gen; mpc.gen]; mpc.gen(2, GEN_BUS) = 3;
    mpc.branch = [mpc.branch; mpc.branch]; mpc.branch(2, [F_BUS T_BUS]) = [3 4];"""
    cleared = clear_market(read_case(written(tmp_path, FEEDER + second)), offers_of(SUBSTATION, SUBSTATION))
    assert cleared["equal"].settlement.mvar == pytest.approx([1.566, 1.566], abs=5e-4)


@pytest.mark.parametrize(
    ("change", "offer", "words"),
    [
        ("mpc.bus(2, VMIN) = 0.98", SUBSTATION, "bus 2 is at 0.974 pu, outside 0.98 to 1.1"),
        ("mpc.branch(1, RATE_A) = 2", SUBSTATION, r"line 1-2 \(row 1\) is loaded to 128 %"),
        ("", (-10, 2, 6, 10, 1, 1, 1, 1), "bus 1 must make 1.566 MVAr, which its offers do not cover"),
    ],
)
def test_a_feeder_that_cannot_be_held_is_refused_with_the_cause(tmp_path, change, offer, words):
    with pytest.raises(InputError, match=words):
        clear_market(read_case(written(tmp_path, FEEDER + change)), offers_of(offer))
