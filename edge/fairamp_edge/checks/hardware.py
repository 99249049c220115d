"""Do a home's meter, switches and limiter answer, and make sense? Nothing is switched."""

from typing import NamedTuple

from fairamp_edge.agent.wiring import Wiring
from fairamp_edge.checks.direction import Watched, judge_by_counters, watch_counters
from fairamp_edge.checks.finding import Finding
from fairamp_edge.config import MeterSettings
from fairamp_edge.devices.ports import DeviceError, Limiter, Meter, Sample, Switch


class Checked(NamedTuple):
    findings: list[Finding]
    watched: Watched | None


async def check_home(meter: MeterSettings, wiring: Wiring, watch_s: float) -> Checked:
    findings, watched = await _check_meter(meter, wiring.meter, watch_s)
    for name, switch in wiring.switches.items():
        findings.append(await _check_switch(f"{name} of {meter.id}", switch, rests_on=name != "warning"))
    if wiring.limiter:
        findings.append(await _check_limiter(f"limiter of {meter.id}", wiring.limiter))
    return Checked(findings, watched)


async def _check_meter(meter: MeterSettings, port: Meter, watch_s: float) -> Checked:
    check = f"meter {meter.id}"
    try:
        sample = await port.read()
        findings = [_judge(check, sample)]
        if all(current_a is None for current_a in sample.current_a):
            return Checked(findings, None)
        watched = await watch_counters(port, sample, watch_s)
    except DeviceError as error:
        return Checked([Finding(check, "failed", str(error))], None)
    findings.append(judge_by_counters(meter, watched))
    if watched.last.clock_stopped:
        detail = "stands still; the readings are used all the same; have the utility set it"
        findings.append(Finding(f"clock of {meter.id}", "warning", detail))
    return Checked(findings, watched)


def _judge(check: str, sample: Sample) -> Finding:
    if sample.problems:
        return Finding(check, "failed", "; ".join(sample.problems))
    if all(current_a is None for current_a in sample.current_a):
        return Finding(check, "failed", 'gives no current; check the profile, or for a P1 meter set "phases"')
    return Finding(check, "ok", f"{_by_phase(sample.current_a)} A at {_by_phase(sample.voltage_v)} V")


def _by_phase(values: tuple[float | None, ...]) -> str:
    return "/".join("-" if value is None else f"{value:.1f}" for value in values)


async def _check_switch(check: str, switch: Switch, rests_on: bool) -> Finding:
    try:
        is_on = await switch.is_on()
    except DeviceError as error:
        return Finding(check, "failed", str(error))
    if rests_on and not is_on:
        return Finding(check, "warning", 'reads off; if it is in fact on, change "inverted"')
    return Finding(check, "ok", "reads on" if is_on else "reads off")


async def _check_limiter(check: str, limiter: Limiter) -> Finding:
    try:
        return Finding(check, "ok", await limiter.inspect())
    except DeviceError as error:
        return Finding(check, "failed", str(error))
