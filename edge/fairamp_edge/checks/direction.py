"""Does the meter show import as import? Three tests, of which only the first needs nobody's help."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from fairamp_edge.checks.finding import Finding
from fairamp_edge.config import MeterSettings
from fairamp_edge.devices.direction.counters import CounterEvidence, Flow, claimed_flow
from fairamp_edge.devices.direction.signs import NEGLIGIBLE_A
from fairamp_edge.devices.ports import DeviceError, Meter, Sample
from fairamp_shared.clock import monotonic_s

LOOK_S = 0.5
# A meter takes this long to show a change of load.
SETTLE_S = 2.0
# Enough to show a stopped clock.
_LEAST_READINGS = 3
# A load of about 700 W, which stands out from a home's own changes.
_STEP_A = 3.0
_SETTINGS = {
    (False, False): "reverse = false",
    (True, True): "reverse = true",
    (True, False): 'reverse = "power"',
    (False, True): 'reverse = "counters"',
}

# Asks the technician to do something, and returns when it is done.
Instruct = Callable[[str], Awaitable[None]]


class Watched(NamedTuple):
    last: Sample
    counters_agree: bool | None
    unsure: bool


async def watch_counters(port: Meter, first: Sample, watch_s: float) -> Watched:
    """Reads until a counter moves, or nothing flows that could move one."""
    evidence = CounterEvidence(settle_s=0)
    sample = first
    readings = 1
    evidence.observe(sample, began_s := monotonic_s())
    while monotonic_s() - began_s < watch_s:
        has_counters = sample.import_wh is not None or sample.export_wh is not None
        undecided = evidence.agrees is None and has_counters and claimed_flow(sample) is not None
        if readings >= _LEAST_READINGS and not undecided:
            break
        await asyncio.sleep(LOOK_S)
        sample = await port.read()
        readings = readings + 1
        evidence.observe(sample, monotonic_s())
    return Watched(sample, evidence.agrees, evidence.is_unsure(sample, monotonic_s()))


def judge_by_counters(meter: MeterSettings, watched: Watched) -> Finding:
    check = f"direction of {meter.id}"
    flow = claimed_flow(watched.last)
    other_test = f"test it with --load {meter.id}"
    if watched.counters_agree is False:
        shown = flow.value if flow else "one direction"
        detail = (
            f"shows {shown} while only the opposite counter advances; if {shown} is wrong, set "
            f"{_setting(meter, power=True)}, and if it is right, {_setting(meter, counters=True)}; "
            f"{other_test}"
        )
        return Finding(check, "failed", detail)
    if meter.source.never_exports and _net_a(watched.last) < -NEGLIGIBLE_A:
        return Finding(check, "failed", f'shows export despite "never_exports"; {_remedy(meter, watched)}')
    if watched.unsure:
        detail = (
            "cannot tell import from export, and while that lasts the home is never tripped; "
            "read the power of each phase, or set never_exports = true if it has no generator or battery"
        )
        return Finding(check, "warning", detail)
    if any((current_a or 0) < -NEGLIGIBLE_A for current_a in watched.last.current_a):
        detail = f"shows export; unless the home generates, the meter is wired backwards; {other_test}"
        return Finding(check, "warning", detail)
    if flow is Flow.IMPORT and watched.counters_agree:
        unless = "" if meter.source.never_exports else f"; if the home is generating now, {other_test}"
        return Finding(check, "ok", f"shows import, and the import counter advances{unless}")
    why = "too little current flows" if flow is None else "no counter moved"
    return Finding(check, "warning", f"not tested, because {why}; raise --watch-s, or {other_test}")


def judge_after_reclosing(meter: MeterSettings, sample: Sample, watched: Watched | None) -> Finding:
    """An inverter drops out with the grid and waits before it feeds in again, so a home can only import."""
    check = f"direction of {meter.id} after the trip"
    if _net_a(sample) < -NEGLIGIBLE_A:
        return Finding(
            check, "failed", f"shows export before any inverter can run; {_remedy(meter, watched)}"
        )
    if backwards := [f"L{n}" for n, a in enumerate(sample.current_a, 1) if (a or 0) < -NEGLIGIBLE_A]:
        detail = (
            f"{' and '.join(backwards)} shows export before any inverter can run; turn its transformer round"
        )
        return Finding(check, "failed", detail)
    if _net_a(sample) > NEGLIGIBLE_A:
        return Finding(check, "ok", "shows import, as it must before any inverter can run")
    return Finding(check, "warning", "not tested, because too little current flows; switch on a load")


async def check_with_load(
    meter: MeterSettings, port: Meter, instruct: Instruct, watched: Watched | None
) -> Finding:
    """A load that comes on raises the import, whatever the home generates."""
    check = f"direction of {meter.id} under a load"

    async def net_a_after(instruction: str) -> float:
        await instruct(instruction)
        await asyncio.sleep(SETTLE_S)
        return _net_a(await port.read())

    try:
        before_a = await net_a_after(f"Find a load of 1 kW or more behind {meter.id}, and leave it off.")
        loaded_a = await net_a_after("Switch the load on.")
        after_a = await net_a_after("Switch the load off.")
    except DeviceError as error:
        return Finding(check, "failed", str(error))
    except EOFError:
        return Finding(check, "failed", "nobody answered; run --load in a terminal")
    steps_a = loaded_a - before_a, loaded_a - after_a
    if min(steps_a) >= _STEP_A:
        return Finding(check, "ok", f"the load raised the import by {min(steps_a):.1f} A")
    if max(steps_a) <= -_STEP_A:
        detail = f"the load lowered the import by {-max(steps_a):.1f} A; {_remedy(meter, watched)}"
        return Finding(check, "failed", detail)
    seen = f"{before_a:.1f}, {loaded_a:.1f} and {after_a:.1f} A"
    return Finding(
        check, "failed", f"{seen} do not follow the load; is it too small, or this another home's meter?"
    )


def _net_a(sample: Sample) -> float:
    return sum(current_a or 0 for current_a in sample.current_a)


def _remedy(meter: MeterSettings, watched: Watched | None) -> str:
    """For a power of the wrong sign. Counters that contradicted it are right as they are."""
    counters_are_right = watched is not None and watched.counters_agree is False
    setting = _setting(meter, power=True, counters=not counters_are_right)
    return f"correct the wiring or set {setting}, and check again"


def _setting(meter: MeterSettings, power: bool = False, counters: bool = False) -> str:
    """The setting that turns these parts round from how they are configured now."""
    reverse = meter.source.reverse
    return _SETTINGS[(reverse in (True, "power")) != power, (reverse in (True, "counters")) != counters]
