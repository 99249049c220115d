"""Advance notice of events, for the meters that they may limit."""

from collections import defaultdict
from collections.abc import Iterable

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.publish.relays import meters_by_gateway
from fairamp_backend.curtailment.topology.model import PHASES
from fairamp_backend.curtailment.topology.network import PROTECTED, Network
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_backend.foundation.arrays import Mask
from fairamp_shared.wire import Notice

# A notice lists its meters, and a cap set must stay within the size of a message.
MAX_NOTICES = 3


def legs_under(network: Network, event: Event) -> Mask:
    under = network.tree.covers(network.tree.row[event.node], network.legs.slot)
    if event.phase is not None:
        under &= network.legs.slot % COLUMNS == PHASES.index(event.phase)
    return under


def notices_by_gateway(
    network: Network, events: Iterable[Event], among: Mask | bool = True
) -> dict[str, tuple[Notice, ...]]:
    """Each gateway hears of the first few events that concern it."""
    notices: dict[str, tuple[Notice, ...]] = defaultdict(tuple)
    for event in (each for each in events if each.node in network.tree.row):
        concerned = among & legs_under(network, event) & (network.legs.customer_class != PROTECTED)
        for gateway, listed in meters_by_gateway(network, concerned).items():
            if len(notices[gateway]) < MAX_NOTICES:
                notices[gateway] += (Notice(event.id, event.starts_ms, event.ends_ms, listed),)
    return notices
