"""How customers look in requests and answers."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, Field

from fairamp_backend.api.account_bodies import AccountId
from fairamp_backend.api.fields import Body, GatewayId, Id, Label, Quantity, Time
from fairamp_backend.api.views import MeterState
from fairamp_backend.curtailment.topology.model import (
    DEFAULT_FLOOR_A,
    DEFAULT_RATING_A,
    Customer,
    CustomerClass,
    Phase,
)
from fairamp_backend.registry.revisions import Unstated
from fairamp_shared.wire import MAX_CURRENT_A


class CustomerSettings(Body):
    name: Label = ""
    gateway: GatewayId
    node: Id
    phases: list[Phase] = Field(["L1"], min_length=1, max_length=3, description="The phase on each terminal.")
    customer_class: CustomerClass = Field(
        CustomerClass.NORMAL, description="Left out of a change, a protected customer stays protected."
    )
    offer_a: Quantity = 0
    floor_a: Quantity = DEFAULT_FLOOR_A
    rating_a: Annotated[float, Field(ge=1, le=MAX_CURRENT_A, strict=True)] | None = Field(
        None,
        description="The service rating of each phase; null is not stated. "
        f"Left out of a change, it stays as it is, or is {DEFAULT_RATING_A:g} for a new customer.",
    )


class CustomerChange(CustomerSettings):
    effective: Time | None = Field(
        None,
        description="Class, offer, floor and rating hold from then on, in place of any dated later, "
        "except life support that is still to begin. Null is now.",
    )
    account: AccountId | None = Field(
        None, description="Another than its holder takes the meter over, as of `effective`. Null leaves it."
    )

    def to_customer(self, meter: str) -> Customer:
        return Customer(
            meter=meter,
            gateway=self.gateway,
            node=self.node,
            phases=tuple(self.phases),
            customer_class=self.customer_class,
            offer_a=self.offer_a,
            floor_a=self.floor_a,
            rating_a=self.rating_a,
        )

    def unstated(self) -> Unstated:
        unstated = Unstated.NOTHING
        if "customer_class" not in self.model_fields_set:
            unstated |= Unstated.CLASS
        if "rating_a" not in self.model_fields_set:
            unstated |= Unstated.RATING
        return unstated


class CustomerRecord(CustomerSettings):
    meter: str
    live: MeterState | None = Field(description="Null while no worker holds its tree.")


class DatedTerms(BaseModel):
    starts: datetime
    ends: datetime | None
    customer_class: CustomerClass
    offer_a: float
    floor_a: float
    rating_a: float | None
    rating_assumed: bool = Field(description="The rating is the default, which nobody has confirmed.")


class CustomerDetail(CustomerRecord):
    account: str | None = Field(description="That which holds it now. Null while it is vacant.")
    terms: list[DatedTerms] = Field(description="Past, present and scheduled; the latest first.")
