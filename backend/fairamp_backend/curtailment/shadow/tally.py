"""Adding up what really happened to the homes in shadow, and what Fairamp would have done to them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct, convert
from msgspec.structs import astuple

from fairamp_backend.curtailment.topology.network import PROTECTED, Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats, Mask
from fairamp_shared.clock import HOUR_MS


class Totals(Struct, frozen=True):
    """Over a span of time. Names that end in `_h` are hours summed over homes."""

    shortage_h: float = 0
    # What really happened. The energy is always an estimate.
    dark_h: float = 0
    dark_silent_h: float = 0
    dark_protected_h: float = 0
    unsupplied_kwh: float = 0
    # Without supply or without a link, while no shortage was declared.
    unexplained_h: float = 0
    # What Fairamp would have done. A home is held back while it wants more than its cap.
    capped_h: float = 0
    held_back_h: float = 0
    cut_h: float = 0
    withheld_kwh: float = 0
    withheld_estimated_kwh: float = 0
    over_limit_kwh: float = 0

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


class Present(Struct, frozen=True):
    """Counts of homes in shadow, and their power, at one moment."""

    homes: int = 0
    dark: int = 0
    # Their newest reading shows a real cap or an open relay: the gateway has yet to hear of the shadow.
    still_limited: int = 0
    capped: int = 0
    cut: int = 0
    demand_kw: float = 0
    estimated_kw: float = 0
    withheld_kw: float = 0


@dataclass(frozen=True)
class Moment:
    """One step of the model. `events` and `over_limit_a` are by node, and the other arrays by leg."""

    network: Network
    time_ms: int
    elapsed_ms: int
    events: list[str | None]
    over_limit_a: Floats
    in_shadow: Mask
    in_shortage: Mask
    # Really without supply, for all that the meters tell.
    out: Mask
    # Nothing but silence says so.
    only_silent: Mask
    estimated: Mask
    limited: Mask
    demand_a: Floats
    cap_a: Floats
    watts_per_a: Floats

    def totals(self) -> Iterator[tuple[str | None, str | None, Totals]]:
        """For each node where anything happened: its id, the event, and the totals of its own homes."""
        dark, hours = self._dark, self.elapsed_ms / HOUR_MS
        over_a = np.maximum(self.over_limit_a[:, :TOTAL].sum(axis=1), self.over_limit_a[:, TOTAL])
        rates = {
            "shortage_h": self._homes(self.in_shortage),
            "dark_h": self._homes(dark),
            "dark_silent_h": self._homes(dark & self.only_silent),
            "dark_protected_h": self._homes(dark & (self.network.legs.customer_class == PROTECTED)),
            "unsupplied_kwh": self._kw(self.demand_a * dark),
            "unexplained_h": self._homes(self.out & ~dark),
            "capped_h": self._homes(self.cap_a < np.inf),
            "held_back_h": self._homes(self._withheld_a > 0),
            "cut_h": self._homes(self.cap_a == 0),
            "withheld_kwh": self._kw(self._withheld_a),
            "withheld_estimated_kwh": self._kw(self._withheld_a * self.estimated),
            "over_limit_kwh": over_a * self._mean_watts_per_a / 1000,
        }
        table = np.array(list(rates.values())).T * hours
        for row in np.flatnonzero(table.any(axis=1)).tolist():
            totals = Totals(**dict(zip(rates, table[row].tolist(), strict=True)))
            yield self.network.tree.ids[row], self.events[row], totals

    def present(self) -> dict[str, Present]:
        """By root."""
        tree = self.network.tree
        roots = np.flatnonzero(tree.depth == 1)

        def homes(legs: Mask) -> list[int]:
            return [round(each) for each in np.add.reduceat(self._homes(legs), roots)]

        def kw(current_a: Floats) -> list[float]:
            return [float(each) for each in np.add.reduceat(self._kw(current_a), roots)]

        columns: dict[str, Sequence[float]] = {
            "homes": homes(self.in_shadow),
            "dark": homes(self._dark),
            "still_limited": homes(self.limited),
            "capped": homes(self.cap_a < np.inf),
            "cut": homes(self.cap_a == 0),
            "demand_kw": kw(self.demand_a),
            "estimated_kw": kw(self.demand_a * self.estimated),
            "withheld_kw": kw(self._withheld_a),
        }
        return {
            str(tree.ids[row]): convert({name: each[i] for name, each in columns.items()}, Present)
            for i, row in enumerate(roots.tolist())
        }

    @cached_property
    def _dark(self) -> Mask:
        return self.out & self.in_shortage

    @cached_property
    def _withheld_a(self) -> Floats:
        return np.maximum(self.demand_a - self.cap_a, 0)

    @cached_property
    def _mean_watts_per_a(self) -> float:
        return float(self.watts_per_a.mean()) if len(self.watts_per_a) else 0.0

    def _homes(self, legs: Mask) -> Floats:
        first = self.network.legs.one_a_home((legs & self.in_shadow).nonzero()[0])
        rows = self.network.legs.slot[first] // COLUMNS
        return np.bincount(rows, minlength=len(self.network.tree)).astype(float)

    def _kw(self, current_a: Floats) -> Floats:
        power_kw = current_a * self.watts_per_a * self.in_shadow / 1000
        return np.bincount(self.network.legs.slot // COLUMNS, power_kw, len(self.network.tree)).astype(float)
