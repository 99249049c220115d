"""Does a relay truly cut the supply, and bring it back?"""

import asyncio
import contextlib
from collections.abc import Iterator

from msgspec.structs import replace

from fairamp_edge.agent.wiring import Wiring
from fairamp_edge.checks.direction import Watched, judge_after_reclosing
from fairamp_edge.checks.finding import Finding
from fairamp_edge.config import MeterSettings
from fairamp_edge.devices.direction.signs import NEGLIGIBLE_A
from fairamp_edge.devices.ports import DeviceError, Sample, Switch
from fairamp_edge.storage.disk import Disk
from fairamp_edge.storage.saved import SavedHome, UnreadableStateError, load_state, save_state

# A meter takes a moment to show that the current has stopped.
_LOOKS, _LOOK_S = 6, 0.5
# An inverter must notice the loss of the grid within 2 s.
INVERTER_DROPOUT_S = 2.5


async def trip_relay(
    meter: MeterSettings, wiring: Wiring, disk: Disk, watched: Watched | None
) -> list[Finding]:
    """Opens the supply for a few seconds."""
    tripped = await _open_and_close(meter, wiring, disk)
    if tripped.status == "failed":
        return [tripped]
    try:
        return [tripped, judge_after_reclosing(meter, await _first_current(wiring), watched)]
    except DeviceError as error:
        return [tripped, Finding(f"meter {meter.id} after the trip", "failed", str(error))]


async def _open_and_close(meter: MeterSettings, wiring: Wiring, disk: Disk) -> Finding:
    check = f"trip of {meter.id}"
    relay = wiring.switches["relay"]
    try:
        if not await relay.is_on():
            return Finding(check, "failed", "the relay is off already, and is left so; switch it on first")
        flowed = _flows(await wiring.meter.read())
        with _recorded_as_open(disk, meter.id):
            try:
                await relay.set_on(False)
                opened = await _follows(relay, False)
                stopped = await _current_stops(wiring)
                if opened and stopped:
                    await asyncio.sleep(INVERTER_DROPOUT_S)
            finally:
                await relay.set_on(True)
            if not await _follows(relay, True):
                raise DeviceError("THE RELAY DID NOT CLOSE AGAIN; restore the supply by hand and replace it")
    except DeviceError as error:
        return Finding(check, "failed", str(error))
    except (OSError, UnreadableStateError) as error:
        return Finding(check, "failed", f"the opening cannot be recorded ({error}); mend the state folder")
    if not opened:
        return Finding(
            check, "failed", "the relay did not open; check its address, its supply and its wiring"
        )
    if not stopped:
        return Finding(
            check, "failed", "current still flowed with the relay open; is it another home's, or welded?"
        )
    if not flowed:
        return Finding(
            check, "warning", "the relay moved, but no current flowed; switch on a load and try again"
        )
    return Finding(check, "ok", "the relay opened, the current stopped, and the relay closed")


@contextlib.contextmanager
def _recorded_as_open(disk: Disk, meter: str) -> Iterator[None]:
    """Should this check be cut short, the record stays, and the agent closes the relay when it starts."""
    saved = load_state(disk)
    home = saved.homes.get(meter, SavedHome())
    save_state(disk, replace(saved, homes={**saved.homes, meter: replace(home, held=(*home.held, "relay"))}))
    yield
    save_state(disk, saved)


def _flows(sample: Sample) -> bool:
    return any(abs(current_a or 0) > NEGLIGIBLE_A for current_a in sample.current_a)


async def _follows(relay: Switch, on: bool) -> bool:
    for _ in range(_LOOKS // 2):
        if await relay.is_on() == on:
            return True
        await asyncio.sleep(_LOOK_S)
    return False


async def _current_stops(wiring: Wiring) -> bool:
    for _ in range(_LOOKS):
        if not _flows(await wiring.meter.read()):
            return True
        await asyncio.sleep(_LOOK_S)
    return False


async def _first_current(wiring: Wiring) -> Sample:
    for _ in range(_LOOKS):
        await asyncio.sleep(_LOOK_S)
        if _flows(sample := await wiring.meter.read()):
            break
    return sample
