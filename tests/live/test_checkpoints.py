"""When a worker saves its memory, and what it does with readings that come from no gateway."""

import contextlib
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.memory.saved import Memory
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.live import checkpoints
from fairamp_backend.live.assignment import Assignment
from fairamp_backend.live.territory import Territory
from fairamp_backend.live.worker import Worker
from fairamp_backend.live.workers.leases import Lease
from fairamp_backend.telemetry.opening import open_store
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.wire import Reading

NOW_MS = 1_800_000_000_000
NETWORK = Network(
    [Node("a", head_meter="head"), Node("b")], [Customer("m1", "g1", "a"), Customer("m2", "g2", "b")]
)


def assignment(*events):
    return Assignment(Lease(frozenset("ab"), 1, ("w",)), Territory(NETWORK), events)


@pytest.fixture
def worker(tmp_path):
    clock = SimpleNamespace(ms=NOW_MS, now_ms=lambda: clock.ms)
    with contextlib.closing(open_store(None, tmp_path)) as store:
        worker = Worker("w", ControlSettings(cap_life_s=9), BrokerSettings(), clock, None, store, None)
        worker.store = store
        worker.follow(assignment())
        yield worker


def test_memory_is_saved_often_only_while_something_is_limited_and_once_after(worker):
    control, due, saved_s = worker.control, checkpoints.Checkpoints(), []
    for second in range(0, 400, 5):
        now_ms = worker.clock.ms = NOW_MS + second * 1000
        sets = control.published_sets
        if second == 100:
            control.follow(assignment(Event("e", 15, now_ms)))
        if second == 120:
            control.follow(assignment())
            control.release_all(now_ms)
        control.dispatcher.observe([Reading(meter, now_ms, (10,)) for meter in ("m1", "m2")], now_ms)
        control.step()
        assert control.published_sets > sets or second % 10, "empty sets are renewed too"
        if roots := due.due(control, now_ms):
            due.note_saved(roots, now_ms)
            saved_s.append(second)
    assert [each for each in saved_s if 10 < each < 200] == [65, 100, 105, 110, 115, 120, 125, 185]


async def test_every_tree_that_the_worker_still_has_is_saved(worker, monkeypatch):
    monkeypatch.setattr(checkpoints, "_METERS_A_COPY", 2)
    for roots in (["a"], ["a", "gone", "b"]):
        encoded = await checkpoints.encoded_memories(worker.control, roots)
        meters = {root: Memory.decode(memory).meters for root, memory in encoded.items()}
        assert meters == {root: own for root, own in {"a": ["m1"], "b": ["m2"]}.items() if root in roots}


async def test_only_a_head_meter_may_be_read_without_a_gateway(worker, monkeypatch):
    sent = []
    monkeypatch.setattr(worker.bulk, "publish", lambda *message: sent.append(message))
    head = Reading("head", NOW_MS, (30, 31, 32))
    worker.uplink.take_head_readings([head, replace(head, meter="m1")])
    await worker.ingest.flush()
    worker.control.step()
    assert worker.store.read(["head", "m1"], 0, 2**42) == {"head": [head]}
    assert worker.control.views.node_view("a").age_s == 0
    assert (sent, worker.errors.counts["unknown_meter"]) == ([], 1)
