"""What the dispatcher hands out: decisions, and views of where things stand."""

from enum import StrEnum

from msgspec import Struct

from fairamp_backend.curtailment.limits.budget import ApprovalRequest
from fairamp_backend.curtailment.topology.model import CustomerClass, Phase, Unit
from fairamp_shared.wire import CapSet, PhaseCaps, SupplyState


class Stage(StrEnum):
    """How far a shortage has gone, in rising order."""

    OFFERS = "offers"
    NORMAL = "normal"
    SENSITIVE = "sensitive"
    VOLUNTEERS = "volunteers"
    ROTATION = "rotation"


STAGES = tuple(Stage)
# Those in which nobody is dark.
LIT_STAGES = STAGES[:-1]


class Reason(Struct, frozen=True):
    """The limit that demanded a cap. No node is the whole system, no phase is the three together,
    and no event is a standing limit. For an event that sheds, `limit` is what was left to draw."""

    node: str | None
    phase: Phase | None
    limit: float
    unit: Unit
    event: str | None
    stage: Stage


class CapChange(Struct, frozen=True, gc=False):
    """No cap means that it was lifted. Each phase may have its own reason; the tightest comes first."""

    meter: str
    cap_a: PhaseCaps | None
    reasons: tuple[Reason, ...]


class ConditionKind(StrEnum):
    UNRESOLVED = "unresolved"
    LIMIT_NOT_HELD = "limit_not_held"
    LIMIT_UNVERIFIED = "limit_unverified"
    ROTATION = "rotation"
    HEAD_METER_SILENT = "head_meter_silent"
    NO_BASELINE = "no_baseline"
    CAPS_UNACKNOWLEDGED = "caps_unacknowledged"
    OUTRANKED = "outranked"
    LIMITS_PAUSED = "limits_paused"
    SUSPECT_METER = "suspect_meter"
    RATING_UNKNOWN = "rating_unknown"
    APPROVAL_NEEDED = "approval_needed"
    LAST_KNOWN_DARK = "last_known_dark"


class SubjectKind(StrEnum):
    SYSTEM = "system"
    NODE = "node"
    EVENT = "event"
    GATEWAY = "gateway"
    METER = "meter"


class Condition(Struct, frozen=True):
    """`(kind, subject)` identifies it while it lasts. The whole system is the empty subject."""

    kind: ConditionKind
    subject: str
    detail: str
    subject_kind: SubjectKind


class Doubt(StrEnum):
    """Why a reading is not believed."""

    OVER_RATING = "over_rating"
    POWER_DISAGREES = "power_disagrees"
    COUNTER_DISAGREES = "counter_disagrees"
    SPIKE = "spike"
    FROZEN = "frozen"
    DIRECTION = "direction"
    BELOW_HOMES = "below_homes"
    OUT_OF_STEP = "out_of_step"


class SuspectReading(Struct, frozen=True, gc=False):
    """A reading of a customer's meter or of a head meter that did not steer."""

    meter: str
    time_ms: int
    doubt: Doubt


class Decision(Struct, frozen=True):
    """`cap_sets` is what to publish now, by gateway. `conditions` is all that is wrong now."""

    cap_sets: dict[str, CapSet]
    changes: list[CapChange]
    conditions: list[Condition]
    suspects: list[SuspectReading] = []
    approval_requests: list[ApprovalRequest] = []


class NodeView(Struct, frozen=True):
    """Tuples run L1, L2, L3. Load includes what silent meters are assumed to draw, and is None if no meter
    reports. `utilisation` is the highest ratio of load to limit; `age_s` is that of the newest reading."""

    node: str | None
    load_a: tuple[float, ...] | None
    limit_a: tuple[float | None, ...]
    headroom_a: tuple[float | None, ...]
    load_kw: float | None
    limit_kw: float | None
    headroom_kw: float | None
    utilisation: float | None
    events: tuple[str, ...]
    meters: int
    reporting: int
    capped: int
    dark: int
    age_s: float | None
    # Of the dark homes, those whose meter has since fallen silent.
    last_known_dark: int = 0
    suspect: int = 0


class Relief(Struct, frozen=True):
    """How much further the load can fall with nobody dark, and how far caps have lowered it already.

    A figure is None if no meter below is believed, but with no caps 0 is delivered. Counts are of homes.
    """

    node: str | None
    # Of the control step that the figures are from.
    time_ms: int
    load_kw: float | None
    available_kw: float | None
    by_stage_kw: dict[Stage, float]
    delivered_kw: float | None
    # A shed counts from what the homes want, so this is more than is available wherever caps hold them back.
    largest_shed_kw: float | None
    meters: int
    believed: int
    slow: int
    supplied: int
    capped: int
    under_events: int
    # The node's own head meter, on every phase.
    head_trusted: bool = False
    # The figures are those that it would have if it were live.
    in_shadow: bool = False
    # A worker did not answer, and the whole system's figures leave out its trees.
    partial: bool = False


class MeterView(Struct, frozen=True, gc=False):
    """Tuples follow the meter's terminals. `acknowledged` and `met` are None without a cap."""

    meter: str
    current_a: tuple[float, ...] | None
    age_s: float | None
    silent: bool
    state: SupplyState
    cap_a: PhaseCaps | None
    reasons: tuple[Reason, ...]
    acknowledged: bool | None
    met: bool | None
    rotation_dark_s: float
    doubt: Doubt | None = None
    # The backend lets the relay open, because the home is over its cap while a limit is exceeded.
    may_trip: bool = False


class CapProgress(Struct, frozen=True):
    """Counts of meters."""

    sent: int
    acknowledged: int
    met: int
    dark: int


class ClassEffect(Struct, frozen=True):
    """`capped` homes get a cap, and `reduced` ones now draw more than it. Amperes are summed over phases."""

    homes: int
    capped: int
    reduced: int
    dark: int
    reduced_a: float


class Preview(Struct, frozen=True):
    """What an event would do to the present load, with the other limits in force when it starts."""

    load_a: float
    reduced_a: float
    reduced_kw: float
    unresolved_a: float
    stage: Stage | None
    silent: int
    classes: dict[CustomerClass, ClassEffect]
    # The dark homes are more than the disconnection budget allows.
    needs_approval: bool = False
