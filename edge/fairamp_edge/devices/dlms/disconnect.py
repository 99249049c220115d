"""The disconnect control: the relay inside a DLMS meter."""

from fairamp_edge.devices.dlms.encoding import Data, Tag
from fairamp_edge.devices.dlms.messages import DISCONNECT_CONTROL
from fairamp_edge.devices.dlms.session import DeclinedError, Session

_OUTPUT_STATE, _CONTROL_STATE, _CONTROL_MODE = 2, 3, 4
_DISCONNECT, _RECONNECT = 1, 2
# Off, and waiting for the customer to press the meter's button.
_READY = 2
_DISCONNECTED = 0
_RECONNECTS_REMOTELY = (2, 4, 7)
# In these modes no button switches off, so "ready" means that the limiter did.
_NO_MANUAL_OFF = (4, 7)


class DisconnectControl:
    def __init__(self, session: Session) -> None:
        self._session = session
        # We have disconnected it on the way from "ready", and the reconnection has not been answered.
        self._half_way = False

    async def is_on(self) -> bool:
        async with self._session.associated():
            return bool(await self._get(_OUTPUT_STATE))

    async def set_on(self, on: bool) -> None:
        async with self._session.associated():
            mode = await self._get(_CONTROL_MODE)
            if not on:
                if mode not in _RECONNECTS_REMOTELY:
                    raise DeclinedError(
                        f"{self._session.name}: not disconnecting, because in control mode {mode} the supply "
                        "could not be restored remotely; have the meter set to mode 2, 4 or 7"
                    )
                await self._call(_DISCONNECT)
            elif await self._get(_CONTROL_STATE) != _READY:
                await self._call(_RECONNECT)
            elif mode in _NO_MANUAL_OFF:
                await self._leave_ready(mode)
            else:
                raise DeclinedError(
                    f"{self._session.name}: the supply is off until the meter's button is pressed "
                    f"(control mode {mode}); someone may have switched it off on purpose"
                )

    async def undo_limiter_trip(self) -> None:
        async with self._session.associated():
            state = await self._get(_CONTROL_STATE)
            if state == _DISCONNECTED and self._half_way:
                await self._call(_RECONNECT)
            elif state == _READY and (mode := await self._get(_CONTROL_MODE)) in _NO_MANUAL_OFF:
                await self._leave_ready(mode)
            self._half_way = False

    async def _leave_ready(self, mode: float) -> None:
        # Only mode 7 goes straight from "ready" to "connected".
        if mode != 7:
            self._half_way = True
            await self._call(_DISCONNECT)
        await self._call(_RECONNECT)

    async def _get(self, attribute: int) -> float:
        return (await self._session.get(DISCONNECT_CONTROL, attribute)).number()

    async def _call(self, method: int) -> None:
        await self._session.call(DISCONNECT_CONTROL, method, Data(Tag.I8, 0))
