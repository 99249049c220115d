"""A DLMS meter on a slow link. Only its limiter is commanded, because that ends by itself."""

from msgspec.structs import replace

from fairamp_edge.devices.dlms.limiter import DlmsLimiter
from fairamp_edge.devices.dlms.session import Session
from fairamp_edge.devices.ports import Meter, Sample


class SlowDlmsMeter:
    def __init__(self, meter: Meter, session: Session) -> None:
        self._meter = meter
        self._limiter = DlmsLimiter(session)
        self._relay = self._limiter.relay

    async def read(self) -> Sample:
        return replace(await self._meter.read(), supply_on=await self._relay.is_on())

    async def limit(self, cap_a: float, seconds: float) -> None:
        await self._limiter.limit(cap_a, seconds)
        if cap_a > 0:
            await self._relay.undo_limiter_trip()

    async def lift(self) -> None:
        await self._limiter.lift()

    async def inspect(self) -> str:
        return await self._limiter.inspect()
