"""A switch whose true position is read from a contact of its own."""

import asyncio
from dataclasses import dataclass
from typing import Protocol

from fairamp_edge.devices.ports import Switch

# A contactor's auxiliary contact follows its coil within some tens of milliseconds.
_SETTLE_STEP_S = 0.05
_SETTLE_STEPS = 6


class Contact(Protocol):
    async def is_on(self) -> bool: ...


@dataclass
class SwitchWithFeedback:
    switch: Switch
    contact: Contact

    async def set_on(self, on: bool) -> None:
        """Gives the contact time to follow, so that a read-back at once does not find it stuck."""
        await self.switch.set_on(on)
        for _ in range(_SETTLE_STEPS):
            if await self.contact.is_on() == on:
                return
            await asyncio.sleep(_SETTLE_STEP_S)

    async def is_on(self) -> bool:
        return await self.contact.is_on()
