"""What each household is sent, and when."""

import math

from fairamp_edge.core.effects import Publish
from fairamp_edge.core.home import Home
from fairamp_edge.enforcement import seconds_left
from fairamp_shared import codec, topics
from fairamp_shared.wire import HomeNotice, Notice

_COUNTDOWN_S = 5.0
_CHECK_S = 0.5


class HomeNotices:
    def __init__(self, gateway: str) -> None:
        self._gateway = gateway
        self._sent: dict[str, tuple[object, float]] = {}
        self._notices: tuple[Notice, ...] = ()
        self._events: dict[str, list[Notice]] = {}
        self._check_s = -math.inf

    def plan(self, notices: tuple[Notice, ...]) -> None:
        if notices is self._notices:
            return
        self._notices = notices
        self._events = {}
        for notice in notices:
            for meter in notice.meters:
                self._events.setdefault(meter, []).append(notice)

    def resend_all(self) -> None:
        self._sent.clear()
        self._check_s = -math.inf

    def due(
        self, homes: dict[str, Home], now_s: float, time_ms: int | None, can_record: bool
    ) -> list[Publish]:
        if now_s < self._check_s:
            return []
        self._check_s = now_s + _CHECK_S
        messages = []
        for meter, home in homes.items():
            left_s = _countdown_s(home, now_s, can_record)
            event_ms = self._next_event_ms(meter, time_ms)
            content = home.supply, home.cap_a, event_ms, left_s is None
            sent, sent_s = self._sent.get(meter, (None, now_s))
            if content != sent or (left_s is not None and now_s - sent_s >= _COUNTDOWN_S):
                self._sent[meter] = content, now_s
                left_s = None if left_s is None else round(left_s, 1)
                notice = HomeNotice(meter, home.supply, home.cap_a, left_s, event_ms)
                messages.append(Publish(topics.home_topic(self._gateway, meter), codec.encode(notice), True))
        return messages

    def _next_event_ms(self, meter: str, time_ms: int | None) -> int | None:
        if time_ms is None or meter not in self._events:
            return None
        return min((each.starts_ms for each in self._events[meter] if each.starts_ms > time_ms), default=None)


def _countdown_s(home: Home, now_s: float, can_record: bool) -> float | None:
    """Only to an opening or a closing that will really come."""
    left_s = seconds_left(home.state, home.cap_a, now_s, home.policy, home.cap.tripping)
    is_dark = home.supply.dark
    if left_s is None or is_dark != home.state.supply.dark or home.outputs.is_opened_by_another:
        return None
    if not is_dark:
        return left_s if can_record else None
    if home.policy.must_stay_lit:
        return left_s
    # A respite may come first, at a moment that is not yet drawn.
    return left_s if home.dark_time.dark_s + left_s <= home.policy.timing.longest_dark_s else None
