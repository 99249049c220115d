"""How the past looks in answers."""

from datetime import datetime
from typing import Generic, TypeVar

from pydantic import BaseModel, Field

from fairamp_backend.api.fields import Computed
from fairamp_backend.api.views import CapReason
from fairamp_backend.curtailment.results import Doubt
from fairamp_shared.wire import SupplyState

T = TypeVar("T")


class Series(BaseModel, Generic[T]):
    """Buckets with no data are left out."""

    bucket_s: float
    points: list[T]


class LoadPoint(BaseModel):
    """Amperes are those of the phase with the least headroom, or with no limit, the most load."""

    time: datetime
    load_a: Computed | None
    limit_a: Computed | None
    load_kw: Computed | None
    limit_kw: Computed | None


class MeterPoint(BaseModel):
    time: datetime
    mean_a: Computed | None
    peak_a: Computed | None
    cap_a: Computed | None
    power_w: Computed | None
    dark: bool
    doubt: Doubt | None = Field(description="Why a reading in this bucket was not believed.")


class MeterReading(BaseModel):
    time: datetime
    current_a: list[float | None]
    voltage_v: list[float | None]
    power_w: float | None
    import_wh: float | None
    export_wh: float | None
    cap_a: list[float | None] | None
    state: SupplyState
    time_unsure: bool
    doubt: Doubt | None = Field(description="Why it was not believed.")


class Trip(BaseModel):
    starts: datetime
    ends: datetime | None = Field(description="Null if the home was still dark at the last reading.")
    locked_out: bool
    cap_a: list[float | None] | None


class SentCap(BaseModel):
    time: datetime
    cap_a: list[float | None] | None = Field(description="Null: the cap was lifted.")
    reasons: list[CapReason]


class SuspectReadings(BaseModel):
    """A run of readings that were stored, but did not steer."""

    first: datetime
    last: datetime
    doubt: Doubt
