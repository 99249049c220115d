"""The backend under test, as a process that can be restarted."""

import contextlib
import sys
from pathlib import Path

from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.service.backend import FIRST_TOKEN_FILE
from fairamp_simulators.benchmarks.fleet import servers
from fairamp_simulators.benchmarks.fleet.operator import Operator
from fairamp_simulators.fleet.client import Client

_IMPORT_WITHIN_S = 3600


class BackendProcess:
    def __init__(self, config: Path, settings: BackendSettings) -> None:
        self.pid = 0
        self._url = f"http://127.0.0.1:{settings.http.port}"
        self.api = Client(self._url, "")
        self._config = config
        self._settings = settings
        self._running = contextlib.AsyncExitStack()
        self._earlier_peak_mb = 0.0

    async def start(self) -> None:
        """Returns once it answers."""
        serve = [sys.executable, "-m", "fairamp_shared.cli", "serve", "--config", str(self._config)]
        process = servers.server(serve, self._config.with_suffix(".log"), self._settings.http.port)
        self.pid = await self._running.enter_async_context(process)
        await self.api.fetch("GET", "/healthz")
        self.api = Client(self._url, self._token(), _IMPORT_WITHIN_S)

    def operator(self) -> Operator:
        return Operator(self._url, self._token())

    async def restart(self) -> None:
        self._earlier_peak_mb = self.peak_memory_mb()
        await self.aclose()
        await self.start()

    async def aclose(self) -> None:
        await self._running.aclose()

    def peak_memory_mb(self) -> float:
        return max(self._earlier_peak_mb, servers.peak_memory_mb(self.pid))

    def _token(self) -> str:
        return (self._settings.data / FIRST_TOKEN_FILE).read_text().strip()
