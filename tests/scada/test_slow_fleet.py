"""A c104 master commands a live fleet of slow meters, through the three addresses that are the least."""

import pytest

from tests.scada.peers import LIMIT, LOAD, RELIEF, STATION, Master, iec104, outstation_port
from tests.support.backend import running_backend
from tests.support.processes import wait_for
from tests.support.slow_fleet import DEMAND_A, NODE, slow_fleet

KW_PER_A = 0.23
WANTED_KW = sum(DEMAND_A.values()) * KW_PER_A
LIMIT_KW = 32


def test_a_master_sets_a_limit_reads_back_the_relief_and_releases(tmp_path):
    points = [{"node": NODE, "load_kw": LOAD, "relief_kw": RELIEF, "limit_kw": LIMIT}]
    settings = iec104(port=0, common_address=STATION, points=points)
    with (
        running_backend(tmp_path / "backend", iec104=settings) as api,
        slow_fleet(api, tmp_path / "gateway") as head_end,
        Master(outstation_port(api), tagged=True) as master,
    ):

        def shows_the_truth():
            load_kw = head_end.load_a * KW_PER_A
            shown = (master[LOAD].value, master[RELIEF].value)
            return shown == pytest.approx((load_kw, WANTED_KW - load_kw), rel=0.05, abs=0.5)

        def holds_the_limit():
            return 0.75 * LIMIT_KW < head_end.load_a * KW_PER_A <= LIMIT_KW

        wait_for(shows_the_truth, "the load")
        assert master.command(LIMIT, LIMIT_KW)
        wait_for(lambda: holds_the_limit() and shows_the_truth(), "the relief to be read back", 120)
        wait_for(lambda: master[RELIEF].quality.is_good(), "the head to be trusted", 120)
        assert min(head_end.caps_a.values()) >= 5

        assert master.command(LIMIT, -1)
        wait_for(lambda: not head_end.caps_a and master[RELIEF].value == 0, "the release", 120)
