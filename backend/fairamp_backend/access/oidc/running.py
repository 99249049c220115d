"""What a running backend does about the provider's sessions. The libraries load only where one is set up."""

import asyncio
import contextlib

from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.access.oidc.admission import PROVIDER
from fairamp_backend.access.persons import PROVIDER_PREFIX
from fairamp_backend.access.schema import sessions
from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_backend.installation.oidc_settings import OidcSettings
from fairamp_shared.clock import SteadyClock
from fairamp_shared.logs import ErrorCounts


async def watch_provider_sessions(
    database: Database, settings: OidcSettings | None, clock: SteadyClock, errors: ErrorCounts
) -> None:
    if settings is None:
        with contextlib.suppress(DatabaseError):
            await asyncio.to_thread(database.run, _end_provider_sessions, clock.now_ms())
        return
    from fairamp_backend.access.oidc.rechecks import keep_rechecking

    await keep_rechecking(database, settings, clock, errors)


def _end_provider_sessions(db: Connection, now_ms: int) -> None:
    """Taking the provider out of the settings is how an admin stops trusting it."""
    theirs = sessions.c.user_name.startswith(PROVIDER_PREFIX)
    for name in sorted(set(db.scalars(select(sessions.c.user_name).where(theirs)))):
        audit.record(db, now_ms, PROVIDER, "session.close", name, "no provider is set up any more")
    db.execute(sessions.delete().where(theirs))
