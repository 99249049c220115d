"""`fairamp edge check` on a home's hardware: its direction, and a DLMS meter over HDLC."""

import asyncio
import json
import os
import re
import sys

import pytest

from fairamp_edge.checks import direction, trip
from fairamp_shared.cli.main import main
from fairamp_simulators.meters.meter import SimulatedMeter
from fairamp_simulators.meters.modbus_device import ModbusMeterDevice
from tests.devices.hdlc_rig import hdlc_wire, station
from tests.devices.wiring import Registers
from tests.support.processes import free_port


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(direction, "LOOK_S", 0.01)
    monkeypatch.setattr(direction, "SETTLE_S", 0)
    monkeypatch.setattr(trip, "INVERTER_DROPOUT_S", 0)
    monkeypatch.setattr(trip, "_LOOK_S", 0.01)

    async def run(source, *flags, relay='{ type = "coil", address = 0 }'):
        config = tmp_path / "gateway.toml"
        config.write_text(
            f'gateway = "gw"\nstate_folder = "state"\n'
            f'broker = {{ host = "127.0.0.1", port = {free_port()} }}\n'
            f'[[meters]]\nid = "m0"\nsource = {{ timeout_s = 30, {source} }}\n'
            + (f"relay = {relay}" if relay else "")
        )
        await asyncio.to_thread(main, ["edge", "check", "--config", str(config), "--json", *flags])
        checks = json.loads(capsys.readouterr().out)["checks"]
        return {each["check"]: f"{each['status']}: {each['detail']}" for each in checks}

    return run


@pytest.fixture
def home(server):
    home = SimulatedMeter()
    server.devices[1] = ModbusMeterDevice(home, "sdm120")
    home.source = f'type = "modbus", profile = "sdm120", tcp = "{server.address}"'
    return home


@pytest.mark.parametrize(
    ("shown_a", "keys", "expected"),
    [
        (15, "", "ok: shows import, and the import counter advances"),
        (0, "", "warning: not tested, because too little current"),
        (-15, "", "warning: shows export; unless the home generates"),
        (-15, ", never_exports = true", "failed: .* set reverse = true"),
        (-15, ", reverse = true", "ok: shows import"),
        (
            -15,
            ', reverse = "power"',
            "failed: .* is wrong, set reverse = false, and if it is right, reverse = true",
        ),
    ],
)
async def test_the_direction_is_held_against_the_counters(check, home, shown_a, keys, expected):
    home.set_load(shown_a)
    assert re.match(expected, (await check(home.source + keys))["direction of m0"])


@pytest.mark.parametrize(("power_w", "expected"), [(3450, "no counter moved"), (0, "never tripped")])
async def test_a_direction_that_was_not_shown_is_a_warning(check, server, power_w, expected):
    server.devices[1] = Registers(3, {0x0C: [2300, 1500, power_w]})
    source = f'type = "modbus", profile = "dds238", tcp = "{server.address}"'
    found = await check(source, "--watch-s", "0.1", relay=None)
    assert re.match(f"warning: .*{expected}", found["direction of m0"])


@pytest.mark.parametrize(
    ("sign", "expected"), [(1, "ok: shows import"), (-1, "failed: shows export .* set reverse = true")]
)
async def test_a_trip_shows_a_meter_that_is_backwards_though_the_home_exports(check, home, sign, expected):
    home.set_load(sign * -12)
    set_coil = home.set_coil
    # The inverter drops out with the supply, and leaves the home's own 4 A.
    home.set_coil = lambda coil, on: set_coil(coil, on) or home.set_load(sign * 4)
    found = await check(home.source, "--trip", "m0")
    assert re.match(expected, found["direction of m0 after the trip"])
    assert (home.relay_operations, home.relay_closed) == (2, True)


@pytest.mark.parametrize(
    ("shown_a", "expected"),
    [
        ((-12, -3, -12), "ok: the load raised the import by 9.0 A"),
        ((12, 3, 12), "failed: the load lowered .* set reverse = true"),
        ((5, 14, 14), "failed: .* do not follow the load"),
    ],
)
async def test_a_known_load_shows_the_direction(check, home, monkeypatch, shown_a, expected):
    loads_a = list(shown_a)

    async def technician(_):
        home.set_load(loads_a.pop(0))

    monkeypatch.setattr("fairamp_edge.commands.check._instruct", technician)
    assert re.match(expected, (await check(home.source, "--load", "m0"))["direction of m0 under a load"])


@pytest.mark.parametrize(("typed", "expected"), [(b"\n\n\n", "do not follow"), (b"\n", "nobody answered")])
async def test_the_technician_answers_with_enter(check, home, monkeypatch, typed, expected):
    reading, writing = os.pipe()
    os.write(writing, typed)
    os.close(writing)
    with os.fdopen(reading) as keyboard:
        monkeypatch.setattr(sys, "stdin", keyboard)
        assert expected in (await check(home.source, "--load", "m0"))["direction of m0 under a load"]


@pytest.mark.parametrize(("group", "expected"), [(1, "ok: watches 1-0:1.7.0.255"), (2, "failed: .*export")])
async def test_a_dlms_meter_on_a_serial_line_is_checked_and_tripped(check, tmp_path, group, expected):
    meter = station("encrypted", watched=(group, 7, 0))
    meter.meter.meter.set_load(15)
    async with hdlc_wire(tmp_path, meter, serial=True) as wire:
        source = f'type = "dlms", serial = "{wire.path}", physical_address = 17, limiter = true, '
        source += 'security = "encrypted", secrets_file = "secrets.toml"'
        found = await check(source, "--trip", "m0", "--watch-s", "0", relay='{ type = "dlms" }')
    assert found["meter m0"] == "ok: 15.0/15.0/15.0 A at 230.0/230.0/230.0 V"
    assert found["trip of m0"].startswith("ok")
    assert re.match(expected, found["limiter of m0"])
