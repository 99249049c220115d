import contextlib
import json

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pypower.api import rundcopf

from fairamp_backend.markets.grid import read_case
from fairamp_backend.markets.lmp import Market, studies
from fairamp_backend.markets.lmp.infeasible import InfeasibleError
from fairamp_backend.markets.model import EXAMPLES
from fairamp_shared.errors import InputError
from tests.markets.reference import QUIET, pypower_case
from tests.support.data import public_data
from tests.support.processes import run_fairamp

TOWN = read_case(EXAMPLES / "town.m")
TWO_BUSES = """mpc.baseMVA = 100;
mpc.bus = [70 3 0 0 0 0 1 1 0 132 1 1.1 0.9; 9 1 100 0 0 0 1 1 0 132 1 1.1 0.9];
mpc.gen = [70 0 0 0 0 1 100 1 200 0; 9 0 0 0 0 1 100 1 200 0];
mpc.branch = [70 9 0 0.1 0 60 0 0 0 0 1];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];
"""


def edited(tmp_path, text, *changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    (tmp_path / "case.m").write_text(text)
    return tmp_path / "case.m"


def assert_matches_pypower(path):
    clearing, theirs = Market(read_case(path)).clear(), rundcopf(pypower_case(path), QUIET)
    assert theirs["success"]
    assert clearing.price == pytest.approx(theirs["bus"][:, 13], abs=2e-3)
    return clearing, theirs["f"]


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("case5", 17_479.90),
        ("pglib_opf_case5_pjm", 17_479.90),
        ("case24_ieee_rts", 61_001.24),
        ("pglib_opf_case24_ieee_rts", 61_001.24),
        ("case118", 125_947.88),
        ("pglib_opf_case118_ieee", 93_132.68),
        ("pglib_opf_case1354_pegase", 1_218_096.86),
        ("pglib_opf_case2869_pegase", 2_386_235.33),
    ],
)
def test_published_cases_match_pypower(name, cost):
    clearing, _ = assert_matches_pypower(public_data(f"networks/{name}.m"))
    assert clearing.cost == pytest.approx(cost, abs=0.01)


def test_the_polish_case_is_read_and_keeps_its_limits():
    case = read_case(public_data("networks/case2383wp.m"))
    clearing = Market(case).clear()
    assert clearing.unit_mw.sum() == pytest.approx(case.buses.load_mw.sum())
    assert (abs(clearing.line_mw) / case.lines.rating_mva).max() == pytest.approx(1)


def test_ohms_and_kilowatts_are_converted_as_the_file_says():
    case = read_case(public_data("networks/case33bw.m"))
    assert (case.buses.load_mw.sum(), len(case.lines.start)) == (pytest.approx(3.715), 32)
    assert case.lines.resistance[0] == pytest.approx(0.0922 / (12.66**2 / 10))


def test_taps_shifters_shunts_and_rows_out_of_service_match_pypower(tmp_path):
    changes = [
        ("130\t0\t0\t0\t0\t1", "130\t0\t0\t1.05\t-4\t1"),
        ("55\t0\t0\t0\t0\t1", "55\t0\t0\t0.97\t3\t1"),
        ("0.03\t0\t0\t0\t0\t0\t1", "0.03\t0\t0\t0\t0\t0\t0"),
        ("100\t1\t50\t5", "100\t0\t50\t5"),
        ("35\t10\t0\t0", "35\t10\t4\t0"),
    ]
    clearing, cost = assert_matches_pypower(edited(tmp_path, (EXAMPLES / "town.m").read_text(), *changes))
    assert clearing.cost == pytest.approx(cost) and len(clearing.congested) > 0


def test_piecewise_costs_and_any_bus_numbers(tmp_path):
    clearing = Market(
        read_case(edited(tmp_path, TWO_BUSES, ("2 0 0 2 10 0", "1 0 0 3 0 5 40 405 200 3605")))
    ).clear()
    assert (clearing.price.tolist(), clearing.cost) == (
        pytest.approx([20, 50]),
        pytest.approx(5 + 400 + 400 + 2000),
    )
    assert not clearing.degenerate
    assert clearing.unit_mw.tolist() == pytest.approx([60, 40])


