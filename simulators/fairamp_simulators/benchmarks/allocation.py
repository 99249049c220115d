"""`fairamp bench allocation`: time and memory of the allocation, and of the loop, on large networks."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from fairamp_backend.curtailment.allocate.allocation import allocate
from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import PHASES, Customer, Node, Unit
from fairamp_backend.curtailment.topology.network import CLASSES, Legs, Network
from fairamp_backend.curtailment.topology.tree import COLUMNS, TOTAL, Tree
from fairamp_backend.foundation.arrays import Floats, Ints
from fairamp_shared.cli.arguments import add_json, whole_number
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.wire import CapReport, Reading

_CLASS_SHARES = (0.3, 0.59, 0.1, 0.01)
# Of the load below it, by depth: most nodes of every level are over their limit.
_LIMIT_SHARES = np.array([0.62, 0.68, 0.75, 0.85])
_METERS_PER_GATEWAY = 20
_START_MS = 1_800_000_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--meters", type=whole_number(100, 5_000_000), default=1_000_000, metavar="N")
    parser.add_argument("--nodes", type=whole_number(3, 100_000), default=10_000, metavar="N")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    nodes = _nodes(args.nodes)
    tree = Tree(nodes)
    large, small = (_allocation(tree, meters) for meters in (args.meters, args.meters // 10))
    result = {
        "meters": args.meters,
        "nodes": args.nodes,
        **large,
        "tenth_allocate_s": small["allocate_s"],
        "time_ratio": large["allocate_s"] / small["allocate_s"],
        **_loop(nodes, tree, args.meters // 10),
    }
    if args.json:
        print_json(result)
    else:
        print_table(("measure", "value"), result.items(), decimals=3)


def _nodes(count: int) -> list[Node]:
    """Substations, with about 20 feeders each, with about 25 transformers each."""
    substations = max(count // 500, 1)
    feeders = max(count // 25, 1)
    return [
        *(Node(f"s{i}") for i in range(substations)),
        *(Node(f"f{i}", f"s{i % substations}") for i in range(feeders)),
        *(Node(f"t{i}", f"f{i % feeders}") for i in range(count - substations - feeders)),
    ]


def _population(tree: Tree, meters: int) -> tuple[Legs, Floats]:
    """Single-phase homes in no order, as sorting by meter leaves them."""
    random = np.random.default_rng(1)
    rows: Ints = random.choice((tree.depth == 3).nonzero()[0], meters)
    legs = Legs(
        customer=np.arange(meters),
        slot=rows * COLUMNS + random.integers(0, TOTAL, meters),
        customer_class=random.choice(len(CLASSES), meters, p=_CLASS_SHARES),
        offer_a=random.choice((5.0, 10.0, 15.0), meters),
        floor_a=np.full(meters, 5.0),
    )
    return legs, random.uniform(5, 25, meters)


def _allocation(tree: Tree, meters: int) -> dict[str, float]:
    tracemalloc.start()
    legs, current_a = _population(tree, meters)
    limit_a = tree.sum_below(legs.slot, current_a) * _LIMIT_SHARES[tree.depth][:, None]
    limit_a[1:] *= np.random.default_rng(2).uniform(0.85, 1.15, limit_a[1:].shape)
    limit_a[:, TOTAL] = np.inf
    result = allocate(tree, legs, current_a, limit_a)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    excess_a = tree.sum_below(legs.slot, np.minimum(current_a, result.cap_a)) - limit_a - result.unresolved_a
    return {
        "allocate_s": float(
            np.median([_cpu_s(partial(allocate, tree, legs, current_a, limit_a)) for _ in range(5)])
        ),
        "peak_mb": peak_mb,
        "capped": int(np.isfinite(result.cap_a).sum()),
        "worst_excess_a": float(excess_a.max()),
    }


def _loop(nodes: list[Node], tree: Tree, meters: int) -> dict[str, float]:
    """A minute of a system-wide shortage. Each second a tenth of the meters report, their load drifting."""
    legs, demand_a = _population(tree, meters)
    names = [f"m{i:07}" for i in range(meters)]
    customers = (
        Customer(
            name,
            f"g{i // _METERS_PER_GATEWAY}",
            str(tree.ids[slot // COLUMNS]),
            (PHASES[slot % COLUMNS],),
            CLASSES[kind],
            offer_a,
        )
        for i, (name, slot, kind, offer_a) in enumerate(
            zip(names, legs.slot.tolist(), legs.customer_class.tolist(), legs.offer_a.tolist(), strict=True)
        )
    )
    dispatcher = Dispatcher(Network(nodes, customers))
    limit_kw = 0.7 * demand_a.sum() * dispatcher.settings.voltage_v / 1000
    dispatcher.set_events([Event("shortage", limit_kw, _START_MS + 10_000, unit=Unit.KW)])
    random = np.random.default_rng(3)
    steps_s = []
    observe_s = 0.0
    published = []
    for second in range(70):
        now_ms = _START_MS + second * 1000
        due = slice(second % 10, None, 10)
        wanted_a = demand_a[due] * random.uniform(0.95, 1.05, len(names[due]))
        readings = [
            Reading(name, now_ms, (min(current_a, cap_a),), cap_a=None if cap_a == np.inf else (cap_a,))
            for name, current_a, cap_a in zip(
                names[due], wanted_a.tolist(), dispatcher.caps_a()[due].tolist(), strict=True
            )
        ]
        observe_s += _cpu_s(partial(dispatcher.observe, readings, now_ms))
        started_s = time.process_time()
        cap_sets = dispatcher.step(now_ms).cap_sets
        steps_s.append(time.process_time() - started_s)
        published.append(len(cap_sets))
        for gateway, cap_set in cap_sets.items():
            dispatcher.acknowledge(gateway, CapReport(*cap_set.rank))
    return {
        "loop_meters": meters,
        "loop_step_median_s": float(np.median(steps_s[10:])),
        "loop_step_worst_s": max(steps_s),
        "loop_observe_us_per_reading": observe_s / (7 * meters) * 1e6,
        "loop_sets_per_gateway": sum(published[10:]) / len(dispatcher.network.gateways),
    }


def _cpu_s(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s
