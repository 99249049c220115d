"""The two halves of a sign-in: sending the browser to the provider, and opening a session when it is back."""

import contextlib
import logging
import threading
from collections.abc import Iterator

from fairamp_backend.access import audit, sessions
from fairamp_backend.access.oidc.admission import admit
from fairamp_backend.access.oidc.attempt import Attempt
from fairamp_backend.access.oidc.errors import ProviderError
from fairamp_backend.access.oidc.provider import Provider
from fairamp_backend.access.oidc.rechecks import schedule_recheck
from fairamp_backend.access.roles import Caller, digest
from fairamp_backend.database.engine import Database
from fairamp_backend.foundation.errors import ForbiddenError
from fairamp_backend.installation.oidc_settings import OidcSettings
from fairamp_shared.clock import HOUR_MS

log = logging.getLogger(__name__)

# Without a refresh token, only a new sign-in shows that somebody's groups have changed.
_UNCHECKED_LIFE_MS = HOUR_MS
# A provider that hangs must not take up the threads that local sign-in and commands need.
_places = threading.BoundedSemaphore(8)


def begin(settings: OidcSettings, attempt: Attempt) -> str:
    """Where to send the browser. Asking the provider first spares it the way to a dead page."""
    with _asking(settings) as provider:
        return provider.authorization_url(attempt)


def finish(
    database: Database,
    settings: OidcSettings,
    attempt: Attempt,
    code: str,
    *,
    address: str,
    now_ms: int,
    life_ms: int,
) -> tuple[str, Caller]:
    """The secret for the session's cookie, and who has signed in."""
    with _asking(settings) as provider:
        grant = provider.redeem(code, attempt)
        identity = provider.identify(grant, attempt.nonce, now_ms)
    if grant.refresh_token is None:
        life_ms = min(life_ms, _UNCHECKED_LIFE_MS)
    with database.write() as db:
        name, refusal = admit(db, identity, address, now_ms)
        if refusal is None:
            secret = sessions.open_session(db, now_ms, now_ms + life_ms, user=name)
            if grant.refresh_token is not None:
                schedule_recheck(db, settings, digest(secret), grant.refresh_token, now_ms)
            detail = f"through {settings.name}, as {identity.role} from {identity.reason}"
            audit.record(db, now_ms, name, "session.open", address, detail)
            return secret, sessions.opened_caller(db, secret, now_ms)
    raise ForbiddenError(f"{identity.name} may not sign in: {refusal}")


@contextlib.contextmanager
def _asking(settings: OidcSettings) -> Iterator[Provider]:
    if not _places.acquire(blocking=False):
        raise ProviderError("too many sign-ins wait for the provider; try again, or use a local account")
    try:
        yield Provider(settings)
    except ProviderError as error:
        log.warning("a sign-in failed: %s", error)
        raise ProviderError(f"{error}; local accounts still work") from None
    finally:
        _places.release()
