import threading

import pytest

from fairamp_backend.live import control_thread
from fairamp_backend.live.control_thread import ControlThread
from fairamp_shared.errors import FairampError
from tests.support.backend import running_backend
from tests.support.processes import wait_for
from tests.support.scripted import load_network


class Held:
    """Stands in for a method, and keeps its caller waiting until the block ends."""

    def __init__(self, method):
        self._method, self.entered, self._freed = method, threading.Event(), threading.Event()

    def __call__(self, *arguments):
        self.entered.set()
        self._freed.wait(60)
        return self._method(*arguments)

    def __get__(self, instance, _):
        return lambda *arguments: self(instance, *arguments)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._freed.set()


def test_pages_do_not_wait_for_a_step_nor_steps_for_a_preview(tmp_path, monkeypatch):
    with running_backend(tmp_path) as api:
        load_network(api)
        control = api.backend.worker.control
        with Held(control.dispatcher.step) as step:
            control.dispatcher.step = step
            assert step.entered.wait(30)
            stepped_ms = control.stepped_ms
            assert api.read("/status")["system"]["meters"] == 5
            assert api.read("/customers/n1")["live"]["silent"]
            assert api.ok("POST", "/event-previews", {"value": 10})["silent"] == 5
            assert control.stepped_ms == stepped_ms

        views = type(control.views)
        with Held(views.preview) as preview:
            monkeypatch.setattr(views, "preview", preview)
            asking = threading.Thread(target=api.ok, args=("POST", "/event-previews", {"value": 10}))
            asking.start()
            assert preview.entered.wait(30)
            stepped_ms = control.stepped_ms
            wait_for(lambda: control.stepped_ms > stepped_ms, "a step")
            assert api.read("/status")["system"]["meters"] == 5
            assert asking.is_alive()
        asking.join()


async def test_a_stuck_control_thread_is_a_failure(monkeypatch):
    monkeypatch.setattr(control_thread, "STUCK_AFTER_S", 1)
    async with ControlThread.running() as thread:
        with Held(lambda: None) as stuck:
            thread._loop.call_soon_threadsafe(stuck)
            with pytest.raises(FairampError, match="stuck"):
                await thread.watch()
