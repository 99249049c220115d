"""A substation is interrogated once, and each head is shown as control would get it."""

import asyncio
import contextlib
from collections.abc import Iterable, Iterator, Mapping

from fairamp_backend.checks.finding import Finding, failed, ok, warning
from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.iec104.master.heads import Head, head_meter_of
from fairamp_backend.iec104.master.link import connected, problem_of
from fairamp_backend.iec104.master.measurements import Measurements, UnusableError
from fairamp_backend.iec104.tls import tls_context
from fairamp_backend.installation.substation_settings import HeadSettings, SubstationSettings
from fairamp_shared.clock import SteadyClock

# Real power cannot exceed apparent power, and no feeder's is a small share of it.
_PLAUSIBLE_POWER_FACTORS = (0.4, 1.25)


def check_heads(substations: Iterable[SubstationSettings], nodes: Mapping[str, Node]) -> Iterator[Finding]:
    for head in (head for substation in substations for head in substation.heads if head.node in nodes):
        try:
            head_meter_of(nodes[head.node])
        except UnusableError as error:
            yield failed(f"head meter of {head.node}", str(error), "Change the node in the console.")


async def check_substation(substation: SubstationSettings, running: bool, wait_s: float) -> list[Finding]:
    name, address = f"substation {substation.name}", f"{substation.host}:{substation.tcp_port}"
    # Many substations serve one connection of a master at a time, and would drop the backend's.
    if running:
        return [ok(name, f"{address} is left to the running backend; see its SCADA page")]
    clock = SteadyClock()
    try:
        async with connected(substation, tls_context(substation, listening=False), clock, wait_s) as link:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await link.interrogated.wait()
    except OSError as error:
        remedy = "Check host, port, common_address and TLS, and that the substation lets this machine in."
        return [failed(name, f"{address}: {problem_of(error)}", remedy)]
    heads = [_check_head(head, link.measurements, clock.now_ms()) for head in substation.heads]
    return [ok(name, f"{address} takes the connection"), *heads]


def _check_head(head: HeadSettings, measurements: Measurements, now_ms: int) -> Finding:
    name = f"head of {head.node}"
    try:
        reading = Head(head).reading(head.node, measurements, (), now_ms)
    except UnusableError as error:
        return failed(name, str(error), "Compare [[iec104.substations.heads]] with the substation's points.")
    total_a = sum(abs(current_a or 0) for current_a in reading.current_a)
    apparent_kva = total_a * head.secondary_v / 3**0.5 / 1000
    detail = f"{total_a / 3:,.1f} A a phase at {head.secondary_v:g} V, which is {apparent_kva:,.1f} kVA"
    if reading.power_w is None or not head.current_a:
        return ok(name, detail)
    power_kw, (least, most) = reading.power_w / 1000, _PLAUSIBLE_POWER_FACTORS
    if not least * apparent_kva <= abs(power_kw) <= most * apparent_kva:
        remedy = "Check primary_v, current_scale and power_scale, which is 1000 for megawatts."
        return warning(name, f"{detail}, but its power is {power_kw:,.1f} kW", remedy)
    return ok(name, f"{detail}; {power_kw:,.1f} kW")
