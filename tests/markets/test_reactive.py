from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import runpf

from fairamp_backend.markets.grid import read_case
from fairamp_backend.markets.model import EXAMPLES
from fairamp_backend.markets.reactive import Offers, clear_market, read_offers, settle
from fairamp_backend.markets.reactive.settlement import INDICES, hhi_bounds, shares
from fairamp_backend.markets.reactive.weights import WEIGHTINGS, measures, parse_weights
from fairamp_shared.errors import InputError
from tests.markets.reference import QUIET, pypower_case
from tests.support.data import public_data

TOWN = read_case(EXAMPLES / "town.m")


def assert_ac_feasible(path, offers, cleared):
    """PYPOWER is given our outputs as fixed injections, and only the slack's voltage."""
    case, mvar = pypower_case(path), cleared.settlement.mvar
    slack = case["bus"][:, 1] == 3
    at_slack = case["gen"][:, 0] == case["bus"][slack, 0]
    case["bus"][~slack, 1] = 1
    case["gen"][:, 2], case["gen"][at_slack, 5] = mvar, cleared.voltage_pu[slack]
    case["gen"][~at_slack, 5] = 1
    others = case["gen"][~at_slack]
    np.subtract.at(case["bus"][:, 2:4], others[:, 0].astype(int) - 1, others[:, 1:3])
    case["gen"] = case["gen"][at_slack]
    solved, converged = runpf(case, QUIET)
    bus, line = solved["bus"], solved["branch"][solved["branch"][:, 5] > 0]
    assert converged and solved["gen"][:, 2].sum() == pytest.approx(mvar[at_slack].sum(), abs=0.01)
    assert ((bus[:, 7] <= bus[:, 11] + 1e-6) & (bus[:, 7] >= bus[:, 12] - 1e-6)).all()
    assert (
        np.maximum(np.hypot(line[:, 13], line[:, 14]), np.hypot(line[:, 15], line[:, 16]))
        <= line[:, 5] + 1e-3
    ).all()
    assert ((offers.q_min <= mvar) & (mvar <= offers.q_b) & ((mvar <= 0) | (mvar >= offers.q_base))).all()


def test_payments_and_indices_of_a_worked_example():
    edges = [np.full(4, edge) for edge in (-10.0, 2, 8, 10)]
    offers = Offers(*edges, *np.array([[9, 1, 2, 1], [9, 3, 9, 9], [9, 9, 4, 5], [9, 9, 9, 2.0]]))
    settled = settle(offers, np.array([0, -5, 5, 10.0]))
    assert settled.prices.tolist() == [2, 3, 5, 2]
    assert settled.payments.tolist() == [0, 40 + 15, 40 + 15, 40 + 40 + 36]
    assert settled.surpluses.tolist() == [0, 20, 3, 20]
    spreads = np.std([0, 20 / 43, 3 / 43, 20 / 43], ddof=1), np.std([0, 0.25, 0.25, 0.5], ddof=1)
    assert settled.indices / 100 == pytest.approx([3 / 4, 43 / 226, 1, *spreads, 1 / 3, 116 / 226, 1 / 3])


@given(st.lists(st.floats(0.1, 100), min_size=8, max_size=8), st.integers(1, 8))
def test_the_hhi_follows_from_the_gsr_and_lies_within_its_bounds(mvar, known):
    share = shares(np.array(mvar))
    gsr = (
        settle(read_offers(EXAMPLES / "offers.csv", TOWN), np.array(mvar)).indices[INDICES.index("gsr")] / 100
    )
    low, high = hhi_bounds(np.sort(share)[-known:], 8)
    assert share @ share == pytest.approx(1 / 8 + 7 * gsr**2)
    assert low - 1e-9 <= share @ share <= high + 1e-9


def test_the_24_bus_market_meets_its_targets_and_an_independent_power_flow():
    path = public_data("networks/case24_ieee_rts.m")
    offers = read_offers(Path(__file__).with_name("reactive_offers.csv"), read_case(path))
    cleared = clear_market(read_case(path), offers)
    indices = {name: dict(zip(INDICES, one.settlement.indices, strict=True)) for name, one in cleared.items()}
    assert indices["gsr"]["gsr"] <= 1.8
    assert (shares(abs(cleared["gsr"].settlement.mvar)) ** 2).sum() <= 0.041
    assert [indices["equal"][name] for name in ("upr", "ppnr", "rwcl", "crlo", "ngo")] == [100, 100, 0, 0, 0]
    assert indices["cost"]["upr"] < 60
    least = cleared["cost"].settlement.payments.sum()
    for name, weights in WEIGHTINGS.items():
        assert_ac_feasible(path, offers, cleared[name])
        rivals = [measures(other.settlement, least) @ weights for other in cleared.values()]
        assert cleared[name].objective == pytest.approx(max(rivals))


def test_own_weights_are_repeatable_and_feasible(monkeypatch):
    # Both must hold after any round, and the second is the first to start from an earlier one's result.
    monkeypatch.setattr("fairamp_backend.markets.reactive.search._ROUNDS", 2)
    offers, own = read_offers(EXAMPLES / "offers.csv", TOWN), {"own": parse_weights("MPR=1, gsr=3")}
    first, second = (clear_market(TOWN, offers, own, seed=5)["own"] for _ in range(2))
    assert first.settlement.mvar.tolist() == second.settlement.mvar.tolist()
    assert first.objective == pytest.approx(
        first.settlement.indices[1] / 4 - first.settlement.indices[4] * 3 / 4
    )
    assert_ac_feasible(EXAMPLES / "town.m", offers, first)


@pytest.mark.parametrize("text", ["best", "gsr=-1,upr=2", "gsr=0", "hhi=1", "gsr=nan", ""])
def test_bad_weights_are_refused(text):
    with pytest.raises(InputError, match="must be one of cost, equal"):
        parse_weights(text)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("\n8,7", "\n9,7", "has no offer of unit 8"),
        ("\n3,2", "\n3,5", "row 4: in town.m this unit is at bus 2"),
        ("-30,6,48", "-30,50,48", "row 2: it must have q_min <= 0 <= q_base"),
    ],
)
def test_bad_offers_are_refused(tmp_path, old, new, words):
    (tmp_path / "o.csv").write_text((EXAMPLES / "offers.csv").read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        read_offers(tmp_path / "o.csv", TOWN)


def test_offers_that_cannot_hold_the_voltage_are_refused():
    with pytest.raises(InputError, match="keep the voltage and line limits"):
        clear_market(TOWN, Offers(*(np.full(8, value) for value in (-1.0, 0, 1, 1, 1, 1, 1, 1))))
