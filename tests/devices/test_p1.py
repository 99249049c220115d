import asyncio
import contextlib

import pytest
from dsmr_parser import telegram_specifications
from dsmr_parser.parsers import TelegramParser
from hypothesis import given
from hypothesis import strategies as st

from fairamp_edge.devices.p1.checksum import DamagedTelegramError
from fairamp_edge.devices.p1.telegram import (
    parse_telegram,
    read_telegram_file,
    take_last_telegram,
)
from fairamp_edge.devices.ports import DeviceError, Sample
from fairamp_edge.devices.settings import P1Source
from fairamp_shared.errors import InputError
from tests.devices.telegrams import repeating, telegram
from tests.devices.wiring import Pty, eventually
from tests.support.data import public_data

READINGS = {
    "at_sagemcom_t210": Sample((None,), (None,), 286, 6_545_766, 58, -166),
    "be_emucs171": Sample((0, 0, 0), (234.7,) * 3, 0, 15_792, 11),
    "nl_dsmr22": Sample((None,), (None,), 1010, 2002, 2002),
    "nl_dsmr30": Sample((None,), (None,), 1190, 24_691_356, 24_691_356),
    # The meter says 0, 6 and 2 A, at 170, 1247 and 209 W.
    "nl_dsmr42_kaifa": Sample((0.74, 5.5, 1.5), (None,) * 3, 2027, 3_016_829, 0),
    "nl_dsmr50": Sample((0.48, 0.44, 0.86), (230, 230, 229), 244, 6825, 2444),
    "se_ell5": Sample((4.2, 1.6, 1.7), (240.3, 240.1, 241.3), 1727, 6_678_394, 0, -309),
}


def drawing(current_a, second):
    return telegram(f"1-0:31.7.0({current_a:05.2f}*A)", second=second)


@pytest.fixture
async def port(tmp_path):
    port = Pty(tmp_path / "ttyUSB0")
    yield port
    port.unplug()


@pytest.mark.parametrize("name", READINGS)
async def test_each_public_telegram_from_a_file_a_serial_port_and_a_bridge(devices, port, bridge, name):
    path = public_data(f"p1/{name}.txt")
    assert read_telegram_file(path) == READINGS[name]
    for far_end, keys in ((port, {"serial": port.path}), (bridge, {"tcp": bridge.address})):
        # Listening begins in the middle of a telegram.
        async with repeating(far_end.send, path.read_bytes()[100:] + path.read_bytes()):
            assert await devices.meter(P1Source(**keys)).read() == READINGS[name]


@pytest.mark.parametrize(("name", "kind"), [("nl_dsmr50", "V5"), ("be_emucs171", "BELGIUM_FLUVIUS")])
def test_dsmr_parser_agrees(name, kind):
    raw = public_data(f"p1/{name}.txt").read_bytes()
    theirs = TelegramParser(getattr(telegram_specifications, kind)).parse(raw.decode())
    ours = parse_telegram(raw).sample
    assert ours.power_w == theirs.CURRENT_ELECTRICITY_USAGE.value * 1000
    assert (
        ours.import_wh
        == (theirs.ELECTRICITY_USED_TARIFF_1.value + theirs.ELECTRICITY_USED_TARIFF_2.value) * 1000
    )
    assert ours.current_a[2] == float(theirs.INSTANTANEOUS_CURRENT_L3.value)


@pytest.mark.parametrize(
    ("amperes", "imported", "exported", "expected_a"),
    [("012.2", 0, 2.8, -12.2), ("012", 0, 2.8, -12.5), ("012", 2.8, 0, 12.5), ("012", 1.0, 0, 11.5)],
)
def test_current_takes_its_sign_and_its_fraction_from_power(amperes, imported, exported, expected_a):
    lines = f"1-0:31.7.0({amperes}*A)", f"1-0:21.7.0({imported:.3f}*kW)", f"1-0:22.7.0({exported:.3f}*kW)"
    assert parse_telegram(telegram(*lines, "1-0:32.7.0(224.0*V)")).sample.current_a == (expected_a,)


