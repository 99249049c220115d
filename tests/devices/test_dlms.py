import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from fairamp_edge.devices.dlms import counter, messages
from fairamp_edge.devices.dlms.encoding import Data, MalformedError, Tag
from fairamp_edge.devices.hardware import Devices
from fairamp_edge.devices.ports import DeviceError
from fairamp_edge.devices.settings import DlmsSwitch
from fairamp_shared.errors import InputError
from fairamp_simulators.meters import dlms_meter
from tests.devices.dlms_rig import KEYS, READING, SECRETS, dlms_rig
from tests.devices.wiring import eventually


@pytest.mark.parametrize("lists", [True, False])
@pytest.mark.parametrize("security", ["none", "password", "encrypted"])
async def test_registers_are_read_in_each_kind_of_association(devices, tmp_path, security, lists):
    async with dlms_rig(tmp_path, security) as rig:
        rig.conformance &= -1 if lists else ~messages.LISTS
        meter = devices.meter(rig.source)
        assert await meter.read() == READING
        rig.requests.clear()
        assert await meter.read() == READING
        assert len(rig.requests) == (2 if lists else 16)
        assert (bytes([1, 0, 1, 8, 0, 255]) in b"".join(rig.requests)) == (security != "encrypted")


@pytest.mark.parametrize(
    ("security", "old", "new", "message"),
    [
        ("password", "12345678", "87654321", "password or the keys are wrong"),
        ("encrypted", "0001", "ffff", "rejects the association"),
        ("encrypted", "d0 d1", "ff ff", "rejects the association"),
    ],
)
async def test_wrong_secrets_are_named_and_not_tried_again_at_once(
    devices, tmp_path, security, old, new, message
):
    async with dlms_rig(tmp_path, security, SECRETS.replace(old, new)) as rig:
        meter = devices.meter(rig.source)
        for _ in range(3):
            with pytest.raises(DeviceError, match=message):
                await meter.read()
        assert len(rig.requests) == (4 if security == "encrypted" else 1)


async def test_a_faulty_key_is_refused_without_being_shown(devices, tmp_path):
    async with dlms_rig(tmp_path, secrets=SECRETS.replace("0e0f", "")) as rig:
        with pytest.raises(InputError, match=r'"encryption_key" must be 32 hexadecimal digits$'):
            devices.meter(rig.source)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("altered", "fails authentication"), ("replayed", "played again"), ("plain", "authenticated|too soon")],
)
async def test_a_reply_that_is_not_the_meters_own_is_refused(devices, tmp_path, fault, message):
    async with dlms_rig(tmp_path) as rig:
        switch = devices.switch(DlmsSwitch(), rig.source)
        assert await switch.is_on()
        earlier = rig.replies[-1]
        rig.alter = {
            "altered": lambda reply: reply[:8] + bytes([reply[8] ^ 1]) + reply[9:],
            "replayed": lambda _: earlier,
            "plain": lambda _: bytes.fromhex("C401C1000300"),
        }[fault]
        with pytest.raises(DeviceError, match=message):
            await switch.is_on()
        rig.alter = lambda reply: reply
        assert await switch.is_on()


async def test_a_meter_must_answer_our_challenge(devices, tmp_path, monkeypatch):
    class Forgetful(dlms_meter.Protection):
        def answer(self, challenge):
            return super().answer(b"another challenge")

    monkeypatch.setattr(dlms_meter, "Protection", Forgetful)
    async with dlms_rig(tmp_path) as rig:
        with pytest.raises(DeviceError, match="does not prove"):
            await devices.meter(rig.source).read()


async def test_a_meter_that_was_silent_or_away_is_read_again(devices, tmp_path):
    async with dlms_rig(tmp_path, timeout_s=0.2) as rig:
        meter = devices.meter(rig.source)
        rig.meter.dead = True
        with pytest.raises(DeviceError, match=r"no DLMS reply|no answer"):
            await meter.read()
        rig.meter.dead = False
        assert await eventually(meter.read) == READING
        await rig.stop()
        await rig.start()
        assert await eventually(meter.read) == READING


async def test_the_meter_accepts_counters_after_restarts_and_beside_another_process(tmp_path):
    async with dlms_rig(tmp_path) as rig, Devices(tmp_path) as agent:
        meter = agent.meter(rig.source)
        await meter.read()
        for _ in range(2):
            async with Devices(tmp_path) as other:
                assert await other.meter(rig.source).read() == READING
        with pytest.raises(DeviceError, match="ended the association"):
            await meter.read()
        assert await meter.read() == READING


