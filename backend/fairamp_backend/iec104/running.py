"""Runs this part beside the backend, if it is configured."""

import contextlib
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

from fairamp_backend.iec104.library import require_library
from fairamp_backend.service.backend import Backend

if TYPE_CHECKING:
    from fairamp_backend.iec104.scada import Scada


@contextlib.asynccontextmanager
async def running_iec104(backend: Backend) -> AsyncIterator["Scada | None"]:
    if (settings := backend.settings.iec104) is None:
        yield None
        return
    require_library()
    from fairamp_backend.iec104.scada import Scada

    scada = Scada(settings, backend)
    async with scada.running():
        yield scada
