"""What the loop keeps across a restart, as bytes. Everything in it goes by id."""

import zlib

import msgspec
import numpy as np

from fairamp_backend.curtailment.estimate.estimator import Estimator
from fairamp_backend.curtailment.limits.bounds import Baseline
from fairamp_backend.curtailment.limits.schedule import Schedule
from fairamp_backend.curtailment.memory.reasons import distinct_reasons
from fairamp_backend.curtailment.memory.state import REMEMBERED
from fairamp_backend.curtailment.publish.publisher import Publisher
from fairamp_backend.curtailment.results import Reason
from fairamp_backend.curtailment.topology.numbering import matching_legs
from fairamp_backend.foundation.arrays import Ints
from fairamp_shared.errors import InputError

_HEADER = b"fairamp-control 1\n"


class Memory(msgspec.Struct, frozen=True):
    """`numbers` holds little-endian doubles, by leg. Moments in it count from the moment of saving."""

    saved_ms: int
    meters: list[str]
    leg_counts: list[int]
    numbers: dict[str, bytes]
    reasons: list[Reason | None]
    reason_of_leg: list[int]
    versions: dict[str, int]
    baselines: dict[str, Baseline]
    unmetered_a: dict[str, list[float]]
    pause_left_ms: float
    proven_a: dict[str, list[float]] = {}

    @classmethod
    def of(
        cls,
        row: int,
        estimator: Estimator,
        schedule: Schedule,
        publisher: Publisher,
        wall_ms: int,
        loop_ms: int,
    ) -> "Memory":
        """Of one node and all below it, at a cost that follows their size."""
        network, state, heads = estimator.network, estimator.state, estimator.heads
        tree, legs = network.tree, network.legs_below(row)
        numbers = network.legs.customer[network.legs.one_a_home(legs)]
        gateways = [network.gateways[number] for number in np.unique(network.leg_gateway[legs]).tolist()]
        nodes = set(tree.ids[row : tree.ends[row]])
        reasons, reason_of_leg = distinct_reasons(state.reason[legs])
        own_heads = [meter for meter, node in network.heads.items() if node.id in nodes]
        unmetered_a = heads.unmetered_a(loop_ms)
        return cls(
            saved_ms=wall_ms,
            meters=[network.customers[number].meter for number in numbers.tolist()],
            leg_counts=(network.first_leg[numbers + 1] - network.first_leg[numbers]).tolist(),
            numbers={
                name: (getattr(state, name)[legs] - _origin(name, loop_ms)).astype("<f8").tobytes()
                for name in REMEMBERED
            },
            reasons=reasons,
            reason_of_leg=reason_of_leg.tolist(),
            versions={gateway: publisher.links[gateway].version for gateway in gateways},
            baselines={event: each for event, each in schedule.baselines.items() if each.node in nodes},
            unmetered_a={meter: unmetered_a[heads.cells_of(meter)].tolist() for meter in own_heads},
            proven_a={meter: heads.checks.proven_a[heads.cells_of(meter)].tolist() for meter in own_heads},
            pause_left_ms=schedule.paused_until_ms - loop_ms,
        )

    def merge_into(
        self, estimator: Estimator, schedule: Schedule, publisher: Publisher, saved_ms: int
    ) -> Ints:
        """Returns the legs restored. `saved_ms` is the moment of saving, on the new loop's clock."""
        state, heads = estimator.state, estimator.heads
        source, target = matching_legs(estimator.network, self.meters, self.leg_counts)
        # Numbers that an earlier release did not save keep their starting values.
        for name in self.numbers.keys() & REMEMBERED:
            values = np.frombuffer(self.numbers[name], "<f8")[source]
            getattr(state, name)[target] = values + _origin(name, saved_ms)
        state.heard_ms[target] = np.maximum(state.heard_ms[target], state.read_ms[target])
        state.reason[target] = np.array(self.reasons, dtype=object)[self.reason_of_leg][source]
        for gateway, version in self.versions.items():
            if link := publisher.links.get(gateway):
                link.version = max(link.version, version)
        for meter in self.unmetered_a.keys() & heads.index.keys():
            cells = heads.cells_of(meter)
            heads.state.unmetered_a[cells] = self.unmetered_a[meter]
            heads.state.uncapped_unmetered_a[cells] = np.nan_to_num(self.unmetered_a[meter])
            heads.state.trusted_ms[cells] = saved_ms
            heads.checks.proven_a[cells] = self.proven_a.get(meter, 0)
        estimator.restate_periods()
        schedule.restore(self.baselines, saved_ms + self.pause_left_ms)
        return target

    def encode(self) -> bytes:
        return _HEADER + zlib.compress(msgspec.msgpack.encode(self), 1)

    @classmethod
    def decode(cls, data: bytes) -> "Memory":
        if not data.startswith(_HEADER):
            raise InputError("the controller's saved memory is damaged, or from a newer release")
        try:
            return msgspec.msgpack.decode(zlib.decompress(data[len(_HEADER) :]), type=cls)
        except (zlib.error, msgspec.DecodeError) as error:
            raise InputError(f"the controller's saved memory is damaged: {error}") from None


def _origin(name: str, now_ms: float) -> float:
    return now_ms if name.endswith("_ms") else 0
