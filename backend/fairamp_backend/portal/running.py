"""Runs this part beside the backend, if it is configured."""

import contextlib
from collections.abc import AsyncIterator

from fairamp_backend.service.backend import Backend


@contextlib.asynccontextmanager
async def running_portal(backend: Backend) -> AsyncIterator[None]:
    yield
