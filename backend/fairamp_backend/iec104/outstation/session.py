"""One master's connection: its requests are answered in order, and changes go out by themselves."""

import asyncio
from collections.abc import Iterable

from hat.drivers import iec104
from hat.drivers.iec60870 import apci

from fairamp_backend.iec104.asdus import GLOBAL_ADDRESS, STATION_INTERROGATION, Asdu, Cause, packed
from fairamp_backend.iec104.links import MasterState
from fairamp_backend.iec104.outstation.commands import Commands
from fairamp_backend.iec104.outstation.figures import Figures
from fairamp_backend.iec104.outstation.reporting import Reporting
from fairamp_backend.iec104.time_tags import ahead_s, to_time_tag
from fairamp_backend.installation.iec104_settings import Iec104Settings
from fairamp_shared.clock import SteadyClock

_CAUSES = {
    iec104.CommandMsg: (Cause.ACTIVATION, Cause.DEACTIVATION),
    iec104.InterrogationMsg: (Cause.ACTIVATION,),
    iec104.ClockSyncMsg: (Cause.ACTIVATION,),
    iec104.TestMsg: (Cause.ACTIVATION,),
    iec104.ReadMsg: (Cause.REQUEST,),
}
_TO_ALL_STATIONS = (iec104.InterrogationMsg, iec104.ClockSyncMsg)
# A master that floods must not starve the API. And one built on c104 misses an answer that comes at once.
_ANSWER_AFTER_S = 0.01


class Session:
    def __init__(
        self,
        connection: apci.Connection,
        master: str,
        settings: Iec104Settings,
        figures: Figures,
        commands: Commands,
        clock: SteadyClock,
    ) -> None:
        self._connection = connection
        self._master = master
        self._settings = settings
        self._figures = figures
        self._commands = commands
        self._now_ms = clock.now_ms
        self._since_ms = clock.now_ms()
        self._clock_ahead_s: float | None = None
        self._reporting = Reporting(settings)
        # An older value must never overtake a newer one.
        self._sending = asyncio.Lock()

    def state(self) -> MasterState:
        address, active = self._connection.info.remote_addr.host, self._connection.is_enabled
        return MasterState(self._master, address, self._since_ms, active, self._clock_ahead_s)

    async def run(self) -> None:
        """Until the connection ends."""
        self._connection.register_enabled_cb(lambda _: self._reporting.forget())
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._answer_requests())
                tasks.create_task(self._report_changes())
        except* ConnectionError:
            pass
        finally:
            self._commands.selections.cancel_all(self)

    async def _answer_requests(self) -> None:
        while True:
            asdu = Asdu(bytes(await self._connection.receive()))
            # A standby could not even be sent the confirmation.
            if not self._connection.is_enabled:
                raise ConnectionError("it sent a request before STARTDT")
            answer = await self._answer(asdu)
            await asyncio.sleep(_ANSWER_AFTER_S)
            await self._send(answer)

    async def _report_changes(self) -> None:
        while True:
            if self._connection.is_enabled:
                await self._send(self._reporting.changes(*await self._figures.values()))
            await asyncio.sleep(self._figures.poll_s / 2)

    async def _send(self, asdus: Iterable[bytes]) -> None:
        async with self._sending:
            for asdu in asdus:
                await self._connection.send(asdu)

    async def _answer(self, asdu: Asdu) -> list[bytes]:
        messages = asdu.messages()
        if len(messages) != 1 or type(message := messages[0]) not in _CAUSES:
            return [asdu.mirrored(Cause.UNKNOWN_TYPE, negative=True)]
        if asdu.cause not in _CAUSES[type(message)] or asdu.is_negative:
            return [asdu.mirrored(Cause.UNKNOWN_CAUSE, negative=True)]
        to_all = asdu.common_address == GLOBAL_ADDRESS and isinstance(message, _TO_ALL_STATIONS)
        if asdu.common_address != self._settings.common_address and not to_all:
            reason = f"the common address is {self._settings.common_address}, not {asdu.common_address}"
            self._commands.note_refusal(self._master, None, reason)
            return [asdu.mirrored(Cause.UNKNOWN_COMMON_ADDRESS, negative=True)]
        if isinstance(message, iec104.CommandMsg):
            return await self._commands.answer(asdu, message, self._master, self)
        if isinstance(message, iec104.InterrogationMsg):
            return await self._interrogated(asdu, message.request)
        if isinstance(message, iec104.ReadMsg):
            return await self._read(asdu, message.io_address)
        if isinstance(message, iec104.ClockSyncMsg):
            return self._compare_clocks(message)
        return [asdu.mirrored(Cause.ACTIVATION_CONFIRMATION)]

    async def _interrogated(self, asdu: Asdu, qualifier: int) -> list[bytes]:
        own = self._settings.common_address
        if qualifier != STATION_INTERROGATION:
            return [asdu.mirrored(Cause.ACTIVATION_CONFIRMATION, negative=True, common_address=own)]
        values, time_ms = await self._figures.values()
        return [
            asdu.mirrored(Cause.ACTIVATION_CONFIRMATION, common_address=own),
            *self._reporting.answer(values, time_ms, Cause.INTERROGATED, asdu.originator),
            asdu.mirrored(Cause.ACTIVATION_TERMINATION, common_address=own),
        ]

    async def _read(self, asdu: Asdu, address: int) -> list[bytes]:
        values, time_ms = await self._figures.values()
        if address not in values:
            return [asdu.mirrored(Cause.UNKNOWN_OBJECT_ADDRESS, negative=True)]
        return self._reporting.answer({address: values[address]}, time_ms, Cause.REQUEST, asdu.originator)

    def _compare_clocks(self, message: iec104.ClockSyncMsg) -> list[bytes]:
        """Caps and rewards rest on our clock, so no master sets it. The confirmation carries our time."""
        now_ms, zone = self._now_ms(), self._settings.zone
        self._clock_ahead_s = ahead_s(message.time, now_ms, zone)
        confirmation = message._replace(
            asdu_address=self._settings.common_address,
            time=to_time_tag(now_ms, zone),
            cause=Cause.ACTIVATION_CONFIRMATION.value,
        )
        return list(packed([confirmation]))
