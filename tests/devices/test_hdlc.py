"""DLMS over HDLC, on a serial line and through a bridge."""

import asyncio
import itertools
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairamp_edge.devices.dlms.hdlc import link
from fairamp_edge.devices.dlms.hdlc.frames import Address, Frame, Kind, encode_frame, take_frame
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import DlmsSource, DlmsSwitch
from fairamp_shared.errors import InputError
from tests.devices.dlms_rig import READING
from tests.devices.hdlc_rig import hdlc_wire, station
from tests.devices.wiring import eventually


def decoded(raw):
    return take_frame(bytearray(raw))


@pytest.mark.parametrize(
    ("serial", "security", "info_bytes"),
    [(True, "none", 128), (True, "encrypted", 128), (False, "password", 32), (False, "encrypted", 32)],
)
async def test_a_meter_is_read_limited_and_switched(devices, tmp_path, serial, security, info_bytes):
    meter = station(security, info_bytes=info_bytes)
    rig = meter.meter
    rig.client_counter = 1000
    async with hdlc_wire(tmp_path, meter, serial=serial) as wire:
        source = wire.source(security)
        assert await devices.meter(source).read() == READING
        await devices.limiter(source).limit(10, 60)
        await devices.switch(DlmsSwitch(), source).set_on(False)
        assert (rig.objects.threshold.value, rig.meter.relay_closed) == (6900, False)
        for frames in (wire.requests, wire.replies):
            assert any(decoded(raw).more_follows for raw in frames) or info_bytes == 128


@pytest.mark.parametrize("serial", [True, False])
async def test_edge_read_reads_and_frees_the_meters_port(read, tmp_path, serial):
    meter = station("encrypted", physical=4321)
    async with hdlc_wire(tmp_path, meter, serial=serial) as wire:
        line = f"--serial {wire.path} --baud 19200" if serial else f"--tcp {wire.address} --framing hdlc"
        keys = f"--security encrypted --secrets-file {tmp_path}/secrets.toml --state {tmp_path}"
        _, out, err = await read(f"--dlms {line} --physical-address 4321 {keys} --timeout-s 30 --json")
        assert (json.loads(out)["current_a"], err) == ([5, -12.2, 0.5], "")
        async with asyncio.timeout(60):
            while meter.link:
                await asyncio.sleep(0.01)


@pytest.mark.parametrize("gap", [1, 2, 3])
async def test_lost_spoilt_late_and_echoed_frames_cost_nothing_and_repeat_nothing(devices, tmp_path, gap):
    meter, held = station("encrypted", info_bytes=40), []
    kinds = "request lost", "reply late", "reply lost", "reply spoilt", "echo"
    faults = itertools.cycle([fault for kind in kinds for fault in (kind, *[None] * gap)])

    def carry(request, answer):
        fault = next(faults)
        if fault == "request lost":
            return b""
        late, reply = b"".join(held), answer(request)
        held[:] = [reply] if fault == "reply late" else []
        return {
            "reply late": b"",
            "reply lost": b"",
            "reply spoilt": reply[:-2] + bytes([reply[-2] ^ 1]) + reply[-1:],
            "echo": b"\x00\x7e\xa7" + request + reply,
            None: late + reply,
        }[fault]

    async with hdlc_wire(tmp_path, meter) as wire:
        source = wire.source("encrypted", timeout_s=0.05)
        port, switch = devices.meter(source), devices.switch(DlmsSwitch(), source)
        await eventually(port.read)
        wire.carry = carry
        # The meter ends an association that repeats an invocation counter, so a repeat could not pass.
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(link, "ATTEMPTS", 200)
            for on in (False, True):
                await switch.set_on(on)
            assert await port.read() == READING
            assert await port.read() == READING
    assert meter.meter.meter.relay_operations == 2
    assert wire.replies.count(b"") >= 3


async def test_a_busy_meter_is_polled_until_it_has_the_reply(devices, tmp_path, monkeypatch):
    monkeypatch.setattr(link, "BUSY_POLL_S", 0)
    async with hdlc_wire(tmp_path, station()) as wire:
        switch = devices.switch(DlmsSwitch(), wire.source())
        await switch.is_on()
        stalls = [Kind.RECEIVE_READY, Kind.RECEIVE_NOT_READY, Kind.RECEIVE_READY]

        def stall(request, answer):
            reply = decoded(answer(request))
            return encode_frame(
                reply._replace(kind=stalls.pop(), send_number=0, info=b"") if stalls else reply
            )

        wire.carry = stall
        wire.requests.clear()
        assert await switch.is_on()
        assert [decoded(raw).kind for raw in wire.requests] == [Kind.INFORMATION] + [Kind.RECEIVE_READY] * 3