@pytest.mark.parametrize("change", [("0.1 0 60", "0.1 0 100"), ("2 0 0 2 50 0", "2 0 0 2 10 0")])
def test_a_degenerate_solution_is_flagged(tmp_path, change):
    clearing = Market(read_case(edited(tmp_path, TWO_BUSES, change))).clear()
    assert (clearing.degenerate, clearing.cost) == (True, pytest.approx(1000))
    assert 10 - 1e-6 <= clearing.price[1] <= 50 + 1e-6


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("60 0 0 0 0 1]", "60 0 0 0 0 0]"), "falls into 2 islands; cut off: bus 9"),
        (("9 1 100", "9 1 500"), "the load is 500.0 MW, but the units make from 0.0 to 400.0 MW"),
        (("9 1 100", "9 1 270"), r"overloads 70-9 \(row 1\) by 10.0 MW"),
        (("[70 9 0", "[70 8 0"), "mpc.branch row 1 names an unknown bus"),
        (("0 0.1 0", "0 0 0"), "needs finite values, and a reactance"),
        (("9 1 100", "9 1 1OO"), "mpc.bus row 2"),
        (("2 0 0 2 10 0", "2 0 0 2 10"), "gencost row 1 .* as many finite values as it announces"),
        (("2 0 0 2 10 0", "2 0 0 3 -1 10 0"), "convex"),
        (("2 0 0 2 10 0", "2 0 0 2 10 0" + " 0" * 300), "gencost has a row of 306 values"),
        (("mpc.gencost", "mpc = scale_load(2, mpc);\nmpc.gencost"), "line 5: cannot evaluate"),
    ],
)
def test_faults_are_named(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        Market(read_case(edited(tmp_path, TWO_BUSES, change))).clear()


@given(st.floats(0.3, 1.4), st.integers(0, 7), st.floats(-15, 15))
@example(1.203125, 0, 0.0)
def test_sensitivities_are_finite_differences_throughout_their_range(load_scale, bus, mw):
    market = Market(TOWN, load_scale)
    base = market.clear({8: mw})
    matrix, [(low, high)] = base.sensitivity(), base.valid_range_mw(np.array([bus]))
    assert matrix == pytest.approx(matrix.T)
    assert base.parts[:, 5] == pytest.approx(-mw * matrix[7])
    assert base.parts[:, 4] == pytest.approx(market.load_mw @ matrix)
    for charging in (0.999 * low, 0.999 * high):
        moved = market.clear({8: mw}, charging * (np.arange(8) == bus))
        assert moved.price == pytest.approx(base.price + charging * matrix[bus], abs=1e-6)


def test_the_range_ends_where_the_sensitivities_do():
    market = Market(TOWN)
    base = market.clear()
    for bus, edges in enumerate(base.valid_range_mw(np.arange(8))):
        for charging in edges * 1.05:
            moved = market.clear(None, charging * (np.arange(8) == bus))
            assert abs(moved.price - base.price - charging * base.sensitivity()[bus]).max() > 1e-4


def test_the_doubled_24_bus_case_matches_pypower_and_clearing_every_draw():
    path = public_data("networks/case24_ieee_rts.m")
    market, theirs = Market(read_case(path), 2, 2), pypower_case(path)
    theirs["bus"][:, 2] *= 2
    theirs["gen"][:, 8] *= 2
    base = market.clear()
    assert base.price == pytest.approx(rundcopf(theirs, QUIET)["bus"][:, 13], abs=0.01)
    for bus in (5, 6, 13):
        reach, prices = 0.1 * market.load_mw[bus], []
        for mw in np.random.default_rng([1, bus]).uniform(-reach, reach, 60):
            with contextlib.suppress(InfeasibleError):
                prices.append(market.clear(None, mw * (np.arange(24) == bus)).price)
        spread = studies.vary_load(market, base, {}, bus, 0.1, 60, seed=1)
        assert spread.simulated == pytest.approx(np.std(prices, axis=0), rel=1e-4, abs=1e-5)
        assert (spread.infeasible_draws, spread.clearings > 1) == (60 - len(prices), bus != 6)
    steady = studies.vary_load(market, base, {}, 6, 0.1, 50_000, seed=1)
    assert steady.simulated == pytest.approx(steady.predicted, rel=0.02, abs=1e-6)


def test_the_command_ranks_feeders_by_what_clearing_again_would_save():
    result = json.loads(
        run_fairamp(
            "market", "lmp", "--example", "--aggregator", "6=-5", "--aggregator", "4=2", "--json"
        ).stdout
    )
    market, aggregators = Market(TOWN), {6: -5, 4: 2}
    assert result["cost"] == pytest.approx(market.clear(aggregators).cost)
    assert [feeder["node"] for feeder in result["feeders"][:2]] == ["Harbour", "Station"]
    for feeder in result["feeders"]:
        curtailed = market.clear(aggregators, -feeder["mw"] * (TOWN.buses.number == feeder["bus"]))
        assert feeder["saving_per_hour"] == pytest.approx(result["cost"] - curtailed.cost)
    assert all(
        sum(result["parts"][bus].values()) == pytest.approx(price) for bus, price in result["lmp"].items()
    )
