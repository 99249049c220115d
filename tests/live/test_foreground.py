"""Requests before bulk work, and figures that a page need not wait for."""

import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from fairamp_backend.api import hurry
from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.foundation import foreground
from fairamp_backend.live import recent_relief
from fairamp_backend.live.assignment import Assignment


def test_bulk_work_waits_for_the_last_request_but_not_for_ever(monkeypatch):
    own = foreground.Foreground()
    first, second = own.begin(), own.begin()
    monkeypatch.setattr(foreground, "_LONGEST_WAIT_S", 0.01)
    own.give_way()

    monkeypatch.setattr(foreground, "_LONGEST_WAIT_S", 600)
    with ThreadPoolExecutor(1) as bulk:
        waiting = bulk.submit(own.give_way)
        first()
        first()
        with pytest.raises(TimeoutError):
            waiting.result(0.05)
        second()
        waiting.result(60)
    assert sys.getswitchinterval() == pytest.approx(foreground.SWITCH_INTERVAL_S, rel=0.01)


@pytest.mark.parametrize("kind", ["stream", "import", "failure"])
def test_no_request_holds_the_foreground_for_long(monkeypatch, kind):
    async def request():
        ended = asyncio.Event()
        monkeypatch.setattr(hurry.FOREGROUND, "begin", lambda: ended.set)
        monkeypatch.setattr(hurry, "HURRIED_FOR_S", 0.01 if kind == "import" else 600)

        async def app(_scope, _receive, send):
            assert not ended.is_set()
            if kind == "stream":
                await send({"type": "http.response.body", "more_body": True})
            if kind != "failure":
                await asyncio.wait_for(ended.wait(), 60)
            raise ConnectionError

        with pytest.raises(ConnectionError):
            await hurry.Hurry(app)({}, None, asyncio.Queue().put)
        assert ended.is_set()

    asyncio.run(request())


def test_older_relief_figures_pass_only_if_they_are_slow_to_make_recent_and_of_the_same_trees(monkeypatch):
    def views():
        return Dispatcher(Network([Node("a")], [Customer("m", "g", "a")])).views()

    def made_in(seconds):
        clock.thread_time = iter([0, seconds]).__next__
        recent = recent_relief.RecentRelief(control)
        return recent, recent.figures()

    clock = SimpleNamespace(monotonic=lambda: 100)
    monkeypatch.setattr(recent_relief, "time", clock)
    control = SimpleNamespace(stepped_ms=0, views=views(), assignment=Assignment(), shadow_views=None)
    assert made_in(0.01)[0].passable() is None

    recent, figures = made_in(0.2)
    for now_s, expected in ((119, None), (117, figures)):
        clock.monotonic = now_s.__float__
        assert recent.passable() is expected
    control.views = views()
    assert recent.passable() is None
