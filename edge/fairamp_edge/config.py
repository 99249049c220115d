"""A gateway's configuration file. deploy/gateway.toml explains each key."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from fairamp_edge.devices.settings import DlmsSource, HeadEndSource, Source, SwitchSettings
from fairamp_edge.enforcement import Policy, Timing
from fairamp_edge.slow.settings import SlowSettings
from fairamp_shared.ids import check_gateway_id, check_id
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.settings import Settings
from fairamp_shared.wire import MAX_CURRENT_A, MAX_METERS_PER_GATEWAY

MAX_CIRCUITS = 16
# A fallback of 0 would keep homes dark because a link failed.
_FallbackA = Annotated[float, Meta(ge=1, le=MAX_CURRENT_A)]


class CircuitSettings(Settings, frozen=True, kw_only=True):
    name: Annotated[str, Meta(min_length=1, max_length=64)]
    switch: SwitchSettings
    # The lowest is shed first, and equals go in the order of the file.
    priority: int = 0
    phase: Literal[1, 2, 3] | None = None


class MeterSettings(Settings, frozen=True, kw_only=True):
    id: str
    source: Source
    relay: SwitchSettings | None = None
    warning: SwitchSettings | None = None
    circuits: Annotated[tuple[CircuitSettings, ...], Meta(max_length=MAX_CIRCUITS)] = ()
    protected: bool = False
    fallback_a: _FallbackA | None = None
    always_reclose: bool = False
    # A feeder head's meter is never slow.
    head: bool = False

    def __post_init__(self) -> None:
        check_id(self.id, "meter")
        _refuse_repeats([circuit.name for circuit in self.circuits], "circuits are named")

    @property
    def has_limiter(self) -> bool:
        return isinstance(self.source, DlmsSource | HeadEndSource) and self.source.limiter

    @property
    def circuits_to_shed(self) -> list[CircuitSettings]:
        return sorted(self.circuits, key=lambda circuit: circuit.priority)

    @property
    def switches(self) -> dict[str, SwitchSettings]:
        """By the names that orders, faults and the saved state use."""
        named = {"relay": self.relay, "warning": self.warning}
        named |= {f"circuit {circuit.name}": circuit.switch for circuit in self.circuits_to_shed}
        return {name: switch for name, switch in named.items() if switch is not None}

    def policy(self, timing: Timing) -> Policy:
        phases = tuple(None if each.phase is None else each.phase - 1 for each in self.circuits_to_shed)
        return Policy(timing, self.protected, self.relay is not None, self.has_limiter, phases)


class OutboxSettings(Settings, frozen=True):
    max_mb: Annotated[float, Meta(ge=1, le=16_000)] = 1000.0
    sync_s: Annotated[float, Meta(ge=0, le=3600)] = 60.0
    backlog_readings_per_s: Annotated[float, Meta(ge=1, le=100_000)] | None = None


class HomeSettings(Settings, frozen=True):
    """Where notices for households are published."""

    broker: BrokerSettings | None = None
    uplink: bool = False

    def __post_init__(self) -> None:
        if self.uplink and self.broker is not None:
            raise ValueError('give either "broker" or "uplink = true"')


class GatewaySettings(Settings, frozen=True, kw_only=True):
    gateway: str
    state_folder: Path
    meters: Annotated[tuple[MeterSettings, ...], Meta(min_length=1, max_length=MAX_METERS_PER_GATEWAY)]
    broker: BrokerSettings = BrokerSettings()
    poll_s: Annotated[float, Meta(ge=0.1, le=900)] = 1.0
    report_s: Annotated[float, Meta(ge=1, le=900)] = 10.0
    fallback_a: _FallbackA | None = None
    enforcement: Timing = Timing()
    outbox: OutboxSettings = OutboxSettings()
    home: HomeSettings = HomeSettings()
    slow: SlowSettings | None = None

    def __post_init__(self) -> None:
        check_gateway_id(self.gateway)
        _refuse_repeats([meter.id for meter in self.meters], "meters have the id")
        if self.poll_s > self.report_s:
            raise ValueError('"poll_s" must not be longer than "report_s"')
        if self.enforcement.stale_s < 2 * self.poll_s:
            raise ValueError('"stale_s" under [enforcement] must be at least twice "poll_s"')
        if self.slow is not None and self.slow.report_s < self.report_s:
            raise ValueError('"report_s" under [slow] must not be shorter than the gateway\'s "report_s"')
        for meter in self.meters:
            self._check_slow(meter)

    def is_slow(self, meter: MeterSettings) -> bool:
        return self.slow is not None and not meter.head

    def _check_slow(self, meter: MeterSettings) -> None:
        if self.is_slow(meter) and meter.switches:
            raise ValueError(
                f'meter "{meter.id}": under [slow] a meter has no relay, warning or circuits, '
                "because only what its limiter is told ends by itself"
            )
        if self.is_slow(meter) and (self.fallback_a is not None or meter.fallback_a is not None):
            raise ValueError(
                '"fallback_a" does not go with [slow]: meters would cut homes while the link was down'
            )
        if isinstance(meter.source, HeadEndSource) and self.slow is None:
            raise ValueError(f'meter "{meter.id}": a "head_end" source needs a [slow] table')
        if meter.head and (meter.switches or meter.has_limiter):
            raise ValueError(
                f'meter "{meter.id}": a head is only read; give it no switch, and "limiter = false"'
            )


def _refuse_repeats(names: list[str], what: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'{count} {what} "{name}"; each needs its own')
