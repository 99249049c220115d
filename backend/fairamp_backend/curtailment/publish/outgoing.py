"""The controller's decisions, sorted by gateway for the publisher and listed for the record of caps."""

from collections.abc import Iterable, Set

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.memory.state import LegState
from fairamp_backend.curtailment.publish import relays
from fairamp_backend.curtailment.publish.changes import cap_changes, caps_by_gateway
from fairamp_backend.curtailment.publish.notices import notices_by_gateway
from fairamp_backend.curtailment.publish.publisher import Publisher
from fairamp_backend.curtailment.results import CapChange
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation.arrays import Mask
from fairamp_shared.wire import CloseOrder


class Outgoing:
    """It remembers what it has passed on, so that a quiet step touches no gateway."""

    def __init__(self, publisher: Publisher) -> None:
        self.close_orders: list[CloseOrder] = []
        self._publisher = publisher
        self._changes: list[CapChange] = []
        # The gateways whose caps, protected meters and notices are to be passed on again. None is all.
        self._behind: set[str] | None = None
        self._announced: list[Event] = []
        self.start_over()

    def start_over(self, gateways: Set[str] | None = None) -> None:
        """After a new network or restored memory, everything is passed on again, to all or to these."""
        self._behind = None if gateways is None or self._behind is None else self._behind | gateways
        self._trips: tuple[dict[str, tuple[str, ...]], frozenset[str]] | None = None
        self._ordered: list[CloseOrder] | None = None

    def catch_up(self, network: Network, state: LegState) -> None:
        gateways = set(self._publisher.gateways) if self._behind is None else self._behind
        self._behind = set()
        if gateways:
            self.send_caps(network, state, state.honour(network.legs))
            legs = network.legs_of_gateways(gateways)
            caps = caps_by_gateway(network, state, legs)
            self._publisher.set_homes(gateways, caps, relays.protected_by_gateway(network, legs))
            self._publisher.set_notices(notices_by_gateway(network, self._announced, legs), gateways)

    def send_caps(self, network: Network, state: LegState, changed: Mask) -> None:
        if changed.any():
            for customer, change in cap_changes(network, state, changed):
                self._publisher.change(customer.gateway, customer.meter, change.cap_a)
                self._changes.append(change)

    def send_relays(self, network: Network, listed: Mask, lenient: Mask | None) -> None:
        trips = relays.meters_by_gateway(network, listed), relays.strict_gateways(network, lenient)
        if trips != self._trips:
            self._trips = trips
            self._publisher.set_trips(*trips)
        if self.close_orders != self._ordered:
            self._ordered = self.close_orders
            self._publisher.set_close_orders(relays.close_orders_by_gateway(network, self.close_orders))

    def announce(self, network: Network, events: list[Event]) -> None:
        if events != self._announced:
            self._announced = events
            self._publisher.set_notices(notices_by_gateway(network, events), self._publisher.links.keys())

    def note_lifted(self, meters: Iterable[str]) -> None:
        self._changes += [CapChange(meter, None, ()) for meter in meters]

    def take_changes(self) -> list[CapChange]:
        changes, self._changes = self._changes, []
        return changes
