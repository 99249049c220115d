"""The kinds of message, what may hold each back, and what can become of one."""

from enum import StrEnum

from msgspec import Struct


class Kind(StrEnum):
    """The most urgent first, which is the order of sending."""

    ALARM = "alarm"
    WARNING = "warning"
    CUT = "cut"
    CAP = "cap"
    LINK = "link"
    NOTICE = "notice"
    CHANGE = "change"
    CANCELLATION = "cancellation"
    END = "end"
    REWARD = "reward"

    @property
    def rank(self) -> int:
        return list(Kind).index(self)


# Supply is at stake, or somebody is waiting for it. Neither quiet hours nor the daily most hold these back.
NEVER_HELD = frozenset({Kind.ALARM, Kind.WARNING, Kind.CUT, Kind.LINK})
# Each tells how a home stands now, so a later one makes an earlier one wrong.
OF_SUPPLY = (Kind.WARNING, Kind.CUT, Kind.CAP, Kind.END)
# The same, for the times of one event.
OF_PLANS = (Kind.NOTICE, Kind.CHANGE, Kind.CANCELLATION)


class State(StrEnum):
    QUEUED = "queued"
    SENDING = "sending"
    SENT = "sent"
    DELIVERED = "delivered"
    FAILED = "failed"
    # It may have gone out, so it is not sent again.
    UNKNOWN = "unknown"
    RECORDED = "recorded"
    STALE = "stale"
    REPLACED = "replaced"
    OPTED_OUT = "opted_out"
    NO_ADDRESS = "no_address"
    OVER_DAILY_MOST = "over_daily_most"


# As far as we know, the household has it.
GONE_OUT = (State.SENDING, State.SENT, State.DELIVERED, State.UNKNOWN, State.RECORDED)


class Facts(Struct, frozen=True, omit_defaults=True):
    """What a message says, in no language. `cap_a` is for each phase, and `cap_kw` for all together."""

    starts_ms: int | None = None
    ends_ms: int | None = None
    cap_a: float | None = None
    cap_kw: float | None = None
    # Of a cut: it is the home's turn in a rotation, and no trip. It may not have begun yet.
    rotation: bool = False
    # Of an end: supply is back, under a cap that goes on.
    restored: bool = False
    amount: str | None = None
    currency: str | None = None
    adjusted: bool = False
    operator: str | None = None
    text: str | None = None
