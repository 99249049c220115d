"""Do the meters and switches answer, and does a relay truly cut the supply?"""

import asyncio
import contextlib
from collections.abc import Iterator

from msgspec.structs import replace

from fairamp_edge.agent.wiring import Wiring
from fairamp_edge.checks.finding import Finding
from fairamp_edge.config import MeterSettings
from fairamp_edge.core.outputs import FLOWING_A
from fairamp_edge.devices.ports import DeviceError, Sample, Switch
from fairamp_edge.storage.disk import Disk
from fairamp_edge.storage.saved import SavedHome, UnreadableStateError, load_state, save_state

# A meter takes a moment to show that the current has stopped.
_LOOKS, _LOOK_S = 6, 0.5


async def check_meter(meter: MeterSettings, wiring: Wiring) -> list[Finding]:
    """Only reads."""
    try:
        findings = [_judge(meter.id, await wiring.meter.read())]
    except DeviceError as error:
        findings = [Finding(f"meter {meter.id}", "failed", str(error))]
    for name, switch in wiring.switches.items():
        try:
            is_on = await switch.is_on()
        except DeviceError as error:
            findings.append(Finding(f"{name} of {meter.id}", "failed", str(error)))
            continue
        if is_on or name == "warning":
            findings.append(Finding(f"{name} of {meter.id}", "ok", "reads " + ("on" if is_on else "off")))
        else:
            detail = 'reads off; if it is in fact on, change "inverted"'
            findings.append(Finding(f"{name} of {meter.id}", "warning", detail))
    return findings


async def trip_relay(meter: MeterSettings, wiring: Wiring, disk: Disk) -> Finding:
    """Opens the supply for a few seconds."""
    check, relay = f"trip of {meter.id}", wiring.switches["relay"]
    try:
        if not await relay.is_on():
            return Finding(check, "failed", "the relay is off already, and is left so; switch it on first")
        flowed = _flows(await wiring.meter.read())
        with _recorded_as_open(disk, meter.id):
            try:
                await relay.turn(False)
                opened, stopped = await _follows(relay, False), await _current_stops(wiring)
            finally:
                await relay.turn(True)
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


def _judge(meter: str, sample: Sample) -> Finding:
    check = f"meter {meter}"
    if sample.problems:
        return Finding(check, "failed", "; ".join(sample.problems))
    if sample.current_a.count(None) == len(sample.current_a):
        return Finding(check, "failed", 'gives no current; check the profile, or for a P1 meter set "phases"')
    current, voltage = (
        "/".join("-" if value is None else f"{value:.1f}" for value in values)
        for values in (sample.current_a, sample.voltage_v)
    )
    reads = f"{current} A at {voltage} V"
    if any((current_a or 0) < -FLOWING_A for current_a in sample.current_a):
        return Finding(check, "warning", f"{reads}; unless the home generates, the meter is wired backwards")
    return Finding(check, "ok", reads)


@contextlib.contextmanager
def _recorded_as_open(disk: Disk, meter: str) -> Iterator[None]:
    """Should this check be cut short, the record stays, and the agent closes the relay when it starts."""
    saved = load_state(disk)
    home = saved.homes.get(meter, SavedHome())
    save_state(disk, replace(saved, homes={**saved.homes, meter: replace(home, held=(*home.held, "relay"))}))
    yield
    save_state(disk, saved)


def _flows(sample: Sample) -> bool:
    return any(abs(current_a or 0) > FLOWING_A for current_a in sample.current_a)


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
