"""The `[[iec104.substations]]` tables: outstations from which feeder heads are read."""

from typing import Annotated, Literal

from msgspec import Meta

from fairamp_backend.installation.iec104_link_settings import LinkSettings, ObjectAddress, refuse_repeats
from fairamp_shared.ids import check_id
from fairamp_shared.settings import Settings


class HeadSettings(Settings, frozen=True, kw_only=True):
    """Voltages are between phases. A scale gives the amperes or kilowatts of a value of 1."""

    node: str
    current_a: tuple[ObjectAddress, ...] = ()
    power_kw: ObjectAddress | None = None
    current_scale: Annotated[float, Meta(gt=0)] | None = None
    power_scale: float | None = None
    primary_v: Annotated[float, Meta(ge=100, le=1_000_000)] | None = None
    secondary_v: Annotated[float, Meta(ge=100, le=1000)] = 400
    winding: Literal["delta-star", "star-star"] = "delta-star"
    power_factor: Annotated[float, Meta(ge=0.5, le=1)] = 0.95

    def __post_init__(self) -> None:
        check_id(self.node, "node")
        if not self.addresses:
            raise ValueError("give the object addresses of current_a, of power_kw, or both")
        if len(self.current_a) not in (0, 1, 3):
            raise ValueError("current_a takes three addresses, for L1, L2 and L3, or one")
        if self.current_a and self.primary_v is None:
            raise ValueError(
                "current_a needs primary_v, the volts between phases where it is measured: 11000 or 400, say"
            )
        if self.primary_v is not None and self.primary_v < self.secondary_v:
            raise ValueError(f"primary_v is below secondary_v ({self.secondary_v:g}); give both in volts")
        if self.power_scale == 0:
            raise ValueError("power_scale cannot be 0")

    @property
    def addresses(self) -> tuple[int, ...]:
        return self.current_a if self.power_kw is None else (*self.current_a, self.power_kw)


class SubstationSettings(LinkSettings, frozen=True, kw_only=True):
    name: str
    heads: Annotated[tuple[HeadSettings, ...], Meta(min_length=1, max_length=200)]
    report_s: Annotated[float, Meta(ge=0.1, le=30)] = 10
    interrogate_s: Annotated[float, Meta(ge=0.1, le=3600)] = 60
    # Values stand until they change, so a dead link must be noticed soon.
    t3_s: Annotated[float, Meta(gt=0, le=60)] = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_id(self.name, "substation")
        refuse_repeats("object address", (address for head in self.heads for address in head.addresses))
