"""From the caps of legs to the caps of meters."""

import math
from collections.abc import Iterator, Sequence

from fairamp_backend.curtailment.memory.state import LegState
from fairamp_backend.curtailment.results import CapChange, Reason
from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Mask
from fairamp_shared.wire import PhaseCaps


def cap_changes(network: Network, state: LegState, legs: Mask) -> Iterator[tuple[Customer, CapChange]]:
    """The present caps of the customers who have one of these legs."""
    chosen = network.any_leg(legs)
    whole = chosen[network.legs.customer]
    caps_a, reasons = state.cap_a[whole].tolist(), state.reason[whole].tolist()
    end = 0
    for index in chosen.nonzero()[0].tolist():
        customer = network.customers[index]
        start, end = end, end + len(customer.phases)
        yield customer, cap_change(customer.meter, caps_a[start:end], reasons[start:end])


def caps_by_gateway(network: Network, state: LegState) -> dict[str, dict[str, PhaseCaps]]:
    caps: dict[str, dict[str, PhaseCaps]] = {}
    for customer, change in cap_changes(network, state, state.cap_a < math.inf):
        if change.cap_a is not None:
            caps.setdefault(customer.gateway, {})[customer.meter] = change.cap_a
    return caps


def cap_change(meter: str, caps_a: Sequence[float], reasons: Sequence[Reason | None]) -> CapChange:
    if min(caps_a) == math.inf:
        return CapChange(meter, None, ())
    if len(caps_a) == 1:
        return CapChange(meter, (caps_a[0],), () if reasons[0] is None else (reasons[0],))
    tightest_first = (reasons[i] for i in sorted(range(len(caps_a)), key=caps_a.__getitem__))
    return CapChange(
        meter,
        tuple(None if cap_a == math.inf else cap_a for cap_a in caps_a),
        tuple(dict.fromkeys(reason for reason in tightest_first if reason is not None)),
    )
