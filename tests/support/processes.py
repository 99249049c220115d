"""Real server processes for tests, on loopback and free ports."""

import asyncio
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

FAIRAMP = str(Path(sys.executable).with_name("fairamp"))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def program(name, *folders):
    """A missing program fails the test: `make test` installs them all."""
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, folders)])
    return shutil.which(name, path=path) or pytest.fail(f"{name} is not installed; run `make test`")


def wait_for(condition, what, seconds=60):
    """Poll until `condition()` is truthy. The bound only ends a hang; it is no measure of speed."""
    began_s = asked_s = time.monotonic()
    while not (result := condition()):
        now_s = time.monotonic()
        if now_s - began_s > seconds:
            pytest.fail(f"gave up waiting for {what}")
        time.sleep(_pause_s(now_s - began_s, now_s - asked_s))
        asked_s = time.monotonic()
    return result


def _pause_s(waited_s, asking_s):
    """A costly question, such as one to the API, is put less often as the wait grows long."""
    return max(0.05, min(waited_s, 25 * asking_s, 0.3))


async def until(condition, what):
    """`wait_for`, while the event loop runs on."""
    return await asyncio.to_thread(wait_for, condition, what, 120)


def run_fairamp(*arguments, timeout=120, **options):
    command = [FAIRAMP, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, check=False, **options)


class Server:
    """A process that a test can stop, kill and start again. With a port, starting waits for it."""

    def __init__(self, command, log, port=None, **options):
        self.command, self.log, self.port, self.options = list(map(str, command)), Path(log), port, options
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self.options
            )
        if self.port is not None:
            wait_for(self._listening, f"{self.command[0]} to listen")
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process is not None and self.process.poll() is None:
            self.process.send_signal(how)
            try:
                self.process.wait(20)
            except subprocess.TimeoutExpired:
                self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def output(self):
        return self.log.read_text(errors="replace")

    def _listening(self):
        if self.process.poll() is not None:
            pytest.fail(f"{self.command[0]} ended:\n{self.output()[-3000:]}")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
