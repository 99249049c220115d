"""The connection to one substation. It only ever asks: no command and no clock is sent."""

import asyncio
import contextlib
import ssl
from collections.abc import AsyncIterator

from hat.drivers import iec104, net
from hat.drivers.iec60870 import apci

from fairamp_backend.iec104.asdus import STATION_INTERROGATION, Asdu, Cause, link_parameters, packed
from fairamp_backend.iec104.master.measurements import Measurements
from fairamp_backend.iec104.time_tags import ahead_s
from fairamp_backend.installation.substation_settings import SubstationSettings
from fairamp_shared.clock import SteadyClock

_CONNECT_WITHIN_S = 30


class SubstationLink:
    def __init__(self, connection: apci.Connection, settings: SubstationSettings, clock: SteadyClock) -> None:
        self.measurements = Measurements(settings)
        # Set once an interrogation has ended.
        self.interrogated = asyncio.Event()
        self._connection = connection
        self._settings = settings
        self._now_ms = clock.now_ms
        self._in_doubt = asyncio.Event()

    async def listen(self) -> None:
        """Raises ConnectionError when the connection ends."""
        while True:
            asdu = Asdu(bytes(await self._connection.receive()))
            if asdu.common_address == self._settings.common_address and not asdu.is_test:
                for message in asdu.messages():
                    self._take(asdu, message)
            await asyncio.sleep(0)

    async def keep_interrogating(self) -> None:
        settings = self._settings
        request = iec104.InterrogationMsg(
            is_test=False,
            originator_address=0,
            asdu_address=settings.common_address,
            request=STATION_INTERROGATION,
            is_negative_confirm=False,
            cause=Cause.ACTIVATION.value,
        )
        least_s = min(settings.report_s, settings.interrogate_s)
        while True:
            self._in_doubt.clear()
            await self._connection.send(*packed([request]))
            await asyncio.sleep(least_s)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(settings.interrogate_s - least_s):
                    await self._in_doubt.wait()

    def _take(self, asdu: Asdu, message: iec104.Msg) -> None:
        if isinstance(message, iec104.InterrogationMsg):
            if asdu.cause == Cause.UNKNOWN_COMMON_ADDRESS:
                raise ConnectionError(f"it does not have the common address {asdu.common_address}")
            if asdu.cause == Cause.ACTIVATION_TERMINATION:
                self.interrogated.set()
        elif isinstance(message, iec104.InitializationMsg):
            self._in_doubt.set()
        elif isinstance(message, iec104.DataMsg) and message.io_address in self.measurements:
            if asdu.cause == Cause.SPONTANEOUS and self._is_from_another_time(message.time):
                self._in_doubt.set()
            else:
                self.measurements.take(message.io_address, message.data, self._now_ms())

    def _is_from_another_time(self, tag: iec104.Time | None) -> bool:
        """A substation sends what it buffered during an outage. That is history, so we ask again."""
        if tag is None:
            return False
        ahead = ahead_s(tag, self._now_ms(), self._settings.zone)
        return ahead is None or abs(ahead) > self._settings.time_tag_within_s


@contextlib.asynccontextmanager
async def connected(
    settings: SubstationSettings,
    tls: ssl.SSLContext | None,
    clock: SteadyClock,
    within_s: float = _CONNECT_WITHIN_S,
) -> AsyncIterator[SubstationLink]:
    """Raises OSError, also when the connection ends while the link is in use."""
    try:
        async with asyncio.timeout(within_s):
            address = net.TcpAddress(settings.host, settings.tcp_port)
            connection = await apci.connect(address, ssl=tls, **link_parameters(settings))
    except OSError:
        raise
    # hat-drivers raises a bare Exception at bytes that are not of this protocol.
    except Exception as error:
        raise ConnectionError(f"it does not speak IEC 60870-5-104 ({error})") from None
    link = SubstationLink(connection, settings, clock)
    try:
        async with asyncio.TaskGroup() as tasks:
            running = [tasks.create_task(link.listen()), tasks.create_task(link.keep_interrogating())]
            yield link
            for task in running:
                task.cancel()
    # Not `except*`: Debian 12's Python puts whatever is raised there into a new group.
    except ExceptionGroup as errors:
        if errors.split(OSError)[1] is not None:
            raise
        raise errors.exceptions[0] from None
    finally:
        connection.close()


def problem_of(error: OSError) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, ConnectionRefusedError):
        return "it refuses the connection"
    return str(error) or "the connection was closed, or fell silent"
