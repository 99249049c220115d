import asyncio

import pytest

from fairamp_edge.devices.hardware import Devices
from fairamp_edge.devices.settings import ModbusSource
from fairamp_shared.cli.main import main
from fairamp_simulators.meters.modbus_server import ModbusServer
from tests.devices.wiring import Rs485


@pytest.fixture
async def devices(tmp_path):
    async with Devices(tmp_path / "state") as devices:
        yield devices


@pytest.fixture
async def server():
    async with ModbusServer({}) as server:
        yield server


@pytest.fixture
async def rs485(tmp_path):
    bus = Rs485(tmp_path / "ttyUSB0")
    yield bus
    bus.unplug()


@pytest.fixture
def meter_of(server, devices):
    """The driver for a stand-in device behind the Modbus TCP server."""

    def connect(device, profile, timeout_s=30):
        server.devices[1] = device
        return devices.meter(ModbusSource(tcp=server.address, profile=profile, timeout_s=timeout_s))

    return connect


@pytest.fixture
async def bridge():
    writers = []
    async with await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1", 0) as bridge:
        bridge.address = f"127.0.0.1:{bridge.sockets[0].getsockname()[1]}"
        bridge.send = lambda data: writers and writers[-1].write(data)
        bridge.writers = writers
        yield bridge
        for writer in writers:
            writer.close()


@pytest.fixture
def read(capsys):
    async def run(words):
        status = await asyncio.to_thread(main, ["edge", "read", *words.split()])
        return status, *capsys.readouterr()

    return run
