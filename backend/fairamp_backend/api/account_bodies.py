"""How accounts look in requests and answers."""

from datetime import datetime
from typing import Annotated

from fastapi import Path
from pydantic import BaseModel, Field

from fairamp_backend.api.fields import Body, GatewayId, Id, Label, Time, View, from_ms
from fairamp_backend.registry.accounts.holdings import Holding
from fairamp_backend.registry.accounts.schema import MAX_ACCOUNT_LENGTH
from fairamp_backend.registry.schema import FOREVER_MS

# Spaces at either end would make two accounts that look like one.
_PATTERN = r"^[^\x00-\x20\x7f]([^\x00-\x1f\x7f]*[^\x00-\x20\x7f])?$"
AccountId = Annotated[str, Field(max_length=MAX_ACCOUNT_LENGTH, pattern=_PATTERN)]
PathAccount = Annotated[str, Path(max_length=MAX_ACCOUNT_LENGTH, pattern=_PATTERN)]


class AccountSettings(Body):
    name: Label


class AccountRecord(View):
    id: str
    name: str
    provisional: bool = Field(description="Fairamp made up the id, as the utility has given none.")


class HeldMeter(BaseModel):
    account: str
    name: str
    meter: str
    starts: datetime
    ends: datetime | None

    @classmethod
    def of(cls, holding: Holding) -> "HeldMeter":
        ends = None if holding.until_ms == FOREVER_MS else from_ms(holding.until_ms)
        return cls(
            account=holding.account,
            name=holding.name,
            meter=holding.meter,
            starts=from_ms(holding.from_ms),
            ends=ends,
        )


class AccountDetail(AccountRecord):
    holdings: list[HeldMeter] = Field(description="Past, present and scheduled; the latest first.")


class MeterMove(Body):
    meter: Id
    effective: Time | None = Field(None, description="Null is now.")


class MeterExchange(Body):
    meter: Id = Field(description="The new one.")
    gateway: GatewayId | None = Field(None, description="Null is that of the old meter.")
    effective: Time | None = Field(None, description="When the new meter went in. Null is now.")
