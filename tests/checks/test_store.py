"""On a real InfluxDB 1.x, and on the stand-ins for 2.x and 3."""

import contextlib
import time

import pytest
from msgspec.structs import replace

from fairamp_backend.checks.scratch_influx import ScratchInflux
from fairamp_backend.checks.store import check_store
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.telemetry.opening import open_store
from fairamp_backend.telemetry.settings import InfluxSettings
from fairamp_shared.clock import DAY_MS
from fairamp_shared.errors import FairampError
from fairamp_shared.wire import Reading
from tests.checks.findings import faults
from tests.support.influx import USER
from tests.support.processes import free_port


def check(settings):
    return faults(check_store(BackendSettings(influx=settings), 60))


def test_a_sound_store_passes_and_holds_afterwards_what_it_held_before(influx, tmp_path):
    settings, now_ms = influx.new_database(), time.time_ns() // 1_000_000
    with contextlib.closing(open_store(settings, tmp_path)) as store:
        store.write([Reading("m", now_ms - days * DAY_MS, (1.0,)) for days in (0, 1, 2, 506)])
    everything = "SELECT * FROM /.*/"
    before = influx.run(everything, settings.database)
    assert check(settings) == {}
    assert influx.run(everything, settings.database) == before


def test_2_passes_and_3_says_each_time_what_it_cannot_do(influx2, influx3):
    assert check(influx2.settings) == {}
    for _ in range(2):
        [(name, found)] = check(influx3.settings).items()
        assert (name, found.startswith("warning: InfluxDB 3.7.0 cannot delete")) == ("store", True)


def test_a_server_that_cannot_delete_and_does_not_say_so(influx2):
    influx2.failing = "DELETE"
    assert list(check(influx2.settings)) == ["store removal"]


def test_logins_and_addresses_that_cannot_work(influx):
    settings = influx.new_database()
    assert "Correct the login" in check(replace(settings, password="wrong"))["store"]
    assert "InfluxDB runs" in check(replace(settings, url=f"http://127.0.0.1:{free_port()}"))["store"]
    influx.run(f"GRANT READ ON {settings.database} TO {USER[0]}")
    assert "GRANT ALL" in check(settings)["store writes"]


@pytest.mark.parametrize(("retention", "verdict"), [("30d", "failed"), ("365d", "warning")])
def test_a_retention_period_of_the_servers_own(influx, retention, verdict):
    found = check(influx.new_database(retention))
    assert (list(found), found["store retention"].split(":")[0]) == (["store retention"], verdict)


def test_what_cannot_be_redirected_to_scratch_data_is_not_sent():
    api = ScratchInflux(InfluxSettings(f"http://127.0.0.1:{free_port()}"))
    for call in (
        lambda: api.execute("DELETE FROM readings"),
        lambda: api.execute("DELETE WHERE time < 5"),
        lambda: api.write(b"readings_v1,meter=a x=1 5\nother x=1 5"),
    ):
        with pytest.raises(FairampError, match="cannot redirect"):
            call()
