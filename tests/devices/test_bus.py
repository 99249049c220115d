"""Several devices on one RS-485 bus or TCP connection, and what goes wrong there."""

import asyncio
import contextlib
import time

import pytest

from fairamp_edge.devices.hardware import Devices
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import CoilSwitch, ModbusSource
from fairamp_shared.clock import monotonic_s
from fairamp_shared.errors import InputError
from fairamp_simulators.meters.meter import RELAY_COIL, SimulatedMeter
from fairamp_simulators.meters.modbus_device import ModbusMeterDevice
from tests.devices.wiring import Registers, eventually, rtu_frame

QUICK = {"timeout_s": 0.1, "baud": 115200}
PATIENT = {"timeout_s": 30}


def home(bus, device_id, current_a, profile="dds238"):
    meter = SimulatedMeter()
    meter.set_load(current_a)
    bus.devices[device_id] = ModbusMeterDevice(meter, profile)
    return meter


def on_serial(devices, rs485, device_id, profile="dds238", **keys):
    return devices.meter(ModbusSource(serial=rs485.path, device_id=device_id, profile=profile, **keys))


def on_tcp(devices, server, device_id, **keys):
    return devices.meter(ModbusSource(tcp=server.address, device_id=device_id, profile="dds238", **keys))


async def amperes(meter):
    return (await eventually(meter.read)).current_a[0]


async def test_meters_and_a_relay_share_an_rs485_bus(devices, rs485):
    profiles = {1: "dds238", 2: "sdm630", 3: "em24"}
    homes = {device_id: home(rs485, device_id, device_id, profile) for device_id, profile in profiles.items()}
    meters = [on_serial(devices, rs485, *entry, **PATIENT) for entry in profiles.items()]
    relay = devices.switch(
        CoilSwitch(address=0), ModbusSource(serial=rs485.path, device_id=2, profile="sdm630")
    )
    samples = await asyncio.gather(*(meter.read() for meter in meters))
    assert [sample.current_a[0] for sample in samples] == [1, 2, 3]
    assert rs485.asked[0] == bytes.fromhex("01 03 0008 0008 C5CE")
    await relay.set_on(False)
    assert [each.relay_closed for each in homes.values()] == [True, False, True]


async def test_meters_share_one_tcp_connection(devices, server):
    for device_id in range(1, 33):
        home(server, device_id, device_id)
    meters = [on_tcp(devices, server, device_id, **PATIENT) for device_id in range(1, 33)]
    samples = await asyncio.gather(*(meter.read() for meter in meters))
    assert [sample.current_a[0] for sample in samples] == list(range(1, 33))
    assert len(server.connections) == 1


async def test_a_pause_cures_a_meter_that_is_deaf_after_anothers_reply(tmp_path, rs485):
    home(rs485, 1, 1), home(rs485, 2, 2)
    prompt, slow = rs485.devices[1], rs485.devices[2]
    deaf = {"until_s": 0, "for_s": 3600}

    def first(request):
        deaf["until_s"] = time.monotonic() + deaf["for_s"]
        return prompt(request)

    rs485.devices = {
        1: first,
        2: lambda request: slow(request) if time.monotonic() >= deaf["until_s"] else None,
    }
    async with Devices(tmp_path) as devices:
        one, two = on_serial(devices, rs485, 1, **QUICK), on_serial(devices, rs485, 2)
        await amperes(one)
        with pytest.raises(DeviceError, match="pause_ms"):
            await two.read()
    deaf["for_s"] = 0.05
    async with Devices(tmp_path) as devices:
        one, two = on_serial(devices, rs485, 1, timeout_s=5), on_serial(devices, rs485, 2, pause_ms=60)
        for _ in range(3):
            samples = await asyncio.gather(one.read(), two.read())
            assert [sample.current_a for sample in samples] == [(1,), (2,)]


@pytest.mark.parametrize("second_reply", ["with it", "later", "never"])
async def test_a_late_rtu_reply_is_not_taken_for_the_next(devices, rs485, second_reply):
    # All replies about one coil look alike, so only their order tells them apart.
    simulated = home(rs485, 1, 0)
    source = ModbusSource(serial=rs485.path, profile="dds238", timeout_s=0.2)
    relay = devices.switch(CoilSwitch(address=RELAY_COIL), source)
    held = []
    rs485.deliver = held.append
    while not held:
        with pytest.raises(DeviceError, match="no reply"):
            await relay.is_on()

    def deliver_late(reply):
        rs485.deliver = rs485.send
        rs485.send(held[0] + (reply if second_reply == "with it" else b""))
        if second_reply == "later":
            asyncio.get_running_loop().call_later(0.02, rs485.send, reply)

    rs485.deliver = deliver_late
    for on in (False, True, False):
        simulated.set_coil(RELAY_COIL, on)
        assert await eventually(relay.is_on) == on


async def test_the_reply_to_a_cancelled_read_is_not_taken_for_the_next(devices, rs485):
    simulated, meter = home(rs485, 1, 40), on_serial(devices, rs485, 1, **QUICK)
    held = asyncio.Queue()
    rs485.deliver = held.put_nowait
    reading = asyncio.create_task(meter.read())
    late = await held.get()
    reading.cancel()
    await asyncio.gather(reading, return_exceptions=True)
    simulated.set_load(3)

    def deliver_late(_):
        rs485.deliver = rs485.send
        rs485.send(late)

    rs485.deliver = deliver_late
    assert await amperes(meter) == 3


@contextlib.asynccontextmanager
async def scripted(converse):
    async def serve(reader, writer):
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError), contextlib.closing(writer):
            await converse(reader, writer)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as listener:
        listener.address = f"127.0.0.1:{listener.sockets[0].getsockname()[1]}"
        yield listener


