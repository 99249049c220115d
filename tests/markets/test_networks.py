"""Islands, DC lines and infinite limits in nodal prices."""

import json
from pathlib import Path

import numpy as np
import pytest

from fairamp_backend.markets.grid import read_case
from fairamp_backend.markets.lmp import Market
from fairamp_backend.markets.lmp import market as market_module
from fairamp_backend.markets.lmp.notes import notes_on
from fairamp_backend.markets.model import EXAMPLES, MODELS, Inputs
from fairamp_backend.markets.options import LmpOptions
from fairamp_shared.errors import InputError
from tests.markets.test_lmp import TWO_BUSES, assert_matches_pypower, edited
from tests.support.processes import run_fairamp

CASES = Path(__file__).with_name("cases")
FEEDERS = (CASES / "case_two_feeders.m").read_text()
TOWN = (EXAMPLES / "town.m").read_text()


def dc_line(start, end, least, most, fixed_loss=0, loss_share=0):
    return f"mpc.dcline = [{start} {end} 1 0 0 0 0 1 1 {least} {most} 0 0 0 0 {fixed_loss} {loss_share}];\n"


def prices(path, **options):
    return MODELS["lmp"].run(Inputs({"case": path}), LmpOptions(**options)).result


@pytest.mark.parametrize("dc_lines", [False, True])
@pytest.mark.parametrize(
    ("name", "cost", "lmp"),
    [
        ("case_power_factor", 36, [20, 20]),
        ("case_pmax_inf", 40, [20, 20]),
        ("case_dcline_off", 40, [20, 20]),
        ("case_dcline", 40, [20, 20]),
        ("case_two_feeders", 70, [20, 20, 30, 30]),
    ],
)
def test_each_kind_of_matpowers_cases_clears(name, cost, lmp, dc_lines):
    result = prices(CASES / f"{name}.m", dc_lines=dc_lines)
    assert (result["cost"], list(result["lmp"].values())) == (pytest.approx(cost), pytest.approx(lmp))
    assert bool(result["notes"]) == (name == "case_dcline" and not dc_lines)


def test_dc_lines_carry_nothing_until_they_are_switched_on(tmp_path):
    text = FEEDERS + dc_line(2, 4, 0, 0.5)
    path = edited(tmp_path, text)
    assert "DC lines (1 in service) carry nothing" in run_fairamp("market", "lmp", path).stdout
    result = json.loads(run_fairamp("market", "lmp", path, "--dc-lines", "--json").stdout)
    assert (result["cost"], result["dc_line_mw"]) == (pytest.approx(65), {"1": pytest.approx(0.5)})
    assert prices(path)["cost"] == pytest.approx(70)
    assert prices(edited(tmp_path, text + "mpc = toggle_dcline(mpc, 'on');"))["cost"] == pytest.approx(65)


@pytest.mark.parametrize(
    ("link", "sent_mw", "cost", "far_price"),
    [
        (dc_line(2, 4, 0, "Inf", 0.1, 0.2), 1.1 / 0.8, 40 + 20 * 1.1 / 0.8, 20 / 0.8),
        (dc_line(2, 4, 0, 5) + "mpc.dclinecost = [2 0 0 2 3 0];", 1, 63, 23),
        # Backwards, the limit holds where the power is taken.
        (dc_line(4, 2, -0.5, 0, 0.1), -0.4, 20 * 2.5 + 30 * 0.6, 30),
    ],
)
def test_a_dc_lines_losses_cost_and_limits(tmp_path, link, sent_mw, cost, far_price):
    clearing = Market(read_case(edited(tmp_path, FEEDERS + link), dc_lines=True)).clear()
    assert (*clearing.dc_line_mw, clearing.cost, clearing.price[3]) == pytest.approx(
        (sent_mw, cost, far_price)
    )


