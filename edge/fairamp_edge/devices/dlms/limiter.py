"""Handing a cap to a meter's limiter as a timed emergency profile, which the meter ends by itself."""

import asyncio
import math
import struct

from fairamp_edge.devices.dlms.disconnect import DisconnectControl
from fairamp_edge.devices.dlms.encoding import Data, Tag, structure
from fairamp_edge.devices.dlms.messages import CLOCK, LIMITER, Cosem
from fairamp_edge.devices.dlms.meter import DlmsMeter, scale_and_unit
from fairamp_edge.devices.dlms.monitored import Monitored, UnfitError
from fairamp_edge.devices.dlms.session import DeclinedError, Session
from fairamp_edge.devices.ports import Sample

_MONITORED, _NORMAL, _EMERGENCY, _PROFILE, _GROUPS, _ACTIVE = 2, 4, 5, 8, 9, 10
_DEMAND_REGISTER = 5
_OUR_GROUP = Data(Tag.U16, 1)
# A meter looks at its limiter about once a second.
ACTIVATION_CHECKS, ACTIVATION_STEP_S = 5, 0.5


class _UnsafeError(DeclinedError):
    """The limiter would hold something other than the cap, or hold it for ever."""


class DlmsLimiter:
    """The normal threshold is the customer's contract. It is never written, and never exceeded."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._meter = DlmsMeter(session)
        self.relay = DisconnectControl(session)
        self._has_our_cap = self._refused = False

    async def inspect(self) -> str:
        sample = await self._meter.read()
        async with self._session.associated():
            watched, monitored, _ = await self._monitored()
        self._in_its_unit(1.0, sample, watched, monitored)
        if monitored.unit == "A" and sample.export_wh:
            return (
                f"watches {watched}, a current without a sign: it takes no cap that the home's export exceeds"
            )
        return f"watches {watched}, in {monitored.unit}"

    async def limit(self, cap_a: float, seconds: float) -> None:
        sample = await self._meter.read()
        try:
            await self._hand_over(cap_a, seconds, sample)
        except _UnsafeError:
            self._refused = True
            # An earlier cap would do the same harm.
            await self.lift()
            raise

    async def _hand_over(self, cap_a: float, seconds: float, sample: Sample) -> None:
        session = self._session
        if sample.clock_stopped:
            raise _UnsafeError(
                f"{session.name}: its clock has stopped, so a cap would never end; have it set"
            )
        async with session.associated():
            threshold = await self._threshold(cap_a, sample)
            self._has_our_cap = True
            self._refused = False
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
        if self._refused and not self._has_our_cap:
            # Whatever this limiter holds or has cut off is the utility's doing.
            return
        async with self._session.associated():
            if (await self._session.get(LIMITER, _ACTIVE)).number():
                group, _, _ = (await self._session.get(LIMITER, _PROFILE)).items(3)
                await self._start_profile(group, 0)
        await self.relay.undo_limiter_trip()
        self._has_our_cap = False

    async def _start_profile(self, group: Data, seconds: int) -> None:
        # The meter's own time, so that neither clock's error nor a time zone can move the end.
        now = Data(Tag.OCTETS, (await self._session.get(CLOCK, 2)).octets(12))
        await self._session.set(LIMITER, _PROFILE, structure(group, now, Data(Tag.U32, seconds)))

    async def _monitored(self) -> tuple[Cosem, Monitored, float]:
        """The object that the limiter watches, its meaning, and its scale."""
        class_id, name, _ = (await self._session.get(LIMITER, _MONITORED)).items(3)
        watched = Cosem(int(class_id.number()), name.octets(6))
        scaler_attribute = 4 if watched.class_id == _DEMAND_REGISTER else 3
        scale, unit = scale_and_unit(await self._session.get(watched, scaler_attribute))
        _, _, group_c, *_ = watched.name
        return watched, Monitored(group_c, unit), scale

    def _in_its_unit(self, cap_a: float, sample: Sample, watched: Cosem, monitored: Monitored) -> float:
        try:
            return monitored.threshold(cap_a, sample)
        except UnfitError as error:
            raise _UnsafeError(
                f"{self._session.name}: its limiter watches {watched}, which {error}; "
                'have it set to imported power (1-0:1.7.0.255), or turn "limiter" off'
            ) from None

    async def _threshold(self, cap_a: float, sample: Sample) -> Data:
        """The cap in the type, scale and unit of whatever the limiter watches."""
        session = self._session
        watched, monitored, scale = await self._monitored()
        value = self._in_its_unit(cap_a, sample, watched, monitored)
        if monitored.would_cut_export(value, sample):
            raise _UnsafeError(
                f"{session.name}: its limiter watches {watched}, a current without a sign, and would cut off "
                "the home for its export; have it set to imported power (1-0:1.7.0.255)"
            )
        normal = await session.get(LIMITER, _NORMAL)
        steps = min(value / scale, normal.number() if normal.number() > 0 else math.inf)
        # Rounded up, so that a home within its cap is never cut off; and 0 may mean "no limit".
        if normal.tag not in (Tag.F32, Tag.F64):
            steps = max(1, math.ceil(steps - 1e-6))
        threshold = Data(normal.tag, steps)
        try:
            threshold.encode()
        except (struct.error, OverflowError):
            raise DeclinedError(
                f"{session.name}: a cap of {cap_a:g} A is beyond its limiter's range"
            ) from None
        return threshold
