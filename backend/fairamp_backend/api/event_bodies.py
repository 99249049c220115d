"""How events look in requests and answers."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field, computed_field

from fairamp_backend.api.fields import Body, Id, Label, Quantity, Time, View, from_ms, to_ms
from fairamp_backend.api.views import CapCounts
from fairamp_backend.curtailment.limits.events import MAX_STEPS, Event, EventKind, Step
from fairamp_backend.curtailment.results import Stage
from fairamp_backend.curtailment.topology.model import CustomerClass, Phase, Unit
from fairamp_backend.registry.event_list import NamedEvent
from fairamp_shared.errors import InputError

EventState = Literal["scheduled", "active", "ended", "released", "cancelled"]
# Allows for a client's clock and the time spent confirming. More is likely a mistaken day or zone.
_LATE_START_MS = 15 * 60_000


class EventStep(Body):
    """From this time on, the event has this value."""

    time: Time
    value: Quantity


class NewEvent(Body):
    value: Quantity = Field(description="The most that may be drawn; or, to shed, how much must be given up.")
    unit: Unit = Field(
        Unit.A, description="With no phase, amperes apply to each phase and kW to all together."
    )
    kind: EventKind = EventKind.LIMIT
    node: Id | None = Field(None, description="Null is the whole system.")
    phase: Phase | None = None
    name: Label = ""
    starts: Time | None = Field(None, description="Null is now.")
    ends: Time | None = Field(None, description="Null is until it is released.")
    steps: list[EventStep] = Field([], max_length=MAX_STEPS)
    notice_minutes: Annotated[float, Field(ge=0, le=10_080, strict=True)] = 60

    def to_event(self, event_id: str, now_ms: int) -> Event:
        starts_ms = now_ms if self.starts is None else to_ms(self.starts)
        if self.ends is not None and self.starts is not None and self.ends <= self.starts:
            raise InputError(f"the event ends at {self.ends.isoformat()}, which is not after it starts")
        if starts_ms < now_ms - _LATE_START_MS:
            raise InputError("the event starts in the past; leave out its start to begin now")
        return Event(
            id=event_id,
            value=self.value,
            starts_ms=max(starts_ms, now_ms),
            ends_ms=to_ms(self.ends),
            node=self.node,
            phase=self.phase,
            kind=self.kind,
            unit=self.unit,
            steps=tuple(Step(to_ms(step.time), step.value) for step in self.steps),
            notice_ms=round(self.notice_minutes * 60_000),
        )


class ProposedEvent(NewEvent):
    replaces: Id | None = Field(
        None, description="An event that this would take the place of, as when its value is changed."
    )


class EventChange(Body):
    """Keys that are left out stay as they are."""

    ends: Time | None = Field(None, description="Null is until it is released.")
    value: Quantity | None = None


class ShortageEvent(BaseModel):
    id: str
    name: str
    state: EventState
    kind: EventKind
    node: str | None
    phase: Phase | None
    unit: Unit
    value: float = Field(description="At the start.")
    value_now: float
    steps: list[EventStep]
    starts: datetime
    ends: datetime | None
    stopped: datetime | None
    notice_minutes: float
    created_by: str
    shadow: bool = Field(description="It is only worked out and recorded, and reaches no home.")
    caps: CapCounts | None = Field(description="Null in lists.")


class EffectOnClass(View):
    """`capped` homes get a cap, and `reduced` ones now draw more than it."""

    homes: int
    capped: int
    reduced: int
    dark: int
    reduced_a: float


class MessageForecast(View):
    """Times are those of the slowest channel, and null if messages are only recorded."""

    notices: int
    later: int = Field(description="Caps, cuts and ends, for the homes that draw too much now.")
    unreached: int = Field(description="Homes with no address or no holder, or that have opted out.")
    sms: int = Field(description="A long message is two.")
    notice_s: float | None
    total_s: float | None
    late: bool = Field(description="Some notices would go out only after the event has started.")


class EventPreview(View):
    """Amperes are summed over the phases."""

    load_a: float
    reduced_a: float
    reduced_kw: float
    unresolved_a: float = Field(description="What protected and unmetered load alone would exceed.")
    stage: Stage | None
    silent: int
    classes: dict[CustomerClass, EffectOnClass]
    needs_approval: bool = Field(description="More homes would be dark than the disconnection budget allows.")
    messages: MessageForecast | None = Field(
        None, description="Only in the preview of a new event that homes are told of."
    )

    @computed_field(description="Homes without supply at any one time.")  # type: ignore[prop-decorator]
    @property
    def dark(self) -> int:
        return sum(effect.dark for effect in self.classes.values())


def describe_event(named: NamedEvent, now_ms: int, caps: CapCounts | None = None) -> ShortageEvent:
    event = named.event
    return ShortageEvent(
        id=event.id,
        name=named.name,
        state=_state(event, now_ms),
        kind=event.kind,
        node=event.node,
        phase=event.phase,
        unit=event.unit,
        value=event.value,
        value_now=event.value_at(min(now_ms, event.stopped_ms or now_ms)),
        steps=[EventStep(time=from_ms(step.time_ms), value=step.value) for step in event.steps],
        starts=from_ms(event.starts_ms),
        ends=from_ms(event.ends_ms),
        stopped=from_ms(event.stopped_ms),
        notice_minutes=event.notice_ms / 60_000,
        created_by=named.created_by,
        shadow=named.in_shadow,
        caps=caps,
    )


def _state(event: Event, now_ms: int) -> EventState:
    if event.stopped_ms is not None:
        return "cancelled" if event.stopped_ms < event.starts_ms else "released"
    if event.over(now_ms):
        return "ended"
    return "active" if event.active(now_ms) else "scheduled"