async def test_a_new_gateway_starts_from_first_counter_under_a_new_title(tmp_path):
    async with dlms_rig(tmp_path) as rig:
        for folder, first in (("old", 1), ("new", 5_000_000)):
            rig.source.secrets_file.write_text(f"{SECRETS}first_counter = {first}")
            async with Devices(tmp_path / folder) as devices:
                await devices.meter(rig.source).read()
        titles = {request[17:25] for request in rig.requests if request[13:15] == b"\xa6\x0a"}
        assert (len(titles), rig.client_counter // 1000) == (2, 5000)


@given(
    st.lists(st.tuples(st.integers(0, 1), st.sampled_from(["use", "use", "associate", "crash"])), max_size=25)
)
def test_no_counter_repeats_whatever_two_processes_do(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("state")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(counter, "BLOCK", 3)
        patch.setattr(counter.os, "fsync", lambda _: None)
        processes, used = [counter.InvocationCounter(folder, KEYS.encryption) for _ in range(2)], []
        for which, step in steps:
            if step == "crash":
                processes[which] = counter.InvocationCounter(folder, KEYS.encryption)
            elif step == "associate":
                processes[which].begin_association(1)
                latest = processes[which]()
                assert latest > max(used, default=0)
                used.append(latest)
            else:
                used.append(processes[which]())
    assert len(set(used)) == len(used)


def test_counters_spare_the_disk_and_stop_when_they_cannot_be_trusted(tmp_path, monkeypatch):
    syncs = []
    monkeypatch.setattr(counter.os, "fsync", syncs.append)
    draw = counter.InvocationCounter(tmp_path, KEYS.encryption)
    assert [draw() for _ in range(20_000)] == list(range(1, 20_001))
    assert len(syncs) == 4
    draw = counter.InvocationCounter(tmp_path, KEYS.encryption)
    draw.begin_association(2**32 - 1)
    assert draw() == 2**32 - 1
    with pytest.raises(DeviceError, match="used up"):
        draw()
    next(tmp_path.rglob("*.json")).write_bytes(b"\x00" * 50)
    with pytest.raises(DeviceError, match="damaged"):
        draw.begin_association(1)


@pytest.mark.parametrize(
    ("watched", "threshold"), [((90, 7, 0), Data(Tag.U16, 3000)), ((1, 7, 0), Data(Tag.U32, 6900))]
)
async def test_a_cap_is_handed_over_in_the_limiters_terms_and_ends_by_itself(
    devices, tmp_path, watched, threshold
):
    async with dlms_rig(tmp_path, watched=watched) as rig:
        normal = rig.objects.threshold
        limiter = devices.limiter(rig.source)
        await limiter.limit(10, 120)
        rig.pass_time(100)
        await limiter.limit(10, 120)
        rig.pass_time(119)
        assert rig.objects.threshold == threshold
        rig.pass_time(2)
        assert rig.objects.threshold == normal
        await limiter.limit(5000, 120)
        assert rig.objects.threshold == normal


@pytest.mark.parametrize(("mode", "restored"), [(4, True), (7, True), (2, False)])
async def test_lifting_restores_a_supply_that_only_the_limiter_can_have_cut(
    devices, tmp_path, mode, restored
):
    async with dlms_rig(tmp_path, phases=1, control_mode=mode) as rig:
        limiter, switch = devices.limiter(rig.source), devices.switch(DlmsSwitch(), rig.source)
        await limiter.limit(4, 600)
        rig.pass_time(30)
        assert not await switch.is_on()
        await limiter.lift()
        assert (rig.objects.emergency_active, await switch.is_on()) == (False, restored)
        if not restored:
            with pytest.raises(DeviceError, match="button"):
                await switch.set_on(True)


async def test_a_limiter_that_stays_inactive_is_reported(devices, tmp_path, monkeypatch):
    monkeypatch.setattr("fairamp_edge.devices.dlms.limiter.ACTIVATION_STEP_S", 0)
    async with dlms_rig(tmp_path) as rig:
        monkeypatch.setattr(type(rig.objects), "emergency_active", False)
        with pytest.raises(DeviceError, match="not active"):
            await devices.limiter(rig.source).limit(10, 60)
        assert devices.limiter(replace(rig.source, limiter=False)) is None


@pytest.mark.parametrize("mode", range(8))
async def test_the_supply_is_cut_only_in_modes_that_can_restore_it(devices, tmp_path, mode):
    async with dlms_rig(tmp_path, "none", control_mode=mode) as rig:
        switch = devices.switch(DlmsSwitch(), rig.source)
        if mode in (2, 4, 7):
            await switch.set_on(False)
            assert (rig.meter.relay_closed, await switch.is_on()) == (False, False)
            await switch.set_on(True)
        else:
            with pytest.raises(DeviceError, match="could not be restored"):
                await switch.set_on(False)
        assert (rig.meter.relay_closed, await switch.is_on()) == (True, True)


@given(st.binary(max_size=40) | st.just(b"\x02\x01" * 2000) | st.just(b"\x01\x84\xff\xff\xff\xff\x00"))
def test_any_reply_parses_or_is_called_malformed(tail):
    for head, parse in (
        (b"\xc4\x01\xc1\x00", lambda reply: messages.parse_get_reply(reply, 1)),
        (b"\xc7\x01\xc1\x00\x01\x00", messages.parse_action_reply),
        (b"\x61" + bytes([len(tail) % 128]), messages.parse_association_reply),
        (b"\x08", messages.attributes_per_request),
    ):
        with contextlib.suppress(MalformedError):
            assert parse(head + tail)
