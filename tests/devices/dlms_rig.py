"""A simulated DLMS meter on a clock of the test's, with every message that passes recorded."""

import contextlib

from fairamp_edge.devices.dlms.secrets import Keys
from fairamp_edge.devices.ports import Sample
from fairamp_edge.devices.settings import DlmsSource
from fairamp_simulators.meters.cosem_objects import CosemObjects
from fairamp_simulators.meters.dlms_server import DlmsServer
from fairamp_simulators.meters.meter import SimulatedMeter

READING = Sample((5, -12.2, 0.5), (230, 230, 230), -1541, 13_423_700, 64_000)
KEYS = Keys(bytes(range(16)), bytes(range(0xD0, 0xE0)))
SECRETS = f"""password = "12345678"
encryption_key = "{KEYS.encryption.hex()}"
authentication_key = "{KEYS.authentication.hex(" ")}"
"""


class Rig(DlmsServer):
    def __init__(self, security, phases=3, **options):
        self.now_s = 0
        self.meter = SimulatedMeter(phases, clock=lambda: self.now_s)
        self.meter.set_load((5, -12.2, 0.5)[:phases])
        self.meter.set_energy(13_423_700, 64_000)
        password, keys = (
            b"12345678" if security == "password" else None,
            KEYS if security == "encrypted" else None,
        )
        super().__init__(CosemObjects(self.meter, **options), password, keys)
        self.requests, self.replies = [], []
        self.alter = lambda reply: reply

    def converse(self):
        answer = super().converse()

        def recorded(received):
            self.requests.append(bytes(received[8:]))
            if not (frame := answer(received)):
                return b""
            self.replies.append(frame[8:])
            reply = self.alter(frame[8:])
            return frame[:6] + len(reply).to_bytes(2) + reply

        return recorded

    def pass_time(self, seconds):
        self.objects.step()
        self.now_s += seconds
        self.objects.step()


@contextlib.asynccontextmanager
async def dlms_rig(folder, security="encrypted", secrets=SECRETS, timeout_s=30, **options):
    path = folder / "secrets.toml"
    path.write_text(secrets)
    async with Rig(security, **options) as rig:
        file = None if security == "none" else path
        rig.source = DlmsSource(
            tcp=rig.address, security=security, secrets_file=file, limiter=True, timeout_s=timeout_s
        )
        yield rig
