"""Each node's load against its limits, and counts of its meters."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fairamp_backend.curtailment.estimate.snapshot import Snapshot
from fairamp_backend.curtailment.limits.bounds import Limits
from fairamp_backend.curtailment.results import NodeView
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL
from fairamp_backend.foundation.arrays import Floats, Ints, Mask


class NodeFigures:
    """Every array is by node. What is not finite is not known."""

    def __init__(self, snapshot: Snapshot, limits: Limits) -> None:
        self._snapshot = snapshot
        state, demand = snapshot.state, snapshot.demand
        self.meters = snapshot.network.homes_by_row
        self.silent = homes_below(snapshot.network, ~demand.reporting)
        self.suspect = homes_below(snapshot.network, demand.reporting & ~demand.fresh)
        self.capped = homes_below(snapshot.network, state.capped)
        self.dark = homes_below(snapshot.network, state.relay_open)
        self.last_known_dark = homes_below(snapshot.network, state.relay_open & ~demand.reporting)

        self.age_s = np.maximum(snapshot.now_ms - self._newest_ms(), 0) / 1000
        any_reports = (self.age_s <= snapshot.settings.silent_after_s) | (self.silent < self.meters)
        self.load_a = np.where(any_reports[:, None], snapshot.load_a, np.nan)
        self.limit_a = limits.limit_a
        self.load_kw = self.load_a[:, TOTAL] * snapshot.watts_per_a[:, TOTAL] / 1000
        self.limit_kw = limits.bounds.values[Unit.KW][:, TOTAL]
        # A limit of zero would make any load infinitely too much, which JSON cannot say.
        ratios = np.where(self.limit_a < np.inf, self.load_a / np.maximum(self.limit_a, 0.01), -np.inf)
        self.utilisation = ratios.max(axis=1)

        self.events: dict[int, dict[str, None]] = defaultdict(dict)
        for (_, slot), event in limits.bounds.events.items():
            self.events[slot // COLUMNS][event] = None

    def views(self, rows: Sequence[int]) -> list[NodeView]:
        load_a, limit_a = self.load_a[rows, :TOTAL], self.limit_a[rows, :TOTAL]
        columns = {
            "node": [self._snapshot.network.tree.ids[row] for row in rows],
            "load_a": [None if None in own else own for own in _by_phase(load_a)],
            "limit_a": _by_phase(limit_a),
            "headroom_a": _by_phase(limit_a - load_a),
            "load_kw": known(self.load_kw[rows]),
            "limit_kw": known(self.limit_kw[rows]),
            "headroom_kw": known(self.limit_kw[rows] - self.load_kw[rows]),
            "utilisation": known(self.utilisation[rows]),
            "events": [tuple(self.events.get(row, ())) for row in rows],
            "meters": self.meters[rows].tolist(),
            "reporting": (self.meters[rows] - self.silent[rows]).tolist(),
            "capped": self.capped[rows].tolist(),
            "dark": self.dark[rows].tolist(),
            "age_s": known(self.age_s[rows]),
            "last_known_dark": self.last_known_dark[rows].tolist(),
            "suspect": self.suspect[rows].tolist(),
        }
        return list(map(NodeView, *(columns[field] for field in NodeView.__struct_fields__)))

    def worst_rows(self, most: int) -> list[int]:
        """By utilisation; nodes without a limit follow, by load. The whole system is none of them."""
        utilisation = np.nan_to_num(self.utilisation[1:].round(3), nan=-1, neginf=-1)
        order = np.lexsort((-np.nan_to_num(self.load_kw[1:].round(3)), -utilisation))
        return list((order[:most] + 1).tolist())

    def _newest_ms(self) -> Floats:
        network, heads = self._snapshot.network, self._snapshot.heads
        rows = np.concatenate((network.legs.slot, heads.slots)) // COLUMNS
        heard_ms = np.concatenate((self._snapshot.state.heard_ms, heads.state.heard_ms))
        return -network.tree.least_below(rows, -heard_ms)


def homes_below(network: Network, legs: Mask) -> Ints:
    """By node, how many homes have one of these legs."""
    slots = network.legs.slot[network.first_leg[:-1][network.any_leg(legs)]]
    return network.tree.sum_below(slots, np.ones(len(slots)))[:, TOTAL].round().astype(np.intp)


def known(values: Floats) -> list[float | None]:
    rounded = values.round(3).astype(object)
    rounded[~np.isfinite(values)] = None
    return list(rounded.tolist())


def _by_phase(table: Floats) -> list[tuple[float | None, ...]]:
    return list(zip(*map(known, table.T), strict=True))