async def test_a_link_that_was_dropped_or_idle_is_made_again(devices, tmp_path, monkeypatch):
    meter = station()
    async with hdlc_wire(tmp_path, meter) as wire:
        port = devices.meter(wire.source())
        await port.read()
        meter.link = None
        with pytest.raises(DeviceError, match="ended the HDLC link"):
            await port.read()
        assert await port.read() == READING
        await wire.stop()
        await wire.start()
        assert await eventually(port.read) == READING
        meter.link = None
        monkeypatch.setattr(link, "IDLE_S", 0)
        assert await port.read() == READING


async def test_meters_share_a_line_and_a_dead_one_leaves_it_to_the_others(devices, tmp_path, monkeypatch):
    one, two = station(physical=17), station(physical=300)
    async with hdlc_wire(tmp_path, one, two, serial=True) as wire:
        sources = [
            wire.source(),
            wire.source(physical_address=300),
            wire.source(physical_address=9, timeout_s=0.05),
        ]
        first, second, absent = map(devices.meter, sources)
        two.meter.meter.set_load(7)
        samples = await asyncio.gather(first.read(), second.read())
        assert [sample.current_a for sample in samples] == [READING.current_a, (7, 7, 7)]
        for _ in range(3):
            with pytest.raises(DeviceError, match=r'meter 1/9: no HDLC reply .* "physical_address"'):
                await absent.read()
        await devices.switch(DlmsSwitch(), sources[1]).set_on(False)
        assert (one.meter.meter.relay_closed, two.meter.meter.relay_closed) == (True, False)
        assert sum(decoded(raw).destination.lower == 9 for raw in wire.requests) == link.ATTEMPTS
        for keys in ({"physical_address": None}, {"client_address": 2}):
            with pytest.raises(InputError, match='its own "physical_address"'):
                devices.meter(wire.source(**keys))
        with pytest.raises(InputError, match='differ in "baud"'):
            devices.meter(wire.source(physical_address=5, baud=300))


async def test_a_reply_without_end_is_refused(devices, tmp_path):
    def babble(request, _):
        asked = decoded(request)
        acknowledged = (asked.send_number + 1) % 8 if asked.kind is Kind.INFORMATION else numbers[-1]
        numbers.append(acknowledged)
        fields = asked.receive_number, acknowledged, bytes(128), True
        return encode_frame(Frame(asked.source, asked.destination, Kind.INFORMATION, *fields))

    numbers = []
    async with hdlc_wire(tmp_path, station()) as wire:
        port = devices.meter(wire.source())
        await port.read()
        wire.carry = babble
        with pytest.raises(DeviceError, match="has no end"):
            await port.read()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"physical_address": 127}, "from 1 to 126"),
        ({"physical_address": 0x3FFF}, "from 1 to 16382"),
        ({"server_address": 145}, "from 1 to 126"),
        ({"client_address": 200}, "from 1 to 126"),
        ({"wide_address": True}, 'needs "physical_address"'),
        ({"framing": None, "physical_address": 17}, "go with framing"),
        ({"baud": 9600}, "does not go with"),
        ({"invocation_counter": "43.1.0"}, "not an OBIS code"),
    ],
)
def test_settings_that_cannot_work_or_would_call_every_meter_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        DlmsSource(**{"tcp": "127.0.0.1", "framing": "hdlc"} | keys)


@given(st.binary(min_size=1, max_size=140), st.binary(max_size=20), st.integers(1, 16382), st.data())
def test_a_frame_is_found_after_noise_and_never_with_a_changed_bit(info, noise, physical, data):
    frame = Frame(Address(1, physical), Address(16), Kind.INFORMATION, 3, 7, info, True)
    raw = bytearray(encode_frame(frame))
    assert decoded(noise + raw) == frame
    raw[data.draw(st.integers(0, len(raw) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    assert decoded(raw) is None
