"""Timed requests come from a process of their own, where they do not wait for the simulated gateways."""

import asyncio
import multiprocessing
from collections.abc import Callable, Coroutine
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from fairamp_simulators.fleet.client import Client

T = TypeVar("T")


class Operator:
    def __init__(self, url: str, token: str) -> None:
        self._login = url, token
        self._process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))

    async def run(self, phase: Callable[..., Coroutine[Any, Any, T]], *args: object) -> T:
        """`phase` is given a client, and then the arguments."""
        return await asyncio.wrap_future(self._process.submit(_run, self._login, phase, args))

    def close(self) -> None:
        self._process.shutdown(cancel_futures=True)


def _run(login: tuple[str, str], phase: Callable[..., Coroutine[Any, Any, T]], args: tuple[object, ...]) -> T:
    return asyncio.run(phase(Client(*login), *args))
