"""All that the controller knows and remembers of each leg."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.curtailment.memory.columns import ByLeg, starting_values
from fairamp_backend.curtailment.topology.network import PROTECTED, Legs
from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_shared.wire import SupplyState

STATES = tuple(SupplyState)
FREE, CAPPED, WARNED, SHED, OPEN, LOCKED_OUT = (STATES.index(state) for state in SupplyState)
NEVER = -np.inf


@dataclass(slots=True)
class LegState(ByLeg):
    """The names are those of the stored memory. Those that end in `_ms` are moments on the loop's clock."""

    # The newest reading, believed or not. `shown_cap_a` is the cap that it was taken under.
    heard_ms: Annotated[Floats, NEVER]
    shown_cap_a: Annotated[Floats, np.inf]
    supply: Annotated[Floats, float(FREE)]
    suspect: Annotated[Mask, False]
    # How often the meter reports: as its gateway states, or else as observed. Zero is not known.
    period_s: Annotated[Floats, 0.0]
    period_stated: Annotated[Mask, False]
    last_interval_s: Annotated[Floats, 0.0]
    # How long a command takes to reach a slow meter. Zero for any other.
    command_s: Annotated[Floats, 0.0]

    # The newest reading that was believed. Neither current is ever negative.
    read_ms: Annotated[Floats, NEVER]
    current_a: Annotated[Floats, 0.0]
    export_a: Annotated[Floats, 0.0]
    watts_per_a: Annotated[Floats, np.nan]

    # What the readings have told about the home.
    assumed_a: Annotated[Floats, 0.0]  # What it is taken to draw while it is silent or suspect,
    assumed_ms: Annotated[Floats, NEVER]  # and the time of the reading on which that rests.
    ordinary_a: Annotated[Floats, 0.0]  # Its last current that needed no second witness.
    reference_a: Annotated[Floats, 0.0]  # Its level before the cap, from which an offer counts.
    wanted_a: Annotated[Floats, 0.0]  # What it drew before it held back,
    wanted_ms: Annotated[Floats, NEVER]  # and when it last seemed to want that.
    cap_share: Annotated[Floats, 1.0]  # How much of a cap it uses when it holds back.
    over_since_ms: Annotated[Floats, np.inf]
    tripped_ms: Annotated[Floats, NEVER]  # When a strict gateway last had it open.

    # Of a slow meter: the reading last taken in; what the home is likely to draw, and as of when.
    taken_ms: Annotated[Floats, NEVER]
    likely_a: Annotated[Floats, 0.0]
    likely_ms: Annotated[Floats, NEVER]
    repeated_ms: Annotated[Floats, NEVER]  # When a reading last showed that its command was lost.
    readings_over_cap: Annotated[Floats, 0.0]  # In a row, though the cap has had time to land.

    # What the controller has decided.
    cap_a: Annotated[Floats, np.inf]
    reason: Annotated[NDArray[np.object_], None]
    changed_ms: Annotated[Floats, NEVER]
    raised_ms: Annotated[Floats, NEVER]
    release_ms: Annotated[Floats, np.inf]
    orphaned: Annotated[Mask, False]  # The limit that capped it has ended.
    eased: Annotated[Mask, False]  # The limit that capped it has been raised.
    listed_ms: Annotated[Floats, np.inf]  # Since when its relay may open for exceeding the cap.
    opened_by_order: Annotated[Mask, False]  # It is listed or in rotation, or has yet to reclose.
    disobeying_since_ms: Annotated[Floats, np.inf]  # It should be dark, and is not.
    unenforced_ms: Annotated[Floats, NEVER]  # When the controller gave up on its relay.
    trips_in_a_row: Annotated[Floats, 0.0]
    returned_ms: Annotated[Floats, NEVER]  # When its last trip ended.
    dark_s: Annotated[Floats, 0.0]  # Time in the dark; the older, the less it counts.

    # Whether this process has had a reading, whether it still waits for the first, and since when.
    heard: Annotated[Mask, False]
    awaited: Annotated[Mask, True]
    joined_ms: Annotated[Floats, np.inf]

    @property
    def capped(self) -> Mask:
        return self.cap_a < np.inf

    @property
    def slow(self) -> Mask:
        return self.command_s > 0

    @property
    def in_rotation(self) -> Mask:
        dark: Mask = self.cap_a == 0
        return dark

    @property
    def listed(self) -> Mask:
        return self.listed_ms < np.inf

    @property
    def relay_open(self) -> Mask:
        """As last reported, however long ago."""
        return self.supply >= OPEN

    def lift(self, legs: Mask | Ints) -> None:
        self.cap_a[legs] = np.inf
        self.release_ms[legs] = np.inf
        self.listed_ms[legs] = np.inf
        self.orphaned[legs] = False
        self.reason[legs] = None

    def lift_all(self, now_ms: float) -> Mask:
        """Returns the legs that had a cap."""
        capped = self.capped
        self.lift(capped | self.listed)
        self.changed_ms.fill(now_ms)
        return capped

    def honour(self, legs: Legs) -> Mask:
        """Lift the caps of protected customers and raise any below a floor. Returns the legs changed."""
        protected: Mask = legs.customer_class == PROTECTED
        lifted = protected & self.capped
        self.lift(protected)
        below_floor = (self.cap_a > 0) & (self.cap_a < legs.floor_a)
        self.cap_a[below_floor] = legs.floor_a[below_floor]
        return lifted | below_floor


_NOT_STORED = (
    *("reason", "heard", "awaited", "joined_ms", "period_stated", "last_interval_s", "eased"),
    *("taken_ms", "likely_a", "likely_ms", "repeated_ms", "readings_over_cap"),
)
REMEMBERED = tuple(name for name in starting_values(LegState) if name not in _NOT_STORED)
