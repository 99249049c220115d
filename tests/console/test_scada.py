import pytest
from playwright.sync_api import expect

from tests.scada.peers import ALL_POINTS, LIMIT, STATION, Wire, iec104, outstation_port
from tests.support.backend import running_backend
from tests.support.processes import free_port, wait_for
from tests.support.scripted import load_network

pytestmark = pytest.mark.usefixtures("no_charts")


def test_the_page_shows_masters_refusals_points_and_a_lost_substation(desk, tmp_path):
    mill = {"name": "<b>Mill</b>", "port": free_port(), "heads": [{"node": "south", "power_kw": 1}]}
    points = [{"node": "north", **ALL_POINTS}]
    settings = iec104(port=0, common_address=STATION, points=points, substations=[mill])
    with running_backend(tmp_path, iec104=settings) as api:
        load_network(api)
        desk.enter(api, "scada")
        expect(desk.panel("Control room")).to_contain_text("No master is connected")
        expect(desk.panel("Substation <b>Mill</b>")).to_contain_text("No link since")
        with Wire(outstation_port(api)) as master:
            wait_for(lambda: master.operate(LIMIT, 12), "the limit")
            assert not master.operate(LIMIT, 0.012)
            expect(desk.panel("Control room")).to_contain_text("Active")
        expect(desk.panel("Refused")).to_contain_text("limits are in kW, not MW")
        expect(desk.row("Relief available")).to_contain_text("Invalid")
        expect(desk.row("Limit in force")).to_contain_text("12.0 kW")
        desk.row("Set-point: limit").get_by_role("link", name="Running").click()
        expect(desk.main).to_contain_text("SCADA 127.0.0.1")
