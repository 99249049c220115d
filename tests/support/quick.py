"""`pytest --quick` skips a test at the moment that it asks for a server or for a program from Debian.

So no list has to be kept: a new test falls on the right side by what it uses.
"""

import functools

import pytest

from fairamp_backend.broker.embedded import EmbeddedBroker
from tests.support import backend, processes

_COMMANDS_WITH_SERVERS = {("demo",), ("serve",), ("check",), ("bench", "fleet")}

enabled = False


def guard_servers():
    """Call before test modules import these names."""
    processes.program = _guarded(processes.program)
    processes.run_fairamp = _guarded(processes.run_fairamp, _starts_servers)
    processes.Server.start = _guarded(processes.Server.start)
    backend.running_backend = _guarded(backend.running_backend)
    EmbeddedBroker.start = _guarded(EmbeddedBroker.start)


def _guarded(function, needs_server=lambda *_: True):
    @functools.wraps(function)
    def guarded(*arguments, **options):
        if enabled and needs_server(*arguments):
            pytest.skip("needs a server; `make test` runs it")
        return function(*arguments, **options)

    return guarded


def _starts_servers(*words):
    return words[:1] in _COMMANDS_WITH_SERVERS or words[:2] in _COMMANDS_WITH_SERVERS
