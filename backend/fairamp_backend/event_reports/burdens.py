"""Who bore an event: its own caps and what they withheld, by area and class."""

import secrets
from collections.abc import Mapping, Sequence

import msgspec
import numpy as np
from msgspec import Struct
from sqlalchemy import Connection, select

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.memory.reasons import are_of_event
from fairamp_backend.curtailment.status.relief import ReliefFigures
from fairamp_backend.curtailment.topology.model import PHASES, CustomerClass
from fairamp_backend.curtailment.topology.network import CLASSES, Network
from fairamp_backend.curtailment.topology.numbering import former_homes
from fairamp_backend.curtailment.topology.tree import COLUMNS
from fairamp_backend.database.rows import upsert
from fairamp_backend.event_reports.areas import recorded_areas
from fairamp_backend.event_reports.schema import event_burdens
from fairamp_backend.foundation.arrays import Ints, Mask
from fairamp_backend.registry.safeguards.shadow import Shadow

_IN_SHADOW = len(CLASSES)
_KINDS = (*CLASSES, None)


class Burden(Struct, frozen=True):
    """Homes in shadow have no class."""

    area: str
    customer_class: CustomerClass | None
    homes: int
    homes_capped: int
    capped_hours: float
    withheld_kwh: float


Burdens = dict[tuple[str, CustomerClass | None], Burden]


def merge(burdens: Burdens, more: Sequence[Burden]) -> None:
    """`more` is of another time. Its homes are mostly the same ones, so the larger count stands."""
    for new in more:
        old = burdens.get((new.area, new.customer_class))
        burdens[new.area, new.customer_class] = (
            new
            if old is None
            else Burden(
                new.area,
                new.customer_class,
                homes=max(old.homes, new.homes),
                homes_capped=max(old.homes_capped, new.homes_capped),
                capped_hours=old.capped_hours + new.capped_hours,
                withheld_kwh=old.withheld_kwh + new.withheld_kwh,
            )
        )


class BurdenTally:
    """Of one event, for as long as it runs in one worker's trees."""

    def __init__(self) -> None:
        self.name = secrets.token_hex(8)
        self.burdens: Burdens = {}
        self._network = Network()
        # By customer.
        self._ever_capped: Mask = np.zeros(0, dtype=bool)

    def add(self, figures: ReliefFigures, event: Event, shadow: Shadow, hours: float) -> None:
        network = figures.network
        legs = _legs_under(network, event)
        home = network.legs.customer[legs]
        first = np.diff(home, prepend=-1) != 0
        place = first.cumsum() - 1
        own = _capped_by(figures, event, legs)
        capped = np.bincount(place, own, first.sum()) > 0
        withheld_kw = figures.power.of_some_legs_kw(legs, figures.withheld_a[legs] * own)

        groups, group = _groups(network, event, shadow, legs[first])
        homes = np.bincount(group, minlength=len(groups))
        ever_capped = np.bincount(group, self._with_those_before(network, home[first], capped), len(groups))
        capped_hours = np.bincount(group, capped, len(groups)) * hours
        withheld_kwh = np.bincount(group[place], withheld_kw, len(groups)) * hours
        found = [
            Burden(
                area, kind, int(homes[n]), int(ever_capped[n]), float(capped_hours[n]), float(withheld_kwh[n])
            )
            for n, (area, kind) in enumerate(groups)
        ]
        merge(self.burdens, found)

    def _with_those_before(self, network: Network, homes: Ints, capped: Mask) -> Mask:
        if network.index is not self._network.index:
            # A new customer falls to the last entry.
            self._ever_capped = np.append(self._ever_capped, False)[former_homes(network, self._network)]
        self._network = network
        self._ever_capped[homes[capped]] = True
        return self._ever_capped[homes]


def _legs_under(network: Network, event: Event) -> Ints:
    legs = (
        np.arange(len(network.legs))
        if event.node is None
        else network.legs_below(network.tree.row[event.node])
    )
    if event.phase is None:
        return legs
    on_phase: Ints = legs[network.legs.slot[legs] % COLUMNS == PHASES.index(event.phase)]
    return on_phase


def _capped_by(figures: ReliefFigures, event: Event, legs: Ints) -> Mask:
    state = figures.snapshot.state
    own = state.cap_a[legs] < np.inf
    own[own] = are_of_event(state.reason[legs[own]], event.id)
    return own


def _groups(
    network: Network, event: Event, shadow: Shadow, legs: Ints
) -> tuple[list[tuple[str, CustomerClass | None]], Ints]:
    """The areas and classes that occur, and each leg's number among them."""
    tree, rows = network.tree, network.legs.slot[legs] // COLUMNS
    kind = network.legs.customer_class[legs]
    if shadow:
        in_shadow = [row for row in np.bincount(rows).nonzero()[0].tolist() if tree.ids[row] in shadow]
        kind = np.where(np.isin(rows, in_shadow), _IN_SHADOW, kind)
    code = recorded_areas(tree, event.node, rows) * len(_KINDS) + kind
    occurs = np.bincount(code) > 0
    pairs = (divmod(each, len(_KINDS)) for each in occurs.nonzero()[0].tolist())
    return [(str(tree.ids[row]), _KINDS[number]) for row, number in pairs], (occurs.cumsum() - 1)[code]


def store_burdens(db: Connection, tallied: Mapping[tuple[str, str], Sequence[Burden]]) -> None:
    """By event and the name of its tally."""
    rows = [
        {"event": event, "recorder": recorder, "burdens": msgspec.json.encode(burdens).decode()}
        for (event, recorder), burdens in tallied.items()
    ]
    upsert(db, event_burdens, rows)


def load_burdens(db: Connection, event: str) -> list[Burden]:
    burdens: Burdens = {}
    for text in db.scalars(select(event_burdens.c.burdens).where(event_burdens.c.event == event)):
        merge(burdens, msgspec.json.decode(text, type=list[Burden]))
    return list(burdens.values())
