import ctypes
import errno
import os

import pytest

from fairamp_edge.devices import gpio
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import ModbusSource, P1Source, Source, SwitchSettings
from fairamp_shared.errors import InputError
from fairamp_shared.settings import Settings, convert_settings
from fairamp_simulators.meters.meter import FIRST_CIRCUIT_COIL, RELAY_COIL, SimulatedMeter
from fairamp_simulators.meters.modbus_device import ModbusMeterDevice
from tests.devices.wiring import Registers

P1 = P1Source(tcp="127.0.0.1:2001")


class Entry(Settings, frozen=True):
    source: Source | None = None
    relay: SwitchSettings | None = None


def relay(**keys):
    return convert_settings({"relay": keys}, Entry, "edge.toml").relay


@pytest.fixture
def home(server):
    meter = SimulatedMeter()
    meter.requests = []
    device = ModbusMeterDevice(meter, "sdm120")
    server.devices[5] = lambda request: meter.requests.append(request.hex(" ")) or device(request)
    return meter


@pytest.fixture
def source(server):
    return ModbusSource(tcp=server.address, device_id=5, profile="sdm120", timeout_s=30)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(
    ("keys", "opening"),
    [
        ({"type": "coil", "address": 0}, "05 00 00 00 00"),
        ({"type": "register", "address": 0x1A}, "10 00 1a 00 01 02 00 00"),
        ({"type": "register", "address": 0x1A, "function": 6}, "06 00 1a 00 00"),
    ],
)
async def test_a_modbus_switch_is_worked_and_read_back(devices, home, source, keys, opening, inverted):
    switch = devices.switch(relay(**keys, inverted=inverted), source)
    for on in (inverted, not inverted):
        await switch.set_on(on)
        assert (home.relay_closed, await switch.is_on()) == (on != inverted, on)
    assert home.requests[0] == opening


async def test_a_stuck_relay_reads_back_as_it_is(devices, home, source):
    home.relay_stuck = True
    switch = devices.switch(relay(type="coil", address=0), source)
    await switch.set_on(False)
    assert await switch.is_on()


async def test_a_relay_board_has_its_feedback_on_the_same_board(devices, server, home, source):
    board = SimulatedMeter()
    server.devices[9] = ModbusMeterDevice(board, "sdm120")
    settings = relay(type="coil", device_id=9, address=2, feedback={"type": "input", "address": 3})
    switch = devices.switch(settings, source)
    await switch.set_on(False)
    assert (board.coils[2], await switch.is_on()) == (False, True)
    board.set_coil(3, False)
    assert (await switch.is_on(), home.requests) == (False, [])


async def test_refusals_and_strange_values_are_errors(devices, server, home, source):
    with pytest.raises(DeviceError, match="function 5 at address 100: it has no such address"):
        await devices.switch(relay(type="coil", address=100), source).set_on(True)
    server.devices[5] = Registers(3, {7: [2]})
    with pytest.raises(DeviceError, match="holds 2, which is neither on"):
        await devices.switch(relay(type="register", address=7), source).is_on()


@pytest.mark.parametrize("keys", [{"type": "coil", "address": 0}, {"type": "dlms"}])
async def test_a_switch_cannot_borrow_a_connection_of_another_kind(devices, keys):
    with pytest.raises(InputError, match="needs"):
        devices.switch(relay(**keys), P1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"type": "modbus", "profile": "sdm120"}, 'either "tcp" or "serial"'),
        ({"type": "modbus", "tcp": "meter"}, 'either "profile" or "profile_file"'),
        ({"type": "modbus", "tcp": "meter", "profile": "sdm120", "baud": 2400}, "does not go with"),
        ({"type": "modbus", "tcp": "meter:70000", "profile": "sdm120"}, "not HOST:PORT"),
        ({"type": "modbus", "tcp": "a..b:502", "profile": "sdm120"}, "not HOST:PORT"),
        ({"type": "modbus", "tcp": "meter", "profile": "sdm120", "deviceid": 2}, 'did you mean "device_id"'),
        ({"type": "p1", "tcp": "bridge"}, "not HOST:PORT"),
        ({"type": "dlms", "tcp": "meter", "security": "encrypted"}, "secrets_file"),
        ({"type": "modbsu"}, 'did you mean "modbus"'),
    ],
)
def test_faulty_settings_name_the_cause(keys, message):
    with pytest.raises(InputError, match=f"edge.toml: source.*{message}"):
        convert_settings({"source": keys}, Entry, "edge.toml")


