"""Amounts that are far beyond those of like customers."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.rewards.pricing.lines import Line

_TIMES_THE_UPPER_QUARTILE = 10


def usual_bounds(lines: Iterable[Line]) -> dict[CustomerClass, Decimal]:
    """By class, the size above which a total stands out. Customers who get nothing are no measure."""
    sizes = defaultdict(list)
    for line in lines:
        if line.reward.total:
            sizes[line.customer_class].append(abs(line.reward.total))
    # The quartile is rounded down, so that of two customers the smaller is the measure of the larger.
    return {
        kind: _TIMES_THE_UPPER_QUARTILE * sorted(own)[(len(own) - 1) * 3 // 4] for kind, own in sizes.items()
    }
