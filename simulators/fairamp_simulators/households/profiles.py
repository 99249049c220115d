"""The demand of many homes at even steps."""

from dataclasses import dataclass

from fairamp_backend.foundation.arrays import Floats


@dataclass(frozen=True)
class Profiles:
    """`current_a[step, home]` holds throughout its step. It has no gaps, and is negative for export."""

    meters: list[str]
    start_ms: int
    step_s: float
    current_a: Floats
    # Of the source's own clock at the start, for showing times as its owner knows them.
    utc_offset_minutes: int = 0
    # How many values were absent from the source. Tell the user if any were.
    filled_values: int = 0
    # One line on how the source was understood; empty if nothing was inferred or filled in.
    inferred: str = ""

    @property
    def duration_s(self) -> float:
        return len(self.current_a) * self.step_s

    def at(self, elapsed_s: float) -> Floats:
        """Every home's demand this long after the start. Past the end, the profiles start again."""
        row: Floats = self.current_a[int(elapsed_s // self.step_s) % len(self.current_a)]
        return row
