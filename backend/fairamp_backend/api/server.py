"""Serving the API and the console until the backend is told to stop."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator, Generator

import uvicorn
from fastapi import FastAPI

from fairamp_backend.access.valid_callers import ValidCallers
from fairamp_backend.api.app import create_app
from fairamp_backend.iec104.running import running_iec104
from fairamp_backend.installation.settings import BackendSettings, HttpSettings
from fairamp_backend.portal.running import running_portal
from fairamp_backend.service.backend import Backend, open_backend
from fairamp_shared.errors import FairampError, InputError


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        """Signals are ours: uvicorn would raise them again before the backend had closed."""
        yield


@contextlib.asynccontextmanager
async def serving(settings: BackendSettings) -> AsyncIterator[tuple[Backend, str]]:
    """The running backend and its console's address. Leave when its `stopping` is set, or sooner."""
    http = settings.http
    with _listen(http) as listener:
        async with (
            open_backend(settings) as backend,
            running_portal(backend) as portal,
            running_iec104(backend) as scada,
        ):
            valid_callers = ValidCallers(backend.database, backend.clock)
            backend.keep_running(valid_callers.keep_current())
            app = create_app(backend, valid_callers)
            app.state.portal, app.state.scada = portal, scada
            server = _Server(_config(app, http))
            requests = asyncio.create_task(server.serve([listener]))
            requests.add_done_callback(lambda _: backend.stopping.set())
            host = f"[{http.host}]" if ":" in http.host else http.host
            try:
                yield backend, f"{'https' if http.cert_file else 'http'}://{host}:{listener.getsockname()[1]}"
            finally:
                backend.stopping.set()
                server.should_exit = True
                await requests
    if backend.failure is not None:
        raise FairampError(f"stopped after an internal error: {backend.failure!r}")


def _config(app: FastAPI, http: HttpSettings) -> uvicorn.Config:
    config = uvicorn.Config(
        app,
        ssl_certfile=http.cert_file,
        ssl_keyfile=http.key_file,
        lifespan="off",
        log_config=None,
        log_level="warning",
        access_log=False,
        server_header=False,
        limit_concurrency=1000,
        timeout_graceful_shutdown=5,
    )
    try:
        config.load()
    except (ssl.SSLError, OSError) as error:
        raise InputError(f"{http.cert_file}: cannot load this PEM certificate, or its key: {error}") from None
    return config


def _listen(http: HttpSettings) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
        listener = socket.create_server((http.host, http.port), family=family, backlog=512)
    except OSError as error:
        raise InputError(
            f"cannot listen on {http.host}:{http.port}: {error.strerror}; choose another --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
