"""What a meter's limiter may watch."""

import pytest

from fairamp_edge.devices.dlms.encoding import Data, Tag
from fairamp_edge.devices.dlms.messages import DISCONNECT_CONTROL
from fairamp_edge.devices.dlms.monitored import Monitored, UnfitError
from fairamp_edge.devices.ports import DeviceError, Sample
from fairamp_edge.devices.settings import DlmsSource
from fairamp_simulators.meters.cosem_objects import DENIED, READY
from tests.devices.dlms_rig import dlms_rig


@pytest.mark.parametrize(
    ("group", "message"),
    [(2, "counts export"), (22, "counts export"), (15, "counts export"), (32, "neither current nor")]
    + [(group, "L. alone") for group in (21, 31, 41, 71)],
)
async def test_a_limiter_that_watches_export_or_one_phase_of_three_is_refused(
    devices, tmp_path, group, message
):
    async with dlms_rig(tmp_path, "none", watched=(group, 7, 0)) as rig:
        limiter = devices.limiter(rig.source)
        rig.objects.control_state = READY
        for attempt in (limiter.inspect(), limiter.limit(20, 60)):
            with pytest.raises(DeviceError, match=f"watches 1-0:{group}.7.0.255, which .*{message}"):
                await attempt
        await limiter.lift()
        assert not [request for request in rig.requests if request[0] in (0xC1, 0xC3)]


@pytest.mark.parametrize(
    ("phases", "group", "threshold"),
    [(1, 31, Data(Tag.U16, 1000)), (1, 21, Data(Tag.U32, 2300)), (3, 90, Data(Tag.U16, 3000))],
)
async def test_a_limiter_that_sees_the_whole_load_takes_the_cap(devices, tmp_path, phases, group, threshold):
    async with dlms_rig(tmp_path, "none", phases=phases, watched=(group, 7, 0)) as rig:
        await devices.limiter(rig.source).limit(10, 60)
        assert rig.objects.threshold == threshold


def test_one_phase_is_enough_where_only_that_one_is_supplied():
    single = Sample((8, 0, 0), (230, 0, 0))
    assert Monitored(31, "A").threshold(10, single) == 10
    with pytest.raises(UnfitError, match="L2 alone"):
        Monitored(51, "A").threshold(10, single)


async def test_a_limiter_that_watches_current_gives_up_its_cap_when_the_home_exports(devices, tmp_path):
    async with dlms_rig(tmp_path, "none", phases=1) as rig:
        limiter = devices.limiter(rig.source)
        await limiter.limit(10, 600)
        rig.meter.set_load(-15)
        with pytest.raises(DeviceError, match="for its export"):
            await limiter.limit(10, 600)
        rig.pass_time(60)
        assert (rig.objects.emergency_active, rig.meter.relay_closed) == (False, True)


async def test_a_meter_whose_clock_has_stopped_is_flagged_and_gets_no_cap(devices, tmp_path, monkeypatch):
    monkeypatch.setattr("fairamp_edge.devices.dlms.meter.CLOCK_CHECK_S", 0)
    async with dlms_rig(tmp_path, "none") as rig:
        meter, limiter = devices.meter(rig.source), devices.limiter(rig.source)
        assert [(await meter.read()).clock_stopped for _ in range(2)] == [False, True]
        await limiter.limit(10, 600)
        with pytest.raises(DeviceError, match="clock has stopped"):
            await limiter.limit(10, 600)
        assert not rig.objects.emergency_active
        rig.pass_time(1)
        assert not (await meter.read()).clock_stopped


def test_a_reversed_meter_cannot_limit():
    with pytest.raises(ValueError, match="limit the home's export"):
        DlmsSource(tcp="127.0.0.1", limiter=True, reverse=True)


async def test_a_slow_meter_is_disconnected_and_relit_by_its_limiter_alone(devices, tmp_path):
    async with dlms_rig(tmp_path, "none", phases=1) as rig:
        meter, limiter = devices.slow_meter(rig.source)
        rig.meter.set_load(4)
        await limiter.limit(0, 600)
        rig.pass_time(60)
        assert (await meter.read()).supply_on is False
        await limiter.limit(5, 600)
        rig.pass_time(60)
        assert (await meter.read()).supply_on is True


async def test_a_reconnection_that_is_lost_half_way_is_finished_and_anothers_disconnection_is_not(
    devices, tmp_path
):
    async with dlms_rig(tmp_path, "none", phases=1) as rig:
        limiter, call = devices.limiter(rig.source), rig.objects.call
        rig.objects.control_mode, rig.objects.control_state = 4, READY
        rig.objects.call = lambda cosem, method: call(cosem, method) if method == 1 else DENIED
        with pytest.raises(DeviceError):
            await limiter.lift()
        rig.objects.call = call
        assert not rig.meter.relay_closed
        await limiter.lift()
        assert rig.meter.relay_closed
        call(DISCONNECT_CONTROL, 1)
        await limiter.lift()
        assert not rig.meter.relay_closed
