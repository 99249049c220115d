"""What maintenance asks of a store."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from fairamp_backend.telemetry.series import Series
from fairamp_backend.telemetry.slots import Progress, Slot
from fairamp_backend.telemetry.store import LateWrite


class Maintained(ABC):
    @abstractmethod
    def slots(self, series: Series, start_ms: int, end_ms: int) -> list[Slot]:
        """The slots that start in the range, oldest first."""

    @abstractmethod
    def summarise(self, series: Series, slot_ms: int, names: Sequence[str] | None = None) -> None:
        """No names is all."""

    @abstractmethod
    def mark(self, series: Series, slots: Iterable[Slot], progress: Progress) -> None:
        """Note that this was done as of each slot's `written` stamp."""

    @abstractmethod
    def remove_points(self, series: Series, start_ms: int, end_ms: int) -> None: ...

    @abstractmethod
    def remove_summaries(self, series: Series, start_ms: int, end_ms: int) -> None:
        """With their slots' stamps."""

    @abstractmethod
    def late_writes(self, after_stamp: int, most: int) -> list[LateWrite]: ...

    @abstractmethod
    def remove_late_writes(self, start_ms: int, end_ms: int) -> None: ...
