"""Runs the households' pages beside the backend, if they are configured."""

import contextlib
import logging
from collections.abc import AsyncIterator

from sqlalchemy import Connection

from fairamp_backend.portal.app import create_portal_app
from fairamp_backend.portal.connections import BoundedConnection
from fairamp_backend.portal.links import issue_for_message
from fairamp_backend.portal.site import Site
from fairamp_backend.service.backend import Backend
from fairamp_backend.service.web_server import answering, listen, url_of

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def running_portal(backend: Backend) -> AsyncIterator[Site | None]:
    if (settings := backend.settings.portal) is None:
        yield None
        return
    with (
        listen(settings, "choose another port in [portal]") as listener,
        contextlib.closing(Site(backend, settings, url_of(settings, listener))) as site,
    ):

        def link_for(db: Connection, meter: str, account: str, queued_ms: int) -> str:
            issued = issue_for_message(db, account, meter, queued_ms)
            return site.url_of(issued.secret)

        backend.messages.link_for = link_for
        options = {
            "http": BoundedConnection,
            # uvicorn logs the path of each WebSocket that it refuses.
            "ws": "none",
            "proxy_headers": bool(settings.proxies),
            "forwarded_allow_ips": list(settings.proxies),
        }
        async with answering(backend, create_portal_app(site), settings, listener, **options):
            log.info("the households' pages listen on %s", url_of(settings, listener))
            yield site
