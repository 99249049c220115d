"""Noticing when a home loses its supply for an event, and when it has it back."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.curtailment.topology.network import CLASSES
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_backend.event_reports.areas import recorded_areas
from fairamp_backend.foundation.arrays import Ints, Mask


class Cut(NamedTuple):
    event: str
    meter: str
    from_ms: int
    area: str
    customer_class: CustomerClass
    rotation: bool


class Changes(NamedTuple):
    """`restored` is the time by meter."""

    begun: list[Cut]
    restored: dict[str, int]


class CutWatch:
    """Cuts are timed by the readings that show them, and not by the orders, which a relay may not obey."""

    def __init__(self) -> None:
        self._dark: set[str] = set()
        self._numbering: object = None
        # By customer: dark, and already looked at.
        self._noted: Mask = np.zeros(0, dtype=bool)

    @property
    def is_waiting(self) -> bool:
        return bool(self._dark) or bool(self._noted.any())

    def take_over(self, meters: Iterable[str]) -> None:
        """Cuts that another worker, or an earlier run, saw begin."""
        self._dark.update(meters)
        self._numbering = None

    def look(self, snapshot: Snapshot) -> Changes:
        network, state = snapshot.network, snapshot.state
        if network.index is not self._numbering or len(self._noted) != len(network.customers):
            self._dark = {meter for meter in self._dark if meter in network.index}
            self._numbering, self._noted = network.index, np.zeros(len(network.customers), dtype=bool)
            self._noted[[network.index[meter] for meter in self._dark]] = True
        relay_open = state.relay_open
        # After a restart, a meter that has yet to report may be dark still.
        back = (self._noted & ~network.any_leg(relay_open)).nonzero()[0]
        back = back[state.heard[network.first_leg[back]]]
        self._noted[back] = False
        heard_ms = state.heard_ms[network.first_leg[back]].tolist()
        meters = (network.customers[number].meter for number in back.tolist())
        restored = {
            meter: round(ms) for meter, ms in zip(meters, heard_ms, strict=True) if meter in self._dark
        }
        self._dark -= restored.keys()

        legs = (relay_open & state.capped).nonzero()[0]
        legs = legs[~self._noted[network.legs.customer[legs]]]
        self._noted[network.legs.customer[legs]] = True
        begun = _cuts(snapshot, legs)
        self._dark.update(cut.meter for cut in begun)
        return Changes(begun, restored)


def _cuts(snapshot: Snapshot, legs: Ints) -> list[Cut]:
    """A home's tightest cap says whose cut it is. Those of standing limits belong to no event."""
    network, state = snapshot.network, snapshot.state
    in_order = legs[np.lexsort((state.cap_a[legs], network.legs.customer[legs]))]
    cuts = []
    for leg in network.legs.one_a_home(in_order).tolist():
        reason = state.reason[leg]
        if reason is not None and reason.event is not None and reason.node in network.tree.row:
            area = recorded_areas(network.tree, reason.node, network.legs.slot[leg] // COLUMNS)
            cut = Cut(
                event=reason.event,
                meter=network.customers[network.legs.customer[leg]].meter,
                from_ms=round(state.heard_ms[leg]),
                area=str(network.tree.ids[area]),
                customer_class=CLASSES[network.legs.customer_class[leg]],
                rotation=bool(state.cap_a[leg] == 0),
            )
            cuts.append(cut)
    return cuts
