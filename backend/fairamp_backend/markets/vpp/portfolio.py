"""PORTFOLIO.toml: the members of a virtual power plant, and a load aggregator's contracts."""

from collections import Counter
from itertools import pairwise
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from fairamp_backend.markets.quadratic import Quadratic
from fairamp_shared.settings import Settings

MAX_MEMBERS = 100
DIESEL = "diesel"
WIND_AND_SUN = "wind and sun"
REAL_TIME = "real-time market"

_Amount = Annotated[float, Meta(ge=0, le=1e6)]
_Cost = Annotated[float, Meta(ge=0, le=1e9)]
_Efficiency = Annotated[float, Meta(ge=0.01, le=1)]
_Hours = Annotated[float, Meta(gt=0, le=168)]
_Count = Annotated[int, Meta(ge=0, le=1000)]
_Name = Annotated[str, Meta(min_length=1, max_length=64)]


class Generator(Settings, frozen=True, kw_only=True):
    name: _Name
    min_mw: _Amount = 0.0
    max_mw: _Amount
    cost: Quadratic
    start_cost: _Cost = 0.0
    max_starts: _Count | None = None

    def __post_init__(self) -> None:
        _check_order(self.name, min_mw=self.min_mw, max_mw=self.max_mw)
        if self.cost.a < 0:
            raise ValueError(f'"{self.name}": cost.a must not be negative')


class FlexibleLoad(Settings, frozen=True, kw_only=True):
    name: _Name
    min_mw: _Amount = 0.0
    max_mw: _Amount
    utility: Quadratic
    ramp_mw_per_h: _Amount | None = None
    min_energy_mwh: _Amount = 0.0

    def __post_init__(self) -> None:
        _check_order(self.name, min_mw=self.min_mw, max_mw=self.max_mw)
        if self.utility.a > 0:
            raise ValueError(f'"{self.name}": utility.a must not be positive')


class Storage(Settings, frozen=True, kw_only=True):
    name: _Name
    min_mwh: _Amount = 0.0
    max_mwh: _Amount
    initial_mwh: _Amount
    charge_mw: _Amount
    discharge_mw: _Amount
    charge_efficiency: _Efficiency = 1.0
    discharge_efficiency: _Efficiency = 1.0
    cost_per_mwh: _Cost = 0.0

    def __post_init__(self) -> None:
        _check_order(self.name, min_mwh=self.min_mwh, initial_mwh=self.initial_mwh, max_mwh=self.max_mwh)


class Diesel(Settings, frozen=True):
    max_mw: _Amount
    cost_per_mwh: _Cost


class Contract(Settings, frozen=True, kw_only=True):
    """`mw` is one figure, or one for each hour of the day. `node` says where a call would shed."""

    name: _Name
    mw: _Amount | Annotated[tuple[_Amount, ...], Meta(min_length=1, max_length=168)]
    price_per_mwh: _Cost
    start_cost: _Cost = 0.0
    min_hours: _Hours = 1.0
    max_hours: _Hours
    max_calls: _Count
    node: str | None = None

    def __post_init__(self) -> None:
        _check_order(self.name, min_hours=self.min_hours, max_hours=self.max_hours)

    def mw_at(self, hour: float) -> float:
        """Past the end of the list, as on the day of 25 hours, its last figure holds."""
        return self.mw[min(int(hour + 1e-9), len(self.mw) - 1)] if isinstance(self.mw, tuple) else self.mw


class Portfolio(Settings, frozen=True, kw_only=True):
    """The contracts are the aggregator's. All else, with the scenarios' wind and sun, is the plant's."""

    connection_mw: _Amount
    real_time_spread: Annotated[float, Meta(ge=0, le=10)] = 0.2
    cvar_alpha: Annotated[float, Meta(ge=0, le=0.9999)] = 0.95
    diesel: Diesel | None = None
    generator: tuple[Generator, ...] = ()
    flexible_load: tuple[FlexibleLoad, ...] = ()
    storage: tuple[Storage, ...] = ()
    contract: tuple[Contract, ...] = ()

    def __post_init__(self) -> None:
        names = self.names()
        if len(names) > MAX_MEMBERS:
            raise ValueError(f"there are {len(names)} members; the most is {MAX_MEMBERS}")
        for name, count in Counter([*names, DIESEL, WIND_AND_SUN, REAL_TIME]).most_common(1):
            if count > 1:
                raise ValueError(f'the name "{name}" is taken; each member needs its own')

    def names(self) -> list[str]:
        plant = [*(unit.name for unit in self.generator), *(load.name for load in self.flexible_load)]
        return [*plant, *(store.name for store in self.storage), *(terms.name for terms in self.contract)]

    def given_at_ends(self) -> set[str]:
        """The members whose power may be taken as that at a period's end. The others deal in its energy."""
        return {DIESEL, *self.names()} - {terms.name for terms in self.contract}

    def of(self, members: str) -> "Portfolio":
        if members == "aggregator":
            return replace(self, diesel=None, generator=(), flexible_load=(), storage=())
        return replace(self, contract=()) if members == "vpp" else self


class Contracts(Settings, frozen=True):
    """A file of more contracts."""

    contract: tuple[Contract, ...]


def _check_order(name: str, **values: float) -> None:
    for low, high in pairwise(values):
        if values[low] > values[high]:
            raise ValueError(f'"{name}": {low} is above {high}')