def dds238_reply(current_a):
    return bytes.fromhex("03 10" + "0000" * 5) + (current_a * 100).to_bytes(2) + bytes(4)


def tcp_reply(request, current_a):
    unit = Registers(3, {0x0D: [current_a * 100]})(request[7:])
    return request[:4] + (len(unit) + 1).to_bytes(2) + request[6:7] + unit


async def test_a_late_tcp_reply_is_not_taken_for_the_next(devices):
    async def converse(reader, writer):
        unanswered = await reader.readexactly(12)
        while request := await reader.readexactly(12):
            writer.write(tcp_reply(unanswered, 40) + tcp_reply(request, 3))

    async with scripted(converse) as listener:
        assert await amperes(on_tcp(devices, listener, 1, timeout_s=0.2)) == 3


@pytest.mark.parametrize(
    "first_connection", [b"", b"HTTP/1.1 400 Bad Request\r\n", b"\x00\x01\x00\x00\xff\xff\x01"]
)
async def test_a_connection_that_is_mute_or_out_of_step_is_replaced(devices, first_connection):
    connections = []

    async def converse(reader, writer):
        connections.append(writer)
        while request := await reader.readexactly(12):
            writer.write(first_connection if writer is connections[0] else tcp_reply(request, 3))

    async with scripted(converse) as listener:
        assert await amperes(on_tcp(devices, listener, 1, timeout_s=0.1)) == 3


async def test_rtu_through_a_transparent_bridge(devices):
    async def converse(reader, writer):
        assert await reader.readexactly(8) == bytes.fromhex("01 03 0008 0008 C5CE")
        writer.write(rtu_frame(1, dds238_reply(3)))
        await reader.read()

    async with scripted(converse) as listener:
        assert (await on_tcp(devices, listener, 1, framing="rtu", **PATIENT).read()).current_a == (3,)


async def test_noise_echo_and_other_frames_are_passed_over(devices, rs485):
    home(rs485, 1, 3)
    spoilt = rtu_frame(1, dds238_reply(40))[:-1] + b"\x00"

    def deliver(reply):
        rs485.send(b"\x00\xff" + rs485.asked[-1] + rtu_frame(2, dds238_reply(50)) + spoilt + reply[:7])
        asyncio.get_running_loop().call_later(0.02, rs485.send, reply[7:])

    rs485.deliver = deliver
    assert (await on_serial(devices, rs485, 1, **PATIENT).read()).current_a == (3,)


async def test_a_dead_meter_leaves_the_bus_to_the_others_and_comes_back(devices, server, monkeypatch):
    # The bridge reports the silence itself, so that the test can run ten minutes without waiting.
    now = {"s": monotonic_s()}
    monkeypatch.setattr("fairamp_edge.devices.modbus.bus.monotonic_s", lambda: now["s"])
    asked_at_s = []
    home(server, 1, 1)
    server.devices[2] = lambda _: asked_at_s.append(now["s"]) or b"\x83\x0b"
    alive, dead = on_tcp(devices, server, 1, timeout_s=5), on_tcp(devices, server, 2)
    for _ in range(600):
        now["s"] += 1e3 if not asked_at_s else 1
        assert (await alive.read()).current_a == (1,)
        with pytest.raises(DeviceError, match="device 2: no reply"):
            await dead.read()
    assert 600 / 60 <= len(asked_at_s) <= 600 / 5 / 10 + 5
    home(server, 2, 2)
    now["s"] += 60
    assert (await dead.read()).current_a == (2,)


async def test_a_meter_that_is_alone_is_tried_each_time(devices, server):
    server.devices[1] = lambda _: b"\x83\x0b"
    meter = on_tcp(devices, server, 1, **PATIENT)
    for _ in range(5):
        with pytest.raises(DeviceError, match="no reply"):
            await meter.read()
    home(server, 1, 3)
    assert (await meter.read()).current_a == (3,)


async def test_tcp_recovers_unaided(devices, server):
    home(server, 1, 3)
    meter = on_tcp(devices, server, 1, **PATIENT)
    await meter.read()
    await server.stop()
    for message in ("lost|refused", "Connection refused; check the address"):
        with pytest.raises(DeviceError, match=message):
            await meter.read()
    await server.start()
    assert (await meter.read()).current_a == (3,)


async def test_an_unplugged_adapter_recovers_unaided(devices, rs485):
    home(rs485, 1, 3)
    meter = on_serial(devices, rs485, 1, **QUICK)
    await amperes(meter)
    rs485.unplug()
    for message in ("lost|plugged in", "plugged in"):
        with pytest.raises(DeviceError, match=message):
            await meter.read()
    rs485.plug()
    assert await amperes(meter) == 3


async def test_a_port_that_is_in_use_is_not_disturbed(devices, rs485, tmp_path):
    home(rs485, 1, 3)
    await on_serial(devices, rs485, 1, **PATIENT).read()
    async with Devices(tmp_path) as other:
        with pytest.raises(DeviceError, match="another program"):
            await on_serial(other, rs485, 1).read()


async def test_settings_that_cannot_work_on_a_bus_are_refused(devices, rs485):
    on_serial(devices, rs485, 1, baud=2400)
    with pytest.raises(InputError, match='"baud" is both 2400 and 9600'):
        devices.meter(ModbusSource(serial=rs485.path.resolve(), profile="sdm120", baud=9600))
    # Device 0 is a broadcast, which would open every relay on the bus.
    with pytest.raises(InputError, match="from 1 to 247"):
        on_serial(devices, rs485, 0)
