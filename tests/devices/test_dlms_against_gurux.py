"""A second implementation checks both ends: it writes the driver's bytes, and talks to the simulator."""

import pytest
from gurux_dlms import GXByteBuffer, GXDateTime, GXReplyData
from gurux_dlms.enums import DataType
from gurux_dlms.objects import GXDLMSClock, GXDLMSData, GXDLMSDisconnectControl, GXDLMSLimiter, GXDLMSRegister

from fairamp_edge.devices.dlms.encoding import Data, Tag
from fairamp_edge.devices.settings import DlmsSwitch
from tests.devices.dlms_rig import SECRETS, Rig, dlms_rig
from tests.devices.gurux_client import AUTHENTICATION, TITLE, gurux


def message(frames):
    (frame,) = frames
    return bytes(frame[8:])


def receive(client, reply):
    data = GXReplyData()
    client.getData(GXByteBuffer(bytes([0, 1, 0, 1, 0, 1]) + len(reply).to_bytes(2) + reply), data)
    assert data.error == 0
    return data


def limiter_with(threshold, profile_id, start, seconds):
    limiter = GXDLMSLimiter("0.0.17.0.0.255")
    limiter.setDataType(5, DataType.UINT16)
    limiter.thresholdEmergency, limiter.emergencyProfileGroupIDs = threshold, [profile_id]
    profile = limiter.emergencyProfile
    profile.id, profile.activationTime, profile.duration = profile_id, start, seconds
    return limiter


@pytest.mark.parametrize("security", AUTHENTICATION)
def test_gurux_reads_limits_and_disconnects_the_simulated_meter(security):
    rig, client = Rig(security, watched=(11, 7, 0)), gurux(security)
    answer = rig.converse()

    def ask(frames):
        (frame,) = frames
        return receive(client, answer(bytearray(frame))[8:])

    def read(item, attribute):
        return client.updateValue(item, attribute, ask(client.read(item, attribute)).value)

    client.parseAareResponse(ask(client.aarqRequest()).data)
    if security == "encrypted":
        client.parseApplicationAssociationResponse(ask(client.getApplicationAssociationRequest()).data)
    current = GXDLMSRegister("1.0.51.7.0.255")
    read(current, 3)
    assert (read(current, 2), current.unit) == (pytest.approx(12.2), 33)
    now = read(GXDLMSClock("0.0.1.0.0.255"), 2)
    assert isinstance(now, GXDateTime) and now.value.year == 2031
    limiter = limiter_with(600, 7, now, 120)
    for attribute in (9, 5, 8):
        ask(client.write(limiter, attribute))
    assert (read(limiter, 10), read(limiter, 3), rig.objects.threshold) == (True, 600, Data(Tag.U16, 600))
    control = GXDLMSDisconnectControl("0.0.96.3.10.255")
    ask(control.remoteDisconnect(client))
    assert (read(control, 2), read(control, 3), rig.meter.relay_closed) == (False, 0, False)


@pytest.mark.parametrize("security", ["none", "password"])
async def test_the_drivers_requests_are_the_bytes_that_gurux_writes(devices, tmp_path, security):
    async with dlms_rig(tmp_path, security, phases=1) as rig:
        await devices.limiter(rig.source).limit(6, 120)
        for on in (False, True):
            await devices.switch(DlmsSwitch(), rig.source).set_on(on)
    client, control = gurux(security), GXDLMSDisconnectControl("0.0.96.3.10.255")
    assert rig.requests[0] == message(client.aarqRequest())
    client.parseAareResponse(receive(client, rig.replies[0]).data)
    clock = GXDLMSClock("0.0.1.0.0.255")
    now = receive(client, rig.replies[rig.requests.index(message(client.read(clock, 2)))]).value
    limiter = limiter_with(600, 1, bytearray(now), 120)
    writes = [request for request in rig.requests if request[0] in (0xC1, 0xC3)]
    assert writes == [
        *(message(client.write(limiter, attribute)) for attribute in (9, 5, 8)),
        message(control.remoteDisconnect(client)),
        message(control.remoteReconnect(client)),
    ]
    names = [f"1.0.{group}.7.0.255" for group in (1, 2, 21, 22, 41, 42, 61, 62, 3, 4)]
    (listed,) = client.readList([(GXDLMSRegister(name), 3) for name in names])
    assert rig.requests[1] == bytes(listed[0][8:] if isinstance(listed, list) else listed[8:])


async def test_the_drivers_encrypted_association_is_the_bytes_that_gurux_writes(
    devices, tmp_path, monkeypatch
):
    challenge = b"0123456789abcdef"
    monkeypatch.setattr("fairamp_edge.devices.dlms.association.secrets.token_bytes", lambda _: challenge)
    async with dlms_rig(tmp_path, secrets=f'{SECRETS}system_title = "{TITLE.hex()}"') as rig:
        await devices.switch(DlmsSwitch(), rig.source).is_on()
    public = gurux("none", client_address=16)
    assert rig.requests[0] == message(public.aarqRequest())
    assert rig.requests[1] == message(public.read(GXDLMSData("0.0.43.1.0.255"), 2))
    del rig.requests[:3], rig.replies[:3]
    client = gurux("encrypted")
    client.ctoSChallenge = challenge
    assert rig.requests[0] == message(client.aarqRequest())
    client.parseAareResponse(receive(client, rig.replies[0]).data)
    assert rig.requests[1] == message(client.getApplicationAssociationRequest())
    client.parseApplicationAssociationResponse(receive(client, rig.replies[1]).data)
    assert rig.requests[2] == message(client.read(GXDLMSDisconnectControl("0.0.96.3.10.255"), 2))
    assert receive(client, rig.replies[2]).value is True
