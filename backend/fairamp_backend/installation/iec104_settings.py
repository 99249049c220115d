"""The `[iec104]` table of the settings file: the outstation, and the substations that are read."""

from collections.abc import Iterator
from ipaddress import ip_network
from typing import Annotated, Literal

from msgspec import Meta

from fairamp_backend.installation.iec104_link_settings import (
    LinkSettings,
    ObjectAddress,
    refuse_repeats,
)
from fairamp_backend.installation.loopback import is_loopback
from fairamp_backend.installation.substation_settings import SubstationSettings
from fairamp_shared.ids import check_id
from fairamp_shared.settings import Settings

MONITORED = ("load_kw", "relief_kw", "available_kw", "limit_in_force_kw", "awaiting_approval", "shadow")
COMMANDED = ("limit_kw", "shed_kw", "release")
_LOOPBACK = ("127.0.0.0/8", "::1")


class PointSettings(Settings, frozen=True):
    """The object addresses of one node, or of the whole system."""

    node: str | None = None
    whole_system: bool = False
    load_kw: ObjectAddress | None = None
    relief_kw: ObjectAddress | None = None
    available_kw: ObjectAddress | None = None
    limit_in_force_kw: ObjectAddress | None = None
    awaiting_approval: ObjectAddress | None = None
    shadow: ObjectAddress | None = None
    limit_kw: ObjectAddress | None = None
    shed_kw: ObjectAddress | None = None
    release: ObjectAddress | None = None
    deadband_kw: Annotated[float, Meta(ge=0)] | None = None
    min_limit_kw: Annotated[float, Meta(ge=0)] | None = None

    def __post_init__(self) -> None:
        # A forgotten node must not come to mean everybody.
        if (self.node is None) != self.whole_system:
            raise ValueError("give either node, or whole_system = true")
        if self.node is not None:
            check_id(self.node, "node")
        if not any(self.addresses((*MONITORED, *COMMANDED))):
            raise ValueError("give at least one object address, such as load_kw")

    def addresses(self, keys: tuple[str, ...]) -> Iterator[tuple[str, int]]:
        """Those of these keys that have an address, with it."""
        return ((key, address) for key in keys if (address := getattr(self, key)) is not None)


class Iec104Settings(LinkSettings, frozen=True):
    """Without `points`, nothing listens."""

    allow: tuple[str, ...] = ()
    allow_names: tuple[str, ...] = ()
    select_before_operate: bool = True
    select_timeout_s: Annotated[float, Meta(gt=0, le=600)] = 30
    time_tags: Literal["spontaneous", "always", "never"] = "spontaneous"
    background_s: Annotated[float, Meta(ge=0, le=86_400)] = 10
    lost_after_s: Annotated[float, Meta(gt=0, le=3600)] = 30
    release_after_lost_s: Annotated[float, Meta(gt=0, le=604_800)] | None = None
    points: Annotated[tuple[PointSettings, ...], Meta(max_length=1000)] = ()
    substations: Annotated[tuple[SubstationSettings, ...], Meta(max_length=200)] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.points or self.substations):
            raise ValueError("give [[iec104.points]] or [[iec104.substations]], or leave [iec104] out")
        self._check_masters()
        keys = (*MONITORED, *COMMANDED)
        addresses = (address for point in self.points for _, address in point.addresses(keys))
        refuse_repeats("object address", addresses)
        refuse_repeats("node", (point.node or "whole_system" for point in self.points))
        refuse_repeats("substation", (substation.name for substation in self.substations))
        refuse_repeats("the head of node", (head.node for each in self.substations for head in each.heads))

    @property
    def allowed(self) -> tuple[str, ...]:
        return self.allow or _LOOPBACK

    @property
    def nodes(self) -> set[str]:
        """Every node that is named."""
        heads = (head.node for substation in self.substations for head in substation.heads)
        return {*heads, *(point.node for point in self.points if point.node is not None)}

    def _check_masters(self) -> None:
        for entry in self.allow:
            try:
                ip_network(entry)
            except ValueError:
                raise ValueError(
                    f'allow: "{entry}" is neither an IP address nor a network such as "10.1.2.0/24"'
                ) from None
        if not (self.allow or is_loopback(self.host)):
            raise ValueError(f'"{self.host}" is beyond loopback; list the masters\' addresses in allow')
        # An authority also signs for gateways and other machines, and none of those may set a limit.
        if self.has_tls != bool(self.allow_names):
            raise ValueError(
                "TLS and allow_names, the common names in the masters' certificates, go together"
            )
