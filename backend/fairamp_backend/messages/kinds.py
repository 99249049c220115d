"""The kinds of message, what may hold each back, and what can become of one."""

import math
from decimal import Decimal
from enum import StrEnum

import msgspec

_WHOLE_FROM_A = 10


class Kind(StrEnum):
    """The most urgent first, which is the order of sending."""

    ALARM = "alarm"
    WARNING = "warning"
    CUT = "cut"
    CAP = "cap"
    LINK = "link"
    DECISION = "decision"
    NOTICE = "notice"
    CHANGE = "change"
    CANCELLATION = "cancellation"
    END = "end"
    REWARD = "reward"

    @property
    def rank(self) -> int:
        return list(Kind).index(self)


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


class Facts(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a message says, in no language. `cap_a` is for each phase, and `cap_kw` for all together."""

    starts_ms: int | None = None
    ends_ms: int | None = None
    cap_a: float | None = None
    cap_kw: float | None = None
    phases: int = 1
    # Of a cap or a trip: the meter trips by itself, and gives no warning.
    unwarned: bool = False
    # Of a cut: it is the home's turn in a rotation, and no trip.
    rotation: bool = False
    locked_out: bool = False
    # Of a cancellation or an event's end: from when something else may limit the home.
    next_limit_ms: int | None = None
    # Of a decision on a request for life support.
    granted: bool = False
    # The end of the meter's id, for an account that holds several.
    meter_tag: str | None = None
    amount: Decimal | None = None
    currency: str | None = None
    corrected: bool = False
    # Of an alarm.
    operator: str | None = None
    text: str | None = None

    def encoded(self) -> str:
        return msgspec.json.encode(self).decode()

    @classmethod
    def decoded(cls, text: str) -> "Facts":
        return msgspec.json.decode(text, type=cls)


def is_news_of_event(kind: Kind, facts: Facts) -> bool:
    """As against news of the home's own supply. An end can be either."""
    return kind in OF_PLANS or (kind is Kind.END and facts.cap_a is None)


def cap_facts(cap_a: float, phases: int, voltage_v: float) -> Facts:
    """Rounded down, so that a home which keeps to the figures keeps to its cap."""
    told_a = math.floor(cap_a + 1e-6) if cap_a >= _WHOLE_FROM_A else math.floor(cap_a * 10 + 1e-6) / 10
    return Facts(
        cap_a=told_a, cap_kw=math.floor(told_a * phases * voltage_v / 100 + 1e-6) / 10, phases=phases
    )