def test_sensitivities_hold_across_a_dc_line_to_another_island(tmp_path):
    island = "mpc.bus(end + 1, :) = [99 3 12 0 0 0 1 1 0 132 1 1.1 0.9];\n" + dc_line(6, 99, 0, 40, 0.5, 0.03)
    with pytest.raises(InputError, match=r"island of bus 99 is 12.0 MW.*--dc-lines"):
        prices(edited(tmp_path, TOWN + island))
    market = Market(read_case(tmp_path / "case.m", dc_lines=True))
    base = market.clear()
    assert base.price[8] == pytest.approx(base.price[5] / 0.97)
    for charging in 0.99 * base.valid_range_mw(np.array([8]))[0]:
        moved = market.clear(None, charging * (np.arange(9) == 8))
        assert moved.price == pytest.approx(base.price + charging * base.sensitivity()[8])


def test_two_congested_islands_clear_as_each_does_alone(tmp_path):
    second = """bus = mpc.bus; bus(:, BUS_I) = bus(:, BUS_I) + 10; bus(:, PD) = bus(:, PD) * 1.2;
    gen = mpc.gen; gen(:, GEN_BUS) = gen(:, GEN_BUS) + 10;
    branch = mpc.branch; branch(:, 1:2) = branch(:, 1:2) + 10;
    mpc.bus = [mpc.bus; bus]; mpc.gen = [mpc.gen; gen]; mpc.branch = [mpc.branch; branch];
    mpc.gencost = [mpc.gencost; mpc.gencost];"""
    both = Market(read_case(edited(tmp_path, TOWN + second))).clear()
    alone = [Market(read_case(EXAMPLES / "town.m"), scale).clear() for scale in (1, 1.2)]
    assert all(len(one.congested) for one in alone)
    assert both.price == pytest.approx(np.concatenate([one.price for one in alone]))
    assert both.sensitivity()[:8, 8:] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("square", [0, 1e-9])
def test_only_a_line_bounds_a_trade_between_unlimited_units(tmp_path, square):
    unlimited = TWO_BUSES.replace("200 0", "Inf -Inf") + f"mpc.gencost(1, 4:7) = [3 {square} 10 0];\n"
    clearing = Market(read_case(edited(tmp_path, unlimited))).clear()
    assert (*clearing.unit_mw, *clearing.price) == pytest.approx((60, 40, 10, 50))


def test_a_trade_that_nothing_bounds_is_refused(tmp_path):
    unlimited = TWO_BUSES.replace("200 0", "Inf -Inf").replace("0.1 0 60", "0.1 0 0")
    with pytest.raises(InputError, match="can trade without end"):
        prices(edited(tmp_path, unlimited))


def test_the_whole_network_at_once_matches_pypower(tmp_path, monkeypatch):
    monkeypatch.setattr(market_module, "_MOST_WATCHED", -1)
    clearing, cost = assert_matches_pypower(
        edited(tmp_path, TOWN, ("130\t0\t0\t0\t0\t1", "130\t0\t0\t1.05\t-4\t1"))
    )
    assert clearing.cost == pytest.approx(cost) and len(clearing.congested) > 0
    with pytest.raises(InputError, match="the lines cannot carry"):
        prices(edited(tmp_path, TWO_BUSES, ("9 1 100", "9 1 270")))


def test_a_piecewise_cost_may_be_rounded_and_unlimited_but_not_concave(tmp_path):
    text = TWO_BUSES.replace("200 0", "Inf 0")
    rounded = edited(tmp_path, text, ("2 0 0 2 10 0", "1 0 0 3 0 0 3 30.0001 6 60"))
    assert prices(rounded)["cost"] == pytest.approx(2600, abs=0.01)
    with pytest.raises(InputError, match="slopes that never fall"):
        prices(edited(tmp_path, text, ("2 0 0 2 10 0", "1 0 0 3 0 0 3 33 6 60")))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("mpc.bus(3, :) = [5 1 0 0 0 0 1 1 0 132 1 1.1 0.9]", "Left out, with no load"),
        ("mpc.bus(:, BUS_TYPE) = REF", "Several reference buses"),
        ("mpc.branch(1, [ANGMIN ANGMAX]) = [-3 3]", "Angle limits are not held, and are passed on line 70-9"),
        ("mpc.A = [1 0 0 0]", "constraints of mpc.A are not modelled"),
    ],
)
def test_what_is_left_out_is_said(tmp_path, change, words):
    case = read_case(edited(tmp_path, TWO_BUSES + change))
    [note] = notes_on(case, Market(case).clear().line_mw)
    assert words in note
