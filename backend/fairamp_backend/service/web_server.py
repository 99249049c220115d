"""An HTTP server that runs, and stops, with the backend."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator, Generator
from pathlib import Path
from typing import Any, Protocol

import uvicorn
from starlette.types import ASGIApp

from fairamp_backend.service.backend import Backend
from fairamp_shared.errors import InputError


class Endpoint(Protocol):
    @property
    def host(self) -> str: ...
    @property
    def port(self) -> int: ...
    @property
    def cert_file(self) -> Path | None: ...
    @property
    def key_file(self) -> Path | None: ...


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        """Signals are ours: uvicorn would raise them again before the backend had closed."""
        yield


def listen(endpoint: Endpoint, remedy: str) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
        listener = socket.create_server((endpoint.host, endpoint.port), family=family, backlog=512)
    except OSError as error:
        raise InputError(
            f"cannot listen on {endpoint.host}:{endpoint.port}: {error.strerror}; {remedy}"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(endpoint: Endpoint, listener: socket.socket) -> str:
    host = f"[{endpoint.host}]" if ":" in endpoint.host else endpoint.host
    return f"{'https' if endpoint.cert_file else 'http'}://{host}:{listener.getsockname()[1]}"


@contextlib.asynccontextmanager
async def answering(
    backend: Backend, app: ASGIApp, endpoint: Endpoint, listener: socket.socket, **options: Any
) -> AsyncIterator[None]:
    """`options` are uvicorn's. The backend stops when the server does."""
    config = uvicorn.Config(
        app,
        ssl_certfile=endpoint.cert_file,
        ssl_keyfile=endpoint.key_file,
        lifespan="off",
        log_config=None,
        log_level="warning",
        access_log=False,
        server_header=False,
        limit_concurrency=1000,
        timeout_graceful_shutdown=5,
        **options,
    )
    try:
        config.load()
    except (ssl.SSLError, OSError) as error:
        raise InputError(
            f"{endpoint.cert_file}: cannot load this PEM certificate, or its key: {error}"
        ) from None
    server = _Server(config)
    requests = asyncio.create_task(server.serve([listener]))
    requests.add_done_callback(lambda _: backend.stopping.set())
    try:
        yield
    finally:
        backend.stopping.set()
        server.should_exit = True
        await requests
