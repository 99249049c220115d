"""Handing a cap to a meter's limiter as a timed emergency profile, which the meter ends by itself."""

import asyncio
import math
import struct

from fairamp_edge.devices.direction.signs import NOMINAL_VOLTAGE_V
from fairamp_edge.devices.dlms.disconnect import DisconnectControl
from fairamp_edge.devices.dlms.encoding import Data, Tag, structure
from fairamp_edge.devices.dlms.messages import CLOCK, LIMITER, Cosem
from fairamp_edge.devices.dlms.meter import DlmsMeter, scale_and_unit
from fairamp_edge.devices.dlms.session import DeclinedError, Session

_MONITORED, _NORMAL, _EMERGENCY, _PROFILE, _GROUPS, _ACTIVE = 2, 4, 5, 8, 9, 10
_DEMAND_REGISTER = 5
_SUM_OF_CURRENTS = 90
_OUR_GROUP = Data(Tag.U16, 1)
# A meter looks at its limiter about once a second.
ACTIVATION_CHECKS, ACTIVATION_STEP_S = 5, 0.5


class DlmsLimiter:
    """The normal threshold is the customer's contract. It is never written, and never exceeded."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._meter = DlmsMeter(session)

    async def limit(self, cap_a: float, seconds: float) -> None:
        session = self._session
        voltages_v = [volts or NOMINAL_VOLTAGE_V for volts in (await self._meter.read()).voltage_v]
        async with session.associated():
            threshold = await self._threshold(cap_a, voltages_v)
            groups = (await session.get(LIMITER, _GROUPS)).items()
            if not groups:
                groups = (_OUR_GROUP,)
                await session.set(LIMITER, _GROUPS, Data(Tag.ARRAY, groups))
            if await session.get(LIMITER, _EMERGENCY) != threshold:
                await session.set(LIMITER, _EMERGENCY, threshold)
            await self._start_profile(groups[0], max(1, math.ceil(seconds)))
            for _ in range(ACTIVATION_CHECKS):
                if (await session.get(LIMITER, _ACTIVE)).number():
                    return
                await asyncio.sleep(ACTIVATION_STEP_S)
        raise DeclinedError(
            f"{session.name}: took the cap, but its emergency profile is not active; check its clock"
        )

    async def lift(self) -> None:
        async with self._session.associated():
            if (await self._session.get(LIMITER, _ACTIVE)).number():
                group, _, _ = (await self._session.get(LIMITER, _PROFILE)).items(3)
                await self._start_profile(group, 0)
        await DisconnectControl(self._session).undo_limiter_trip()

    async def _start_profile(self, group: Data, seconds: int) -> None:
        # The meter's own time, so that neither clock's error nor a time zone can move the end.
        now = Data(Tag.OCTETS, (await self._session.get(CLOCK, 2)).octets(12))
        await self._session.set(LIMITER, _PROFILE, structure(group, now, Data(Tag.U32, seconds)))

    async def _threshold(self, cap_a: float, voltages_v: list[float]) -> Data:
        """The cap in the type, scale and unit of whatever the limiter watches."""
        session = self._session
        class_id, name, _ = (await session.get(LIMITER, _MONITORED)).items(3)
        watched = Cosem(int(class_id.number()), name.octets(6))
        scale, unit = scale_and_unit(
            await session.get(watched, 4 if watched.class_id == _DEMAND_REGISTER else 3)
        )
        quantity = watched.name[2]
        if unit == "A":
            value = cap_a * (len(voltages_v) if quantity == _SUM_OF_CURRENTS else 1)
        elif unit in ("W", "VA"):
            value = cap_a * (voltages_v[0] if 20 < quantity <= 80 else sum(voltages_v))
        else:
            raise DeclinedError(
                f"{session.name}: its limiter watches {watched}, which is neither current nor power"
            )
        normal = await session.get(LIMITER, _NORMAL)
        steps = min(value / scale, normal.number() if normal.number() > 0 else math.inf)
        # Rounded up, so that a home within its cap is never cut off; and 0 may mean "no limit".
        threshold = Data(
            normal.tag, steps if normal.tag in (Tag.F32, Tag.F64) else max(1, math.ceil(steps - 1e-6))
        )
        try:
            threshold.encode()
        except (struct.error, OverflowError):
            raise DeclinedError(
                f"{session.name}: a cap of {cap_a:g} A is beyond its limiter's range"
            ) from None
        return threshold