def test_current_is_estimated_from_total_power_only_when_the_phases_are_stated():
    raw = telegram("1-0:1.7.0(06.900*kW)")
    estimates = [parse_telegram(raw, phases).sample.current_a for phases in (None, 1, 3)]
    assert estimates == [(None,), (30,), (10, 10, 10)]
    assert parse_telegram(drawing(4, 0), phases=3).sample.current_a == (4,)


@given(st.integers(0, len(drawing(4, 0)) - 3), st.integers(0, 255))
def test_no_changed_byte_gives_another_reading(at, byte):
    received = bytearray(drawing(4, 0))
    received[at] = byte
    with contextlib.suppress(DamagedTelegramError):
        raw = take_last_telegram(received)
        assert raw is None or parse_telegram(raw).sample.current_a == (4,)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r", "\r\r\n", " \r\n"])
def test_a_file_however_saved_gives_its_last_whole_telegram(tmp_path, encoding, line_end):
    text = (drawing(3, 0) + drawing(4, 1) + drawing(5, 2)[:40]).decode().replace("\r\n", line_end)
    (tmp_path / "p1.txt").write_bytes(text.encode(encoding))
    assert read_telegram_file(tmp_path / "p1.txt").current_a == (4,)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no whole P1 telegram"),
        (drawing(4, 0).replace(b"04.00", b"40.00"), "fails its checksum"),
        (drawing(4, 0)[:-6], "has no checksum"),
        (b"/XYZ2\r\n1-0:1.8.1(0001.?*kWh)\r\n1-0:1.8.2(0001.0*kWh)\r\n!\r\n", "not a number of Wh"),
        (telegram("0-1:24.2.1(170102161005W)(00000.107*m3)"), "no electricity values"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, data, message):
    (tmp_path / "p1.txt").write_bytes(data)
    with pytest.raises(InputError, match=f"p1.txt: .*{message}"):
        read_telegram_file(tmp_path / "p1.txt")


async def test_a_repeated_telegram_is_not_a_fresh_reading(devices, bridge):
    meter = devices.meter(P1Source(tcp=bridge.address, timeout_s=0.2))
    async with repeating(bridge.send, drawing(4, 0)):
        await eventually(meter.read)
        with pytest.raises(DeviceError, match="no fresh P1 telegram"):
            await meter.read()
    async with repeating(bridge.send, drawing(5, 1)):
        assert (await eventually(meter.read)).current_a == (5,)


async def test_a_telegram_that_has_waited_is_not_a_fresh_reading(devices, port, monkeypatch):
    now_s, arrived = [0], asyncio.Event()
    monkeypatch.setattr("fairamp_edge.devices.p1.meter.monotonic_s", lambda: arrived.set() or now_s[0])
    meter = devices.meter(P1Source(serial=port.path))
    asyncio.get_running_loop().call_soon(port.send, drawing(3, 0))
    await meter.read()
    arrived.clear()
    port.send(drawing(4, 1))
    await arrived.wait()
    now_s[0] = 10
    asyncio.get_running_loop().call_soon(port.send, drawing(5, 11))
    assert (await meter.read()).current_a == (5,)


async def test_damaged_telegrams_are_passed_over_and_a_lost_bridge_is_found_again(devices, bridge):
    meter = devices.meter(P1Source(tcp=bridge.address))
    async with repeating(bridge.send, drawing(4, 0).replace(b"04.00", b"40.00")):
        reading = asyncio.create_task(meter.read())
        await asyncio.wait([reading], timeout=0.1)
    async with repeating(bridge.send, drawing(4, 1)):
        assert (await reading).current_a == (4,)
    bridge.writers.pop().close()
    async with repeating(bridge.send, drawing(5, 2)):
        assert (await eventually(meter.read)).current_a == (5,)


async def test_silence_and_babble_have_different_remedies(devices, port):
    meter = devices.meter(P1Source(serial=port.path, timeout_s=0.2))
    with pytest.raises(DeviceError, match="nothing arrives"):
        await meter.read()
    asyncio.get_running_loop().call_soon(port.send, b"\xf8\x80" * 100)
    with pytest.raises(DeviceError, match="baud rate"):
        await meter.read()
