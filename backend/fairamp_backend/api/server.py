"""Serving the API and the console until the backend is told to stop."""

import contextlib
from collections.abc import AsyncIterator

from fairamp_backend.access.oidc.running import watch_provider_sessions
from fairamp_backend.access.valid_callers import ValidCallers
from fairamp_backend.api.app import create_app
from fairamp_backend.iec104.running import running_iec104
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.portal.running import running_portal
from fairamp_backend.service.backend import Backend, open_backend
from fairamp_backend.service.web_server import answering, listen, url_of
from fairamp_shared.errors import FairampError


@contextlib.asynccontextmanager
async def serving(settings: BackendSettings) -> AsyncIterator[tuple[Backend, str]]:
    """The running backend and its console's address. Leave when its `stopping` is set, or sooner."""
    with listen(settings.http, "choose another --port") as listener:
        async with (
            open_backend(settings) as backend,
            running_portal(backend) as portal,
            running_iec104(backend) as scada,
        ):
            valid_callers = ValidCallers(backend.database, backend.clock)
            backend.keep_running(valid_callers.keep_current())
            backend.keep_running(
                watch_provider_sessions(backend.database, settings.oidc, backend.clock, backend.worker.errors)
            )
            app = create_app(backend, valid_callers)
            app.state.portal, app.state.scada = portal, scada
            async with answering(backend, app, settings.http, listener):
                yield backend, url_of(settings.http, listener)
    if backend.failure is not None:
        raise FairampError(f"stopped after an internal error: {backend.failure!r}")
