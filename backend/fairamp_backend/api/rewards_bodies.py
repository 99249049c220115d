"""How seasons, tariffs and settlements look in requests and answers. Money is a decimal string."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated

import msgspec
from pydantic import BaseModel, Field, PlainSerializer, WithJsonSchema

from fairamp_backend.api.fields import Body, Label, Quantity, Time, View, from_ms, to_ms
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.rewards.ledger.results import SeasonReward
from fairamp_backend.rewards.ledger.settlements import Settlement, SettlementKind, SettlementState
from fairamp_backend.rewards.pricing.lines import Outlier
from fairamp_backend.rewards.pricing.tariff import (
    MAX_LIKE_DAYS,
    BaselineMethod,
    BaselineRules,
    Tariff,
    TariffKind,
    Weekday,
)
from fairamp_backend.rewards.seasons import Season
from fairamp_shared.settings import convert_settings

_RULES, _TARIFF = BaselineRules(), Tariff()

_IN_FULL = PlainSerializer(lambda amount: f"{amount:f}", return_type=str, when_used="json")
Money = Annotated[Decimal, _IN_FULL]
_WRITTEN = {
    "anyOf": [
        {"type": "string", "pattern": r"^[0-9]{1,12}(\.[0-9]{1,8})?$"},
        {"type": "number", "minimum": 0},
    ]
}
Price = Annotated[Money, WithJsonSchema(_WRITTEN, mode="validation")]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]


class BaselineSettings(Body):
    method: BaselineMethod = _RULES.method
    like_days: Annotated[int, Field(ge=1, le=MAX_LIKE_DAYS, strict=True)] = _RULES.like_days
    adjustment: Share = Field(
        default=_RULES.adjustment, description="The most by which like days are scaled."
    )
    binding_share: Share = Field(
        default=_RULES.binding_share, description="A cap binds once this share of it is drawn."
    )
    weekend: list[Weekday] = Field(default=list(_RULES.weekend), max_length=7)
    holidays: list[date] = Field(default=[], max_length=500)


class SeasonTariff(Body):
    kind: TariffKind = _TARIFF.kind
    price_per_a: Price = Field(
        Decimal(0), description="For each ampere offered, and in the published formula."
    )
    price_per_kwh: Price = Field(Decimal(0), description="For each kWh withheld, if the kind is per_kwh.")
    penalty_per_a: Price = Field(Decimal(0), description="For each ampere of a volunteer's mean shortfall.")
    surcharge: Price = Field(Decimal(0), description="Owed by a sensitive customer for the season.")
    currency: Label = _TARIFF.currency
    decimals: Annotated[int, Field(ge=0, le=4, strict=True)] = _TARIFF.decimals
    timezone: Label = _TARIFF.timezone
    baseline: BaselineSettings = BaselineSettings()

    @classmethod
    def of(cls, tariff: Tariff) -> "SeasonTariff":
        return cls.model_validate(msgspec.to_builtins(tariff))


class NewSeason(Body):
    name: Annotated[Label, Field(min_length=1)]
    starts: Time
    ends: Time
    tariff: SeasonTariff

    def to_season(self, season_id: int = 0) -> Season:
        tariff = convert_settings(self.tariff.model_dump(), Tariff, "tariff")
        return Season(self.name, to_ms(self.starts), to_ms(self.ends), tariff, season_id)


class Posting(Body):
    settlement: Annotated[
        int, Field(ge=0, le=2**53, strict=True, description="The preview that was checked.")
    ]


class Amounts(View):
    """The total is readiness and participation, less penalty and surcharge. Below zero, the customer owes."""

    readiness: Money
    participation: Money
    penalty: Money
    surcharge: Money
    total: Money


class ClassAmounts(View):
    customers: int
    withheld_kwh: float
    amounts: Amounts


class SettlementSummary(ClassAmounts):
    events: int
    hours: float
    estimated: int = Field(description="Customers with an estimate among their figures.")
    incomplete: int = Field(description="Customers with missing readings or no baseline.")
    awaited: int = Field(description="Customers whose interval data for an event has not arrived yet.")
    changed: int = Field(description="Customers with something due.")
    due: Money = Field(description="What posting it adds to the ledger.")
    classes: dict[CustomerClass, ClassAmounts]
    outliers: int = Field(description="Customers to look at before posting.")
    backdated_by: list[str] = Field(
        description="Who backdated changes that it pays for, and may not post it."
    )


class SeasonSettlement(BaseModel):
    id: int
    season: int
    kind: SettlementKind
    state: SettlementState
    progress: float
    problem: str | None
    started: datetime = Field(description="It covers the events that were over by then.")
    posted: datetime | None
    posted_by: str | None
    summary: SettlementSummary | None

    @classmethod
    def of(cls, settlement: Settlement) -> "SeasonSettlement":
        times = {"started": from_ms(settlement.started_ms), "posted": from_ms(settlement.posted_ms)}
        return cls.model_validate(msgspec.structs.asdict(settlement) | times, from_attributes=True)


class RewardSeason(BaseModel):
    id: int
    name: str
    starts: datetime
    ends: datetime
    tariff: SeasonTariff
    closed: datetime | None
    ledger: list[SeasonSettlement] = Field(description="The closing, then each adjustment.")
    preview: SeasonSettlement | None = Field(description="The latest, unless it is posted or outdated.")

    @classmethod
    def of(cls, season: Season, settlements: list[Settlement]) -> "RewardSeason":
        found = [SeasonSettlement.of(settlement) for settlement in settlements]
        current = found and found[-1].state not in (SettlementState.POSTED, SettlementState.OUTDATED)
        return cls(
            id=season.id,
            name=season.name,
            starts=from_ms(season.starts_ms),
            ends=from_ms(season.ends_ms),
            tariff=SeasonTariff.of(season.tariff),
            closed=from_ms(season.closed_ms),
            ledger=[settlement for settlement in found if settlement.state is SettlementState.POSTED],
            preview=found[-1] if current else None,
        )


class RewardLine(View):
    account: str
    meter: str = Field(description="The last that the account held in the season.")
    all_meters: list[str] = Field(serialization_alias="meters")
    name: str
    customer_class: CustomerClass = Field(serialization_alias="class", description="At the season's end.")
    withheld_kwh: float
    reward: Amounts = Field(serialization_alias="amounts", description="For the whole season.")
    due: Money
    estimated: bool
    incomplete: bool
    awaited: bool
    outliers: list[Outlier]


class CustomerReward(BaseModel):
    """From the season's last posted settlement, or while it is open, from its preview."""

    season: int
    season_name: str
    settlement: int
    posted: datetime | None
    currency: str
    line: RewardLine

    @classmethod
    def of(cls, found: SeasonReward) -> "CustomerReward":
        return cls(
            season=found.season.id,
            season_name=found.season.name,
            settlement=found.settlement.id,
            posted=from_ms(found.settlement.posted_ms),
            currency=found.season.tariff.currency,
            line=RewardLine.model_validate(found.line),
        )


class PlannedEvent(Body):
    """With the figures of the event's preview."""

    starts: Time | None = Field(None, description="Null is now.")
    hours: Annotated[float, Field(gt=0, le=8784, strict=True)]
    load_a: Quantity
    reduced_a: Quantity
    reduced_kw: Quantity


class CostEstimate(View):
    amount: Money | None
    currency: str
    basis: str
