"""A second implementation talks HDLC to the simulator, and writes and reads the driver's frames."""

import pytest
from gurux_dlms import GXByteBuffer, GXDLMSClient, GXReplyData
from gurux_dlms.enums import InterfaceType
from gurux_dlms.objects import GXDLMSData, GXDLMSDisconnectControl, GXDLMSRegister

from fairamp_edge.devices.settings import DlmsSwitch
from tests.devices.gurux_client import gurux
from tests.devices.hdlc_rig import Wire, hdlc_wire, station


def hdlc_client(security, physical=17, wide=False, client_address=1):
    address = GXDLMSClient.getServerAddress(1, physical, 4 if wide else 0) if physical else 1
    return gurux(security, InterfaceType.HDLC, client_address, address)


def converse(client, frames, answer):
    """Sends every segment and fetches every segment of the reply."""
    data = GXReplyData()
    for frame in frames if isinstance(frames, list) else [frames]:
        data.clear()
        assert client.getData(GXByteBuffer(answer(bytearray(frame))), data)
    while data.isMoreData():
        assert client.getData(GXByteBuffer(answer(bytearray(client.receiverReady(data)))), data)
    assert data.error == 0
    return data


def log_in(client, answer):
    client.parseUAResponse(converse(client, client.snrmRequest(), answer).data)
    client.parseAareResponse(converse(client, client.aarqRequest(), answer).data)


@pytest.mark.parametrize("info_bytes", [128, 32])
def test_gurux_reads_the_counter_and_then_the_simulated_meter(info_bytes):
    meter = station("encrypted", info_bytes=info_bytes)
    meter.meter.client_counter = 1000
    answer, public, client = (
        Wire([meter]).answer,
        hdlc_client("none", client_address=16),
        hdlc_client("encrypted"),
    )
    log_in(public, answer)
    count = converse(public, public.read(GXDLMSData("0.0.43.1.0.255"), 2), answer).value
    converse(public, public.disconnectRequest(), answer)
    assert (count, meter.link) == (1000, None)
    client.ciphering.invocationCounter = count + 1
    log_in(client, answer)
    proof = converse(client, client.getApplicationAssociationRequest(), answer)
    client.parseApplicationAssociationResponse(proof.data)
    # Enough for the sequence numbers to wrap.
    for _ in range(9):
        assert converse(client, client.read(GXDLMSRegister("1.0.51.7.0.255"), 2), answer).value == 1220


@pytest.mark.parametrize(
    ("physical", "wide", "info_bytes"),
    [(None, False, 128), (17, False, 32), (17, True, 128), (4321, False, 32)],
)
async def test_the_drivers_frames_are_the_bytes_that_gurux_writes(
    devices, tmp_path, physical, wide, info_bytes
):
    async with hdlc_wire(tmp_path, station(physical=physical, info_bytes=info_bytes)) as wire:
        switch = devices.switch(DlmsSwitch(), wire.source(physical_address=physical, wide_address=wide))
        for _ in range(9):
            await switch.is_on()
    ours, client = list(wire.requests), hdlc_client("none", physical, wide)
    theirs = Wire([station(physical=physical, info_bytes=info_bytes)])
    log_in(client, theirs.answer)
    for _ in range(9):
        converse(client, client.read(GXDLMSDisconnectControl("0.0.96.3.10.255"), 2), theirs.answer)
    assert ours == theirs.requests