def test_the_simulated_meter_counts_only_what_flows():
    hours = [0]
    meter = SimulatedMeter(clock=lambda: hours[0] * 3600)
    for step in (
        lambda: meter.set_load(2, circuits_a=[8]),
        lambda: meter.set_coil(FIRST_CIRCUIT_COIL, False),
        lambda: meter.set_load(-4),
        lambda: meter.set_coil(RELAY_COIL, False),
    ):
        step()
        hours[0] += 1
    assert (meter.import_wh, meter.export_wh, meter.relay_operations) == (12 * 230, 4 * 230, 1)


# The structures of linux/gpio.h, laid out by the C rules rather than by the driver's format strings.
U32, U64 = ctypes.c_uint32, ctypes.c_uint64


class Attribute(ctypes.Structure):
    _fields_ = (("id", U32), ("padding", U32), ("values", U64), ("mask", U64))


class Config(ctypes.Structure):
    _fields_ = (("flags", U64), ("num_attrs", U32), ("padding", U32 * 5), ("attrs", Attribute * 10))


class Request(ctypes.Structure):
    _fields_ = (
        *(("offsets", U32 * 64), ("consumer", ctypes.c_char * 32), ("config", Config), ("num_lines", U32)),
        *(("event_buffer_size", U32), ("padding", U32 * 5), ("fd", ctypes.c_int32)),
    )


class Chip:
    def __init__(self, path):
        self.path = str(path)
        self.levels, self.flags, self.lines, self.history = {17: 0, 27: 0}, {}, {}, []

    def ioctl(self, descriptor, command, argument):
        assert (command >> 30, command >> 16 & 0x3FFF, command >> 8 & 0xFF) == (3, len(argument), 0xB4)
        if command & 0xFF == 0x07:
            request = Request.from_buffer_copy(argument)
            if request.offsets[0] not in self.levels:
                raise OSError(errno.EINVAL, "Invalid argument")
            assert (request.num_lines, request.consumer) == (1, b"fairamp")
            request.fd = os.dup(descriptor)
            self.lines[request.fd] = request.offsets[0]
            self._configure(request.offsets[0], request.config)
            return bytes(request)
        if command & 0xFF == 0x0D:
            self._configure(self.lines[descriptor], Config.from_buffer_copy(argument))
            return argument
        assert command & 0xFF == 0x0E
        mask = (U64 * 2).from_buffer_copy(argument)[1]
        return bytes((U64 * 2)(self.levels[self.lines[descriptor]] & mask, mask))

    def _configure(self, line, config):
        self.flags[line] = config.flags
        if config.flags & 8:
            given = config.attrs[0]
            self.levels[line] = given.values & given.mask if config.num_attrs and given.id == 2 else 0
            self.history.append(self.levels[line])


@pytest.fixture
def chip(tmp_path, monkeypatch):
    (tmp_path / "gpiochip0").touch()
    chip = Chip(tmp_path / "gpiochip0")
    monkeypatch.setattr(gpio, "fcntl", chip)
    return chip


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("level", [0, 1])
async def test_a_gpio_line_is_claimed_without_moving_its_relay(devices, chip, level, inverted):
    chip.levels[17] = level
    switch = devices.switch(relay(type="gpio", chip=chip.path, line=17, inverted=inverted), P1)
    on = await switch.is_on()
    assert on == (level != inverted)
    await switch.set_on(not on)
    assert (await switch.is_on(), chip.history) == (not on, [level, 1 - level])


async def test_a_gpio_feedback_contact_is_read_and_never_driven(devices, chip):
    feedback = {"type": "gpio", "chip": chip.path, "line": 27, "pull": "up", "inverted": True}
    switch = devices.switch(relay(type="gpio", chip=chip.path, line=17, feedback=feedback), P1)
    await switch.set_on(True)
    assert (await switch.is_on(), chip.flags) == (True, {17: 8, 27: 4 | 256})
    chip.levels[27] = 1
    assert not await switch.is_on()


async def test_a_wrong_gpio_line_or_chip_comes_with_a_remedy(devices, chip):
    with pytest.raises(DeviceError, match="line 99: Invalid argument; `gpioinfo`"):
        await devices.switch(relay(type="gpio", chip=chip.path, line=99), P1).set_on(True)
    with pytest.raises(DeviceError, match="`gpiodetect`"):
        await devices.switch(relay(type="gpio", chip=chip.path + "9", line=17), P1).is_on()
