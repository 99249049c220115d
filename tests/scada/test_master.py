"""Feeder heads from a c104 substation."""

from datetime import datetime, timedelta

import c104
import pytest

from fairamp_backend.checks.scada import check_scada
from fairamp_backend.installation.settings import BackendSettings
from tests.checks.findings import faults
from tests.scada.peers import STATION, iec104, substation
from tests.support.backend import running_backend
from tests.support.processes import free_port, wait_for
from tests.support.town import running_town

# The town's 985 A and 65 A of street lights, on one phase, are 350 A on each of three: 7 A at 20 kV.
POINTS = {
    1: (c104.Type.M_ME_TF_1, 7.0),
    2: (c104.Type.M_ME_NB_1, c104.Int16(7)),
    3: (c104.Type.M_ME_NC_1, 7.0),
    4: (c104.Type.M_ME_NA_1, c104.NormalizedFloat(0.25)),
}
HEAD = {"node": "town", "current_a": [1, 2, 3], "power_kw": 4, "primary_v": 20_000}
SCALES = {"current_scale": 1, "power_scale": 966}


def settings_for(port, head=HEAD | SCALES, **link):
    mill = {"name": "Mill", "port": port, "common_address": STATION, "heads": [head], "report_s": 0.2}
    return iec104(substations=[mill | link], lost_after_s=0.2)


def send(point, value, **details):
    point.info = c104.ShortInfo(value, **details)
    assert point.transmit(c104.Cot.SPONTANEOUS)


def test_a_head_steers_while_it_is_good_and_not_otherwise(tmp_path):
    port = free_port()
    with running_backend(tmp_path, iec104=settings_for(port)) as api, running_town(api):

        def head():
            return api.read("/scada")["substations"][0]["heads"][0]

        def load_a():
            return api.read("/nodes/town")["live"]["load_a"]

        wait_for(lambda: ("substation_link_lost", "Mill") in api.alarms(), "the alarm")
        with substation(POINTS, port) as (_, station):
            wait_for(lambda: "has no head_meter" in (head()["problem"] or ""), "the missing head meter")
            api.ok("PUT", "/nodes/town", {"head_meter": "mill-1"})
            wait_for(lambda: load_a() == [1050, 0, 0], "the head's load")
            assert head()["power_kw"] == pytest.approx(241.5, abs=0.1)
            wait_for(lambda: not api.alarms(), "the alarms to clear")

            first = station.get_point(1)
            send(first, 7.6)
            wait_for(lambda: load_a() == [1080, 0, 0], "a spontaneous change")
            send(first, 70, quality=c104.Quality.Blocked)
            wait_for(lambda: ("substation_value_unusable", "town") in api.alarms(), "the alarm")
            assert (head()["problem"], load_a()[0] < 1100) == ("address 1 is flagged blocked", True)

            # A buffered value is not the present, which an interrogation then tells.
            def present(point: c104.Point) -> None:
                point.info = c104.ShortInfo(7.3)

            first.on_before_read(present)
            first.on_before_auto_transmit(present)
            send(first, 9, recorded_at=datetime.now() - timedelta(hours=1))  # noqa: DTZ005
            wait_for(lambda: head()["current_a"] == [1065, 0, 0], "the interrogation")

            send(first, 0.5)
            wait_for(lambda: ("suspect_meter", "mill-1") in api.alarms(), "the head to be doubted")
        wait_for(lambda: not api.read("/scada")["substations"][0]["connected"], "the link to be lost")
        assert head()["current_a"] == []
        assert api.backend.worker.ingest.stored_readings


def test_the_check_shows_each_head_and_names_what_is_wrong(tmp_path):
    def check(port, *head, **link):
        settings = BackendSettings(data=tmp_path, iec104=settings_for(port, *head, **link))
        return list(check_scada(settings, 30))

    with substation(POINTS) as (server, _):
        findings = check(server.port)
        assert "350.0 A a phase at 400 V, which is 242.5 kVA; 241.5 kW" in [each.detail for each in findings]
        assert list(faults(findings)) == ["scada nodes"]
        assert "needs current_scale" in faults(check(server.port, HEAD))["head of town"]
        assert (
            "its power is 0.3 kW"
            in faults(check(server.port, HEAD | SCALES | {"power_scale": 1.2}))["head of town"]
        )
        assert "common address 8" in faults(check(server.port, common_address=8))["substation Mill"]
    assert "refuses the connection" in faults(check(free_port()))["substation Mill"]
