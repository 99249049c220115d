import asyncio
import json
import subprocess
import sys

import pytest

from fairamp_edge.devices.modbus.profile import FOLDER
from fairamp_simulators.meters.meter import SimulatedMeter
from fairamp_simulators.meters.modbus_device import ModbusMeterDevice
from tests.devices.dlms_rig import dlms_rig
from tests.devices.wiring import Registers
from tests.support.data import public_data
from tests.support.processes import free_port, run_fairamp

EXPORTING = {0: [0x4366, 0], 6: [0x4143, 0x3333], 0x0C: [0xC52F, 0], 0x48: [0x4651, 0xBECD, 0x7FC0, 0]}


async def test_the_program_prints_the_json_of_the_contract(server):
    server.devices[3] = Registers(4, EXPORTING)
    words = f"edge read --profile sdm120 --tcp {server.address} --device-id 3 --timeout-s 30 --json"
    done = await asyncio.to_thread(run_fairamp, *words.split())
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == {
        "current_a": [-12.2],
        "voltage_v": [230],
        "power_w": -2800,
        "import_wh": 13_423_700,
        "export_wh": None,
        "reactive_var": 0,
        "problems": [],
        "direction_unsure": False,
        "clock_stopped": False,
    }


async def test_a_users_profile_over_a_serial_line_gives_a_table(read, rs485, tmp_path):
    rs485.devices[1] = Registers(3, EXPORTING)
    (tmp_path / "mine.toml").write_text(
        (FOLDER / "sdm120.toml").read_text().replace("function = 4", "function = 3")
    )
    status, out, _ = await read(
        f"--profile {tmp_path}/mine.toml --serial {rs485.path} --baud 2400 --timeout-s 30"
    )
    rows = [line.split() for line in out.splitlines()]
    assert status == 0
    assert ["current", "L1", "-12.20", "A"] in rows and ["exported", "-", "kWh"] in rows


async def test_wrong_word_order_is_a_warning_with_null_values(read, server):
    server.devices[1] = Registers(4, {0: [0, 0x4366]})
    _, out, err = await read(f"--profile sdm120 --tcp {server.address} --timeout-s 30 --json")
    assert json.loads(out)["voltage_v"] == [None] and "word order" in err


async def test_p1_from_a_file(read):
    path = public_data("p1/nl_dsmr30.txt")
    assert "--phases" in (await read(f"--p1 {path}"))[2]
    assert json.loads((await read(f"--p1 {path} --phases 1 --json"))[1])["current_a"] == [5.17]


async def test_encrypted_dlms_twice(read, tmp_path):
    async with dlms_rig(tmp_path) as rig:
        words = f"--dlms --tcp {rig.address} --security encrypted --secrets-file {rig.source.secrets_file}"
        for _ in range(2):
            _, out, _ = await read(f"{words} --state {tmp_path} --timeout-s 30 --json")
            assert json.loads(out)["current_a"] == [5, -12.2, 0.5]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--profile sdm63 --tcp {tcp}", 2, 'did you mean "sdm630"'),
        ("--profile absent.toml --tcp {tcp}", 2, "absent.toml: cannot be read"),
        ("--profile sdm120", 2, "needs either --tcp"),
        ("--profile sdm120 --tcp 127.0.0.1:x", 2, "not HOST:PORT"),
        ("--profile sdm120 --tcp {tcp} --phases 1", 2, "--phases does not go with --profile"),
        ("--p1 absent.txt", 2, "absent.txt: cannot be read"),
        ("--p1 absent.txt --tcp {tcp}", 2, "--tcp does not go with --p1 FILE"),
        ("--dlms --tcp {tcp} --security encrypted --secrets-file keys.toml", 2, "needs --state"),
        ("--profile sdm120 --tcp {tcp}", 1, "cannot connect"),
        ("--p1 --serial {folder}/absent", 1, "plugged in"),
        ("--profile sdm120 --serial {folder}/file", 1, "check that it is a serial port"),
    ],
)
async def test_a_failure_is_one_line_with_its_cause(read, tmp_path, words, status, message):
    (tmp_path / "file").touch()
    found, out, err = await read(words.format(tcp=f"127.0.0.1:{free_port()}", folder=tmp_path))
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert message in err


async def test_only_the_configured_driver_is_imported(server):
    server.devices[1] = ModbusMeterDevice(SimulatedMeter(), "sdm120")
    script = f"""
import sys
from fairamp_shared.cli.main import main
assert main("edge read --profile sdm120 --tcp {server.address} --timeout-s 30".split()) == 0
assert not {{"cryptography", "serial", "numpy", "fairamp_edge.devices.dlms"}} & sys.modules.keys()
"""
    done = await asyncio.to_thread(subprocess.run, [sys.executable, "-c", script], capture_output=True)
    assert done.returncode == 0, done.stderr
