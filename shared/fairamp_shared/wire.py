"""The messages of protocol version 1.

Currents are amperes per phase and import is positive. Times are Unix milliseconds on the backend's clock.
A per-phase tuple follows the meter's own terminals: one value, or three for L1, L2 and L3.
Receivers ignore fields that they do not know, so fields may be added, with defaults, but never changed.
"""

from enum import StrEnum
from typing import Annotated

from msgspec import Meta, Struct

from fairamp_shared.ids import MAX_ID_LENGTH

MAX_MESSAGE_BYTES = 256 * 1024
MAX_READINGS_PER_BATCH = 500
MAX_METERS_PER_GATEWAY = 500
MAX_CURRENT_A = 1_000_000.0
# However a cap is stamped and whatever any clock says, it lapses this long after it arrives.
MAX_CAP_LIFE_MS = 3_600_000
# The longest that a slow meter may take between readings, or a command to reach it.
MAX_SLOW_S = 900.0

Id = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
Text = Annotated[str, Meta(max_length=500)]
Count = Annotated[int, Meta(ge=0, le=2**53)]
TimeMs = Annotated[int, Meta(ge=0, le=7_258_118_400_000)]  # Until the year 2200.
_Current = Annotated[float, Meta(ge=-MAX_CURRENT_A, le=MAX_CURRENT_A)]
_Cap = Annotated[float, Meta(ge=0, le=MAX_CURRENT_A)]
_Meters = Annotated[tuple[Id, ...], Meta(max_length=MAX_METERS_PER_GATEWAY)]
_Value = Annotated[float, Meta(ge=-1e15, le=1e15)]

# One value caps every phase alike. None is no cap; 0 on any phase disconnects the customer.
PhaseCaps = Annotated[tuple[_Cap | None, ...], Meta(min_length=1, max_length=3)]


class Message(Struct, frozen=True, omit_defaults=True):
    """The settings that all messages share."""


class SupplyState(StrEnum):
    """Where a home stands in the enforcement cycle."""

    FREE = "free"
    CAPPED = "capped"
    WARNED = "warned"
    SHED = "shed"
    OPEN = "open"
    LOCKED_OUT = "locked_out"

    @property
    def dark(self) -> bool:
        return self in (SupplyState.OPEN, SupplyState.LOCKED_OUT)


class Reading(Message, frozen=True, gc=False):
    """One poll of one meter. `(meter, time_ms)` identifies it and never changes once it has been sent."""

    meter: Id
    time_ms: TimeMs
    current_a: Annotated[tuple[_Current | None, ...], Meta(max_length=3)] = ()
    voltage_v: Annotated[tuple[_Value | None, ...], Meta(max_length=3)] = ()
    power_w: _Value | None = None
    import_wh: _Value | None = None
    export_wh: _Value | None = None
    # The cap in force at that moment travels with the reading, so that rewards survive a lost link.
    cap_a: PhaseCaps | None = None
    state: SupplyState = SupplyState.FREE
    # Taken in a boot that never learned the backend's time. Stored, but never steers or pays.
    time_unsure: bool = False
    # The meter cannot tell import from export, so the currents may have either sign.
    direction_unsure: bool = False
    # The energies are those of the interval of this length that ends at `time_ms`, and not counters.
    interval_s: Annotated[int, Meta(ge=60, le=3600)] | None = None

    @property
    def energy_only(self) -> bool:
        """An interval reading. It settles rewards, and never steers."""
        return self.import_wh is not None and self.power_w is None and all(a is None for a in self.current_a)


class ReadingBatch(Message, frozen=True):
    """Sent again until `Stored` names it. `stream` is new whenever an outbox starts counting afresh."""

    stream: Id
    seq: Count
    readings: Annotated[list[Reading], Meta(max_length=MAX_READINGS_PER_BATCH)]


class Stored(Message, frozen=True):
    """These batches are in the store, and the gateway may forget them."""

    stream: Id
    seqs: list[Count]


class TimeRequest(Message, frozen=True):
    nonce: Id


class TimeReply(Message, frozen=True):
    nonce: Id
    time_ms: TimeMs


class Notice(Message, frozen=True):
    """A shortage is planned for these meters. It limits nobody."""

    event: Id
    starts_ms: TimeMs
    ends_ms: TimeMs | None
    meters: tuple[Id, ...]


class CloseOrder(Message, frozen=True):
    """An operator orders a supply relay closed, whoever opened it. Each `order` is obeyed once."""

    order: Id
    meter: Id


class CapSet(Message, frozen=True):
    """All that a gateway should enforce, retained. A meter that is not listed has no cap."""

    fence: Count
    version: Count
    issued_ms: TimeMs
    expires_ms: TimeMs
    caps: Annotated[dict[Id, PhaseCaps], Meta(max_length=MAX_METERS_PER_GATEWAY)]
    notices: tuple[Notice, ...] = ()
    # The only homes whose relay may open for exceeding a cap. None is strict tripping: any home's may.
    may_trip: _Meters | None = None
    # Every customer with life support, for the gateway to remember. None says nothing about them.
    protected: _Meters | None = None
    close_orders: Annotated[tuple[CloseOrder, ...], Meta(max_length=MAX_METERS_PER_GATEWAY)] = ()

    @property
    def rank(self) -> tuple[int, int]:
        """A set replaces another only if it ranks higher."""
        return self.fence, self.version


class Refusal(Message, frozen=True):
    """A cap that the gateway will not enforce. With no meter, the whole message was refused."""

    reason: Text
    meter: Id | None = None


class CapReport(Message, frozen=True):
    """The highest-ranking set that the gateway has accepted; (0, 0) if none yet."""

    fence: Count
    version: Count
    expired: bool = False
    refusals: tuple[Refusal, ...] = ()

    @property
    def rank(self) -> tuple[int, int]:
        return self.fence, self.version


class Fault(Message, frozen=True):
    """Something that is wrong now. The kinds are listed in docs/protocol.md; more may be added."""

    kind: Id
    detail: Text
    meter: Id | None = None


class SlowMeters(Message, frozen=True):
    """A gateway's customers' meters are read seldom, hold their caps themselves, and are slow to command."""

    report_s: Annotated[float, Meta(gt=0, le=MAX_SLOW_S)]
    # A command has landed by then, or never will.
    command_s: Annotated[float, Meta(gt=0, le=MAX_SLOW_S)]


class Health(Message, frozen=True):
    """Retained. The last will is this message with `online` false."""

    online: bool
    version: Text = ""
    uptime_s: Count = 0
    # Put in the outbox since the agent started.
    recorded_readings: Count = 0
    backlog_readings: Count = 0
    dropped_readings: Count = 0
    relay_operations: Count = 0
    errors: Annotated[dict[Id, Count], Meta(max_length=100)] = {}
    faults: tuple[Fault, ...] = ()
    # How often each meter is reported, by which the backend knows when one is silent. None is not said.
    report_s: Annotated[float, Meta(ge=0, le=86_400)] | None = None
    # With this, `report_s` is that of the head meters alone.
    slow: SlowMeters | None = None


class HomeNotice(Message, frozen=True):
    """What the household is told. `seconds_left` runs to the next step: the relay opening, or reclosing."""

    meter: Id
    state: SupplyState
    cap_a: PhaseCaps | None = None
    seconds_left: float | None = None
    next_event_ms: TimeMs | None = None
