"""Catching up with a meter's invocation counter, through the public client."""

import pytest
from msgspec.structs import replace

from fairamp_edge.devices.dlms.messages import Cosem
from fairamp_edge.devices.ports import DeviceError
from tests.devices.dlms_rig import READING, dlms_rig
from tests.devices.wiring import eventually


async def test_counts_that_a_head_end_has_used_are_passed_at_once(devices, tmp_path):
    async with dlms_rig(tmp_path) as rig:
        meter = devices.meter(rig.source)
        rig.client_counter = 1000
        assert await meter.read() == READING
        rig.client_counter = 2_000_000
        with pytest.raises(DeviceError, match="ended the association"):
            await meter.read()
        assert await meter.read() == READING


async def test_the_counter_may_be_another_object(devices, tmp_path):
    async with dlms_rig(tmp_path) as rig:
        rig.counter_object, rig.client_counter = Cosem(1, bytes([0, 0, 43, 1, 3, 255])), 1000
        with pytest.raises(DeviceError, match='"invocation_counter" may name another'):
            await devices.meter(rig.source).read()
        assert await devices.meter(replace(rig.source, invocation_counter="0-0:43.1.3.255")).read() == READING


async def test_a_meter_without_a_public_client_is_read_and_not_asked_again(devices, tmp_path):
    async with dlms_rig(tmp_path) as rig:
        rig.has_public_client = False
        meter = devices.meter(rig.source)
        assert await meter.read() == READING
        rig.has_public_client, rig.client_counter = True, 1000
        rig.requests.clear()
        for message in ("ended the association", "rejects the association"):
            with pytest.raises(DeviceError, match=message):
                await meter.read()
        assert len(rig.requests) == 2
        assert await meter.read() == READING


@pytest.mark.parametrize("false_count", [0, 2**32 - 2])
async def test_a_false_count_neither_turns_ours_back_nor_uses_it_up(devices, tmp_path, false_count):
    async with dlms_rig(tmp_path) as rig:
        meter = devices.meter(rig.source)
        await meter.read()
        used = rig.client_counter
        count_reply = bytes.fromhex("C401C100 06")
        rig.alter = lambda reply: count_reply + false_count.to_bytes(4) if reply[:5] == count_reply else reply
        await rig.stop()
        await rig.start()
        assert await eventually(meter.read) == READING
        assert used < rig.client_counter < used + 100
