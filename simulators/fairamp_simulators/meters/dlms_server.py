"""A simulated DLMS meter on a TCP port, in the wrapper."""

from fairamp_edge.devices.dlms.secrets import Keys
from fairamp_edge.devices.dlms.wrapper import take_wrapped, wrap
from fairamp_simulators.meters.cosem_objects import CosemObjects
from fairamp_simulators.meters.dlms_meter import MeterAssociation, SimulatedDlmsMeter
from fairamp_simulators.meters.server import Conversation, LoopbackServer

_MANAGEMENT_DEVICE = 1


class DlmsServer(SimulatedDlmsMeter, LoopbackServer):
    def __init__(
        self, objects: CosemObjects, password: bytes | None = None, keys: Keys | None = None, port: int = 0
    ) -> None:
        SimulatedDlmsMeter.__init__(self, objects, password, keys)
        LoopbackServer.__init__(self, port)

    def converse(self) -> Conversation:
        associations: dict[int, MeterAssociation] = {}

        def answer(received: bytearray) -> bytes:
            replies = b""
            while frame := take_wrapped(received):
                client, server, request = frame
                if server == _MANAGEMENT_DEVICE and not self.objects.meter.dead:
                    association = associations.setdefault(client, MeterAssociation(self, client))
                    replies += wrap(server, client, association.reply(request))
            return replies

        return answer
