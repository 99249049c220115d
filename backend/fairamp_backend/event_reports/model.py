"""What an event's report says. It names no meter, account or user. None is not known, and never zero."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal

from fairamp_backend.curtailment.limits.events import EventKind
from fairamp_backend.curtailment.topology.model import Phase, Unit


@dataclass(frozen=True)
class ReportNote:
    """A reason to take some figure with care."""

    kind: Literal["provisional", "estimated", "missing", "simulated", "shadow", "few_homes"]
    text: str


@dataclass(frozen=True)
class ReportPoint:
    """Means from this time to the next point. `value`, `load` and `limit` are in the event's unit, and
    amperes are those of the phase nearest its limit."""

    time: datetime
    value: float | None
    load: float | None
    limit: float | None
    load_kw: float | None
    asked_kw: float | None
    needed_kw: float | None
    delivered_kw: float | None
    over_limit_kw: float | None
    homes_capped: float | None


@dataclass(frozen=True)
class ReportEnergy:
    """Over the recorded hours. A limit asks for what is needed to hold it, and a shed for its value, of
    which less is needed if demand falls by itself. Delivered is by every cap below the event's node."""

    hours: float
    recorded_hours: float
    asked_kwh: float | None
    needed_kwh: float | None
    delivered_kwh: float | None
    over_limit_kwh: float | None


@dataclass(frozen=True)
class ReportShare:
    """What some homes bore under the event's own caps. Areas that are too small to show alone have no name.
    `withheld_kwh` is control's estimate, and `metered_kwh` what rewards are paid on."""

    name: str | None
    homes: int
    homes_capped: int | None
    capped_hours: float | None
    withheld_kwh: float | None
    homes_cut: int | None
    cuts: int | None
    cuts_in_rotation: int | None
    cuts_unended: int | None
    dark_minutes: float | None
    longest_cut_minutes: float | None
    worst_home_dark_minutes: float | None
    metered_kwh: float | None
    cost: Decimal | None


@dataclass(frozen=True)
class ReportMessages:
    kind: str
    state: str
    count: int


@dataclass(frozen=True)
class ReportCost:
    amount: Decimal
    currency: str
    season: str
    posted: bool
    basis: str


@dataclass(frozen=True)
class EventReport:
    """`ended` is null while it runs. `all_homes` is null if nothing was recorded or metered."""

    event: str
    name: str
    kind: EventKind
    node: str | None
    phase: Phase | None
    unit: Unit
    value: float
    starts: datetime
    ended: datetime | None
    made: datetime
    time_zone: str
    provisional: bool
    simulated: bool
    in_shadow: bool
    notes: list[ReportNote]
    energy: ReportEnergy
    timeline: list[ReportPoint]
    all_homes: ReportShare | None
    by_class: list[ReportShare]
    by_area: list[ReportShare]
    homes_in_shadow: int
    messages: list[ReportMessages]
    cost: ReportCost | None
