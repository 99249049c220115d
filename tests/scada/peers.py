"""The other end of a link: c104 (lib60870) as master and as substation, and bytes for what it cannot send."""

import contextlib
import socket
import ssl
import struct
import time
from datetime import UTC, datetime

import c104
import msgspec

from fairamp_backend.installation.iec104_settings import Iec104Settings
from fairamp_shared.settings import convert_settings
from tests.support.processes import free_port, wait_for

LOAD, RELIEF, AVAILABLE, IN_FORCE, AWAITING, SHADOW, LIMIT, SHED, RELEASE = range(1, 10)
ALL_POINTS = {
    "load_kw": LOAD,
    "relief_kw": RELIEF,
    "available_kw": AVAILABLE,
    "limit_in_force_kw": IN_FORCE,
    "awaiting_approval": AWAITING,
    "shadow": SHADOW,
    "limit_kw": LIMIT,
    "shed_kw": SHED,
    "release": RELEASE,
}
STATION = 7
_ANSWER_WITHIN_S = 10
TEST_FRAME = 0x43
CONFIRMED, REFUSED, TERMINATED = 7, 7 | 0x40, 10


def iec104(**table):
    """The settings as a file would give them."""
    return convert_settings(msgspec.to_builtins(table, enc_hook=str), Iec104Settings, "backend.toml")


def outstation_port(api):
    own = api.backend.worker.name
    return next(each["port"] for each in api.read("/scada")["outstations"] if each["worker"] == own)


def answered(request):
    """Whether the answer is positive. c104 sends and only then listens, so on a busy machine it can miss one.

    It then waits out its time, and is asked once more.
    """
    began_s = time.monotonic()
    return request() or (time.monotonic() - began_s >= _ANSWER_WITHIN_S and request())


class Master:
    """c104 takes a point either with time tags or without. `tagged` says which."""

    def __init__(self, port, *, tagged=False):
        self.client = c104.Client(tick_rate_ms=50, command_timeout_ms=_ANSWER_WITHIN_S * 1000)
        self.connection = self.client.add_connection("127.0.0.1", port, c104.Init.MUTED)
        self.station = self.connection.add_station(STATION)
        kind = c104.Type
        for address in (LOAD, RELIEF, AVAILABLE, IN_FORCE):
            self.station.add_point(address, kind.M_ME_TF_1 if tagged else kind.M_ME_NC_1)
        for address in (AWAITING, SHADOW):
            self.station.add_point(address, kind.M_SP_TB_1 if tagged else kind.M_SP_NA_1)
        mode = c104.CommandMode.SELECT_AND_EXECUTE
        for address in (LIMIT, SHED):
            self.station.add_point(address, kind.C_SE_TC_1 if tagged else kind.C_SE_NC_1, command_mode=mode)
        self.station.add_point(RELEASE, kind.C_SC_TA_1 if tagged else kind.C_SC_NA_1, command_mode=mode)

    def __enter__(self):
        self.client.start()
        # Left to itself, c104 now and then never sends STARTDT, whatever is at the other end.
        wait_for(lambda: self.connection.state == c104.ConnectionState.OPEN_MUTED, "c104 to connect")
        self.connection.unmute()
        wait_for(lambda: self.connection.state == c104.ConnectionState.OPEN, "data transfer to start")
        return self

    def __exit__(self, *_):
        self.client.stop()

    def __getitem__(self, address):
        return self.station.get_point(address)

    def command(self, address, value):
        self[address].value = value if isinstance(value, bool) else float(value)
        return answered(lambda: self[address].transmit(c104.Cot.ACTIVATION))

    def interrogated(self, address):
        assert answered(lambda: self.connection.interrogation(STATION))
        return self[address].value


@contextlib.contextmanager
def substation(points, port=None, tls=None):
    """`points` gives each address its type and value. Yields the c104 server and its station."""
    server = c104.Server("127.0.0.1", port or free_port(), tick_rate_ms=50, transport_security=tls)
    station = server.add_station(STATION)
    for address, (kind, value) in points.items():
        station.add_point(address, kind).value = value
    server.start()
    try:
        yield server, station
    finally:
        server.stop()


def time_tag(time_s):
    at = datetime.fromtimestamp(time_s, UTC)
    return struct.pack("<H5B", at.second * 1000, at.minute, at.hour, at.day, at.month, at.year % 100)


def asdu(type_id, cause, address, element=b"", station=STATION):
    return struct.pack("<BBBBH", type_id, 1, cause, 0, station) + address.to_bytes(3, "little") + element


def set_point(address, value, *, select=False, cause=6, tag=b""):
    return asdu(63 if tag else 50, cause, address, struct.pack("<fB", value, 0x80 * select) + tag)


class Wire:
    """A master that sends exactly the bytes that it is given, from a loopback address of its choice."""

    def __init__(self, port, source="127.0.0.1", start=True, tls=None):
        self.socket = socket.create_connection(("127.0.0.1", port), 30, (source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls is not None:
            self.socket = tls.wrap_socket(self.socket, server_hostname="127.0.0.1")
        self._stream = self.socket.makefile("rb")
        self._sent = self._received = 0
        if start:
            self.socket.sendall(b"\x68\x04\x07\0\0\0")
            self.started = self.frame() == b"\x0b\0\0\0"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stream.close()
        self.socket.close()

    def frame(self):
        """Empty once the other end has hung up."""
        with contextlib.suppress(ConnectionError, ssl.SSLError):
            if start := self._stream.read(2):
                return self._stream.read(start[1])
        return b""

    def send(self, data):
        control = struct.pack("<HH", self._sent << 1, self._received << 1)
        self.socket.sendall(bytes([0x68, 4 + len(data)]) + control + data)
        self._sent += 1

    def receive(self):
        while (frame := self.frame()) and frame[0] & 1:
            if frame[0] == TEST_FRAME:
                self.socket.sendall(b"\x68\x04\x83\0\0\0")
        if frame:
            self._received += 1
            self.socket.sendall(struct.pack("<BBHH", 0x68, 4, 1, self._received << 1))
        return frame[4:]

    def ask(self, data):
        """The cause octet of the answer, which must mirror the request."""
        self.send(data)
        while (answer := self.receive())[0] != data[0] or answer[2] == TERMINATED:
            pass
        assert answer[3:] == data[3:]
        return answer[2]

    def operate(self, address, value, **options):
        """Select and execute. Whether both were confirmed."""
        return all(
            self.ask(set_point(address, value, select=step, **options)) == CONFIRMED for step in (1, 0)
        )
