"""Telling the backend which parts of a cap set the gateway will not carry out, and why."""

from collections.abc import Iterator

from fairamp_edge.core.home import Home
from fairamp_edge.core.slow_home import SlowHome
from fairamp_edge.enforcement import Tripping
from fairamp_edge.enforcement.dark_time import Respite
from fairamp_edge.enforcement.relay import has_openings_left
from fairamp_shared.wire import CapSet, PhaseCaps, Refusal

_NO_SUCH_METER = "this gateway has no such meter"
_RESPITE_REASONS = {
    Respite.DARK_TOO_LONG: "the home has been dark for the longest time allowed, and is kept supplied",
    Respite.ORDERED: "an operator ordered the relay closed, and the home is kept supplied",
}


def refusals(cap_set: CapSet, homes: dict[str, Home], now_s: float) -> Iterator[Refusal]:
    for meter, cap_a in cap_set.caps.items():
        if reason := _why_not_enforced(homes.get(meter), cap_a, now_s):
            yield Refusal(reason, meter)
    for order in cap_set.close_orders:
        if order.meter not in homes:
            yield Refusal(_NO_SUCH_METER, order.meter)
        elif homes[order.meter].outputs.relay is None:
            yield Refusal("there is no relay to close", order.meter)


def _why_not_enforced(home: Home | None, cap_a: PhaseCaps, now_s: float) -> str | None:
    if home is None:
        return _NO_SUCH_METER
    if cap_a.count(None) == len(cap_a):
        return None
    if home.policy.protected:
        return "the customer is protected"
    if isinstance(home, SlowHome):
        return home.why_not_enforced(now_s) or (
            home.dark_time.respite and _RESPITE_REASONS[home.dark_time.respite]
        )
    disconnects = 0 in cap_a
    if disconnects and not home.policy.has_relay:
        return "there is no relay to disconnect with"
    if home.dark_time.respite and (disconnects or home.cap.tripping is not Tripping.FORBIDDEN):
        return _RESPITE_REASONS[home.dark_time.respite]
    if disconnects and not (
        home.state.supply.dark or has_openings_left(home.state, now_s, home.policy.timing)
    ):
        return "the relay has used up its openings for the day"
    return None
