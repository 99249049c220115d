"""What the agent asks of hardware. Every call ends within its device's time-out, and reconnects unaided."""

from typing import Protocol

from msgspec import Struct

from fairamp_shared.errors import FairampError


class DeviceError(FairampError):
    """A device did not answer or refused. The message gives the likely cause and the remedy."""


class Sample(Struct, frozen=True):
    """One poll. Import is positive, on each phase's current too. None is "the meter has no value"."""

    current_a: tuple[float | None, ...] = ()
    voltage_v: tuple[float | None, ...] = ()
    power_w: float | None = None
    import_wh: float | None = None
    export_wh: float | None = None
    reactive_var: float | None = None
    # Why values were withheld as implausible or unreadable. They are None above, and trip no relay.
    problems: tuple[str, ...] = ()
    # Nothing tells import from export, so the currents may have either sign. Such a home is never tripped.
    direction_unsure: bool = False
    # The meter's own clock stands still while its values change.
    clock_stopped: bool = False
    # What a slow meter says of itself: its cap, infinite for none; and whether its relay is closed.
    cap_a: float | None = None
    supply_on: bool | None = None


class Meter(Protocol):
    async def read(self) -> Sample: ...


class Switch(Protocol):
    """A supply relay, a circuit's contactor or a warning line. On means that current flows."""

    async def set_on(self, on: bool) -> None: ...

    async def is_on(self) -> bool:
        """Read back from the device, never remembered."""
        ...


class Limiter(Protocol):
    """A meter that enforces a threshold itself."""

    async def limit(self, cap_a: float, seconds: float) -> None:
        """Hand over a cap that ends by itself after `seconds`."""
        ...

    async def lift(self) -> None: ...

    async def inspect(self) -> str:
        """What it watches, changing nothing. Raises DeviceError if that could not hold a cap."""
        ...
