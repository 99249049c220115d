"""All that the loop knows and remembers of each leg."""

from dataclasses import dataclass
from typing import Annotated, get_args

import numpy as np
from numpy.typing import NDArray

from fairamp_backend.curtailment.topology.network import PROTECTED, Legs
from fairamp_backend.foundation.arrays import Floats, Ints, Mask
from fairamp_shared.wire import SupplyState

STATES = tuple(SupplyState)
FREE, CAPPED, WARNED, SHED, OPEN, LOCKED_OUT = (STATES.index(state) for state in SupplyState)
NEVER = -np.inf


@dataclass(slots=True)
class LegState:
    """Each array is annotated with its starting value. The names are those of the stored memory, and
    those that end in `_ms` are moments on the loop's clock."""

    # The newest reading. Its current is never negative, and `shown_cap_a` is the cap that it was taken under.
    read_ms: Annotated[Floats, NEVER]
    current_a: Annotated[Floats, 0]
    watts_per_a: Annotated[Floats, np.nan]
    shown_cap_a: Annotated[Floats, np.inf]
    supply: Annotated[Floats, FREE]

    # What the readings have told about the home.
    assumed_a: Annotated[Floats, 0]
    reference_a: Annotated[Floats, 0]
    wanted_a: Annotated[Floats, 0]
    wanted_ms: Annotated[Floats, NEVER]
    over_since_ms: Annotated[Floats, np.inf]
    tripped_ms: Annotated[Floats, NEVER]

    # What the loop has decided. A leg is `orphaned` (1) once the limit that capped it has ended.
    cap_a: Annotated[Floats, np.inf]
    changed_ms: Annotated[Floats, NEVER]
    release_ms: Annotated[Floats, np.inf]
    orphaned: Annotated[Floats, 0]
    dark_s: Annotated[Floats, 0]
    reason: NDArray[np.object_]

    # Whether this loop has had a reading (1), and until when it waits for the first. Neither is stored.
    heard: Annotated[Floats, 0]
    awaited_until_ms: Annotated[Floats, np.inf]

    @classmethod
    def blank(cls, count: int) -> "LegState":
        numbers = {name: np.full(count, float(start)) for name, start in NUMBERS.items()}
        return cls(**numbers, reason=np.full(count, None))

    def lift(self, legs: Mask | Ints) -> None:
        self.cap_a[legs] = self.release_ms[legs] = np.inf
        self.orphaned[legs] = 0
        self.reason[legs] = None

    def lift_all(self, now_ms: float) -> Mask:
        """Returns the legs that had a cap."""
        capped = self.cap_a < np.inf
        self.lift(capped)
        self.changed_ms.fill(now_ms)
        return capped

    def honour(self, legs: Legs) -> Mask:
        """Lift the caps of protected customers and raise any below a floor. Returns the legs changed."""
        protected: Mask = (legs.customer_class == PROTECTED) & (self.cap_a < np.inf)
        self.lift(protected)
        below_floor = (self.cap_a > 0) & (self.cap_a < legs.floor_a)
        self.cap_a[below_floor] = legs.floor_a[below_floor]
        return protected | below_floor

    def copy_from(self, other: "LegState", source: Ints, target: Ints) -> None:
        for name in (*NUMBERS, "reason"):
            getattr(self, name)[target] = getattr(other, name)[source]


NUMBERS = {name: get_args(kind)[1] for name, kind in LegState.__annotations__.items() if name != "reason"}
REMEMBERED = tuple(name for name in NUMBERS if name not in ("heard", "awaited_until_ms"))
