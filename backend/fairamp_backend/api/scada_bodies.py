"""How the SCADA links look in answers."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from pydantic import BaseModel, Field

from fairamp_backend.api.fields import Page, Paging, View, from_ms
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.iec104.links import OutstationState, SubstationState, WorkerLinks
from fairamp_backend.iec104.outstation.values import Value
from fairamp_backend.installation.iec104_settings import COMMANDED, MONITORED, PointSettings


class ScadaMaster(BaseModel):
    name: str = Field(description="The name in its certificate; without TLS, its address.")
    address: str
    since: datetime
    active: bool = Field(description="False: a standby, with data transfer stopped.")
    clock_ahead_s: float | None = Field(description="At its last clock synchronisation.")


class ScadaRefusal(BaseModel):
    time: datetime
    master: str
    node: str | None
    reason: str


class ScadaOutstation(BaseModel):
    worker: str
    host: str
    port: int
    tls: bool
    masters: list[ScadaMaster]
    refusals: list[ScadaRefusal] = Field(description="The last 20 that differ, the newest first.")


class SubstationHead(View):
    node: str
    current_a: tuple[float | None, ...] = Field(description="At the customers' voltage; empty if unusable.")
    power_kw: float | None
    problem: str | None


class ScadaSubstation(BaseModel):
    worker: str
    name: str
    host: str
    port: int
    tls: bool
    connected: bool
    since: datetime
    problem: str | None
    heads: list[SubstationHead]


class ScadaLinks(BaseModel):
    outstations: list[ScadaOutstation]
    substations: list[ScadaSubstation]


class ScadaPoint(BaseModel):
    address: int
    node: str | None = Field(description="Null is the whole system.")
    key: str = Field(description="As in the settings, such as `load_kw`.")
    command: bool
    value: float | bool | None = Field(description="Null for a command, and for what is invalid.")
    flags: list[str] = Field(description="Of `invalid`, `not_topical` and `substituted`.")
    event: str | None = Field(description="The running event that this set-point has started.")


def describe_links(workers: Sequence[WorkerLinks]) -> ScadaLinks:
    workers = sorted(workers, key=lambda links: links.worker)
    return ScadaLinks(
        outstations=[_outstation(each.worker, each.outstation) for each in workers if each.outstation],
        substations=[_substation(each.worker, state) for each in workers for state in each.substations],
    )


def describe_points(
    points: Sequence[PointSettings], values: Mapping[int, Value], running: Sequence[Event], window: Paging
) -> Page[ScadaPoint]:
    keys = (*MONITORED, *COMMANDED)
    listed = sorted((address, key, point.node) for point in points for key, address in point.addresses(keys))
    events = {(event.node, f"{event.kind}_kw"): event.id for event in running}
    items = []
    for address, key, node in listed[window.offset : window.offset + window.limit]:
        value = values.get(address)
        items.append(
            ScadaPoint(
                address=address,
                node=node,
                key=key,
                command=key in COMMANDED,
                value=None if value is None or value.quality.invalid else value.value,
                flags=[] if value is None else [flag for flag, up in value.quality._asdict().items() if up],
                event=events.get((node, key)),
            )
        )
    return Page(items=items, total=len(listed))


def _outstation(worker: str, state: OutstationState) -> ScadaOutstation:
    masters = [
        ScadaMaster(
            name=each.name,
            address=each.address,
            since=from_ms(each.since_ms),
            active=each.active,
            clock_ahead_s=each.clock_ahead_s,
        )
        for each in state.masters
    ]
    refusals = [
        ScadaRefusal(
            time=from_ms(each.time_ms), master=each.master, node=each.node or None, reason=each.reason
        )
        for each in state.refusals
    ]
    return ScadaOutstation(
        worker=worker, host=state.host, port=state.port, tls=state.tls, masters=masters, refusals=refusals
    )


def _substation(worker: str, state: SubstationState) -> ScadaSubstation:
    return ScadaSubstation(
        worker=worker,
        name=state.name,
        host=state.host,
        port=state.port,
        tls=state.tls,
        connected=state.problem is None,
        since=from_ms(state.since_ms),
        problem=state.problem,
        heads=[SubstationHead.model_validate(head) for head in state.heads],
    )
