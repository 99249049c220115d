"""From the caps of legs to the caps of meters."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fairamp_backend.curtailment.memory.reasons import distinct_reasons
from fairamp_backend.curtailment.memory.state import LegState
from fairamp_backend.curtailment.results import CapChange, Reason
from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_shared.wire import PhaseCaps


def cap_changes(network: Network, state: LegState, legs: Mask) -> Iterator[tuple[Customer, CapChange]]:
    """The present caps of the customers who have one of these legs."""
    chosen = network.any_leg(legs).nonzero()[0]
    customers = [network.customers[index] for index in chosen.tolist()]
    first, end = network.first_leg[chosen], network.first_leg[chosen + 1]
    caps_a, reasons = _of_one_leg(state, first)
    changes = list(map(CapChange, (customer.meter for customer in customers), caps_a, reasons))
    for place in (end - first > 1).nonzero()[0].tolist():
        own = slice(first[place], end[place])
        changes[place] = cap_change(
            customers[place].meter, state.cap_a[own].tolist(), state.reason[own].tolist()
        )
    return zip(customers, changes, strict=True)


def caps_by_gateway(network: Network, state: LegState, legs: Mask) -> dict[str, dict[str, PhaseCaps]]:
    caps: dict[str, dict[str, PhaseCaps]] = defaultdict(dict)
    for customer, change in cap_changes(network, state, legs & state.capped):
        if change.cap_a is not None:
            caps[customer.gateway][customer.meter] = change.cap_a
    return caps


def _of_one_leg(state: LegState, legs: Ints) -> tuple[list[PhaseCaps | None], list[tuple[Reason, ...]]]:
    """A million homes have a few dozen caps and reasons among them, so each is made once and shared."""
    cap_a = state.cap_a[legs]
    values_a = np.unique(cap_a)
    shared_caps = [None if value == math.inf else (value,) for value in values_a.tolist()]
    reasons, place = distinct_reasons(state.reason[legs])
    shared_reasons = [() if reason is None else (reason,) for reason in (*reasons, None)]
    place[cap_a == math.inf] = len(reasons)
    caps_a = [shared_caps[each] for each in values_a.searchsorted(cap_a).tolist()]
    return caps_a, [shared_reasons[each] for each in place.tolist()]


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
