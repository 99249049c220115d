"""The outstation's port, and who is let in."""

import contextlib
from collections.abc import AsyncIterator, Iterable
from ipaddress import IPv6Address, ip_address, ip_network

from hat.drivers import net
from hat.drivers.iec60870 import apci

from fairamp_backend.iec104.asdus import link_parameters
from fairamp_backend.iec104.database_calls import TimedDatabase
from fairamp_backend.iec104.links import OutstationState, Refusal
from fairamp_backend.iec104.orders.execution import Orders
from fairamp_backend.iec104.outstation.commands import Commands
from fairamp_backend.iec104.outstation.figures import Figures
from fairamp_backend.iec104.outstation.refusals import Refusals
from fairamp_backend.iec104.outstation.session import Session
from fairamp_backend.iec104.tls import common_name, tls_context
from fairamp_backend.installation.iec104_settings import Iec104Settings
from fairamp_backend.service.backend import Backend
from fairamp_shared.errors import InputError

MOST_CONNECTIONS = 16


class Outstation:
    def __init__(self, settings: Iec104Settings, backend: Backend, database: TimedDatabase) -> None:
        self.orders = Orders(backend, database, settings.release_after_lost_s)
        self.figures = Figures(settings.points, backend)
        self.refusals = Refusals(backend.worker.errors)
        self._settings = settings
        self._clock = backend.clock
        self._commands = Commands(settings, self.orders, self.figures, self.refusals, backend.clock)
        self._sessions: list[Session] = []
        self._port = settings.tcp_port

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        settings = self._settings
        try:
            server = await apci.listen(
                self._serve,
                net.TcpAddress(settings.host, self._port),
                ssl=tls_context(settings, listening=True),
                **link_parameters(settings),
            )
        except OSError as error:
            raise InputError(
                f"iec104: cannot listen on {settings.host}:{self._port}: {error.strerror or error}; "
                "choose another host or port, and give each worker its own"
            ) from None
        self._port = server.info.addresses[0].port
        try:
            yield
        finally:
            await server.async_close()

    def state(self) -> OutstationState:
        return OutstationState(
            host=self._settings.host,
            port=self._port,
            tls=self._settings.has_tls,
            masters=[session.state() for session in self._sessions],
            refusals=list(reversed(self.refusals.latest)),
        )

    async def _serve(self, connection: apci.Connection) -> None:
        host = connection.info.remote_addr.host
        name = common_name(connection.ssl_object) if self._settings.has_tls else None
        try:
            if (reason := self._reason_to_refuse(host, name)) is not None:
                self.refusals.add_connection(Refusal(self._clock.now_ms(), host, None, reason))
                return
            session = Session(
                connection, name or host, self._settings, self.figures, self._commands, self._clock
            )
            self._sessions.append(session)
            try:
                await session.run()
            finally:
                self._sessions.remove(session)
        finally:
            connection.close()

    def _reason_to_refuse(self, host: str, name: str | None) -> str | None:
        if not is_allowed(host, self._settings.allowed):
            return "its address is not in allow"
        if self._settings.has_tls and name not in self._settings.allow_names:
            return f"the name in its certificate, {name!r}, is not in allow_names"
        if len(self._sessions) >= MOST_CONNECTIONS:
            return f"there are {MOST_CONNECTIONS} connections already"
        return None


def is_allowed(host: str, allowed: Iterable[str]) -> bool:
    address = ip_address(host)
    if isinstance(address, IPv6Address) and address.ipv4_mapped is not None:
        address = address.ipv4_mapped
    return any(address in ip_network(entry) for entry in allowed)
