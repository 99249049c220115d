"""A worker in shadow without its I/O: real control watches the meters, and the model is fed from its look."""

import numpy as np

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.measure.readings import Samples
from fairamp_backend.curtailment.memory.state import FREE
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.shadow.reach import Reach
from fairamp_backend.curtailment.shadow.tally import Totals
from fairamp_backend.live.assignment import Assignment
from fairamp_backend.live.territory import Territory
from fairamp_backend.live.workers.leases import Lease
from fairamp_backend.registry.safeguards.shadow import Shadow
from fairamp_backend.shadow.stepping import Inputs, Stepper
from fairamp_backend.shadow.trees import encode_memory


class Pilot:
    """`memories` and `curves` play the database."""

    def __init__(self, network, events=(), shadow=None, step_s=10, workers=("one",), slow=None):
        nodes = frozenset({None, *network.nodes} if shadow is None else shadow)
        roots = frozenset(node.id for node in network.nodes.values() if node.parent is None)
        self.network, self.step_ms = network, step_s * 1000
        self.settings = ControlSettings(silent_after_s=3.5 * step_s, response_s=9 * step_s)
        self.assignment = Assignment(
            lease=Lease(roots=roots, workers=workers),
            territory=Territory(network),
            shadow=Shadow(nodes),
            shadow_events=tuple(events),
        )
        self.memories, self.curves = dict.fromkeys(roots), {}
        self.totals, self.changes = Totals(), []
        self.slow = slow
        self.restart()

    def restart(self):
        within_reach = Reach().without(self.network, self.assignment.shadow.nodes)
        self.real, self.stepper = Dispatcher(within_reach, self.settings), Stepper(self.settings)
        for gateway in self.network.gateways:
            self.real.set_slow_meters(gateway, self.slow)

    def step(self, now_ms, current_a):
        """By leg, and then three for each head meter. NaN is silence."""
        legs = np.isfinite(current_a).nonzero()[0]
        same = np.ones(len(legs))
        samples = Samples(legs, now_ms * same, current_a[legs], np.nan * same, np.inf * same, FREE * same)
        self.real.observe_samples(samples, now_ms)
        assert self.real.step(now_ms).changes == []
        inputs = Inputs(now_ms, self.assignment, self.real.views().snapshot, 0, self.memories, self.curves)
        outcome = self.stepper.step(inputs)
        self.totals = sum((totals for _, _, totals in outcome.totals), self.totals)
        self.changes += outcome.changes
        for root, tree in outcome.trees.items():
            self.present = tree.present
            if tree.memory:
                self.memories[root] = encode_memory(tree.memory)
            if tree.curve:
                self.curves[root] = tree.curve
        return outcome

    def run(self, from_ms, to_ms, current_a):
        for now_ms in range(from_ms, to_ms, self.step_ms):
            self.step(now_ms, np.array(current_a, dtype=float))
