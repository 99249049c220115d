"""Simulated DLMS meters on an HDLC line, which can lose, spoil and delay frames."""

import contextlib

from fairamp_edge.devices.dlms.hdlc.frames import Address
from fairamp_edge.devices.settings import DlmsSource
from fairamp_simulators.meters.hdlc_server import HdlcServer, HdlcStation
from tests.devices.dlms_rig import SECRETS, Rig
from tests.devices.wiring import Pty


class Wire(HdlcServer):
    """`carry` gets each request and a function that has the meters answer it, and returns the reply."""

    def __init__(self, stations):
        super().__init__(stations)
        self.requests, self.replies = [], []
        self.carry = lambda request, answer: answer(request)

    def answer(self, received):
        replies = b""
        while len(received) >= 3 and len(received) >= (size := 2 + (int.from_bytes(received[1:3]) & 0x7FF)):
            self.requests.append(bytes(received[:size]))
            del received[:size]
            self.replies.append(self.carry(self.requests[-1], self._answer_whole))
            replies += self.replies[-1]
        return replies

    def _answer_whole(self, request):
        return super().answer(bytearray(request))


def station(security="none", physical=17, info_bytes=128, **options):
    return HdlcStation(Rig(security, **options), Address(1, physical), info_bytes)


@contextlib.asynccontextmanager
async def hdlc_wire(folder, *stations, serial=False):
    (folder / "secrets.toml").write_text(SECRETS)
    async with Wire(stations) as wire:
        port, received = Pty(folder / "ttyUSB0"), bytearray()
        port.heard = lambda data: received.extend(data) or port.send(wire.answer(received))
        place = {"serial": port.path} if serial else {"tcp": wire.address, "framing": "hdlc"}

        def source(security="none", **keys):
            file = None if security == "none" else folder / "secrets.toml"
            keys = {"physical_address": 17, "timeout_s": 30, "limiter": True} | place | keys
            return DlmsSource(security=security, secrets_file=file, **keys)

        wire.source, wire.path = source, port.path
        try:
            yield wire
        finally:
            port.unplug()
