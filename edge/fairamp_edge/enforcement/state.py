"""What the machine remembers about one home. Times are seconds on one monotonic clock."""

from enum import StrEnum
from random import Random

from msgspec import Struct
from msgspec.structs import replace

from fairamp_shared.wire import SupplyState

DAY_S = 86_400


class Action(StrEnum):
    """What a step changed. The new state says how every output should now stand."""

    WARN = "warned"
    END_WARNING = "warning ended"
    SHED = "circuit shed"
    RESTORE = "circuit restored"
    OPEN = "supply opened"
    CLOSE = "supply closed"


class Shed(Struct, frozen=True):
    """A circuit that is off, and how far the current on the overloaded phase fell when it went."""

    circuit: int
    phase: int
    before_a: float
    saved_a: float | None = None
    off_s: float = 0.0
    # The phase's cap when it went. None if a higher one is not to bring it back early.
    cap_a: float | None = None


class State(Struct, frozen=True, omit_defaults=True):
    # Give each home its own, or all will be restored at the same moment.
    seed: int = 0
    supply: SupplyState = SupplyState.FREE
    # The first and the latest reading of the present overload.
    over_since_s: float | None = None
    over_seen_s: float | None = None
    # Set while the household is being warned.
    grace_ends_s: float | None = None
    # Grace that was used is earned back second for second, and is whole again at this time.
    grace_whole_s: float | None = None
    shed: tuple[Shed, ...] = ()
    # The warning began, or a circuit was switched.
    stepped_s: float | None = None
    # A circuit last came back.
    restored_s: float | None = None
    # The end of a pause or a lock-out. A home that is dark by a cap of 0 has none.
    reclose_s: float | None = None
    # The random moment at which something comes back on, now that the reason to keep it off has gone.
    restore_s: float | None = None
    # Tripped, and kept open for as long as the backend lists the home.
    open_while_listed: bool = False
    trips: int = 0
    openings_s: tuple[float, ...] = ()

    @property
    def warning(self) -> bool:
        return self.grace_ends_s is not None

    @property
    def is_calm(self) -> bool:
        """Nothing is off, and no timer runs."""
        return self.supply in (SupplyState.FREE, SupplyState.CAPPED) and self.over_since_s is None

    @property
    def closes_s(self) -> float | None:
        """When an open supply closes, if a time is set."""
        return min((due_s for due_s in (self.reclose_s, self.restore_s) if due_s is not None), default=None)

    def openings_in_last_day(self, now_s: float) -> tuple[float, ...]:
        return tuple(time_s for time_s in self.openings_s if now_s - time_s < DAY_S)

    def random_moment(self, now_s: float, within_s: float) -> float:
        return now_s + within_s * Random(f"{self.seed} {now_s}").random()

    def shifted(self, by_s: float) -> "State":
        """The same state on a clock that reads `by_s` more."""
        times = {name: getattr(self, name) for name in self.__struct_fields__ if name.endswith("_s")}
        moved = {name: time_s + by_s for name, time_s in times.items() if isinstance(time_s, int | float)}
        openings_s = tuple(time_s + by_s for time_s in self.openings_s)
        shed = tuple(replace(each, off_s=each.off_s + by_s) for each in self.shed)
        return replace(self, **moved, openings_s=openings_s, shed=shed)


Step = tuple[State, tuple[Action, ...]]
