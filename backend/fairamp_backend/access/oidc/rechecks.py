"""Asking the provider again about each of its sessions, so that a changed group takes effect.

A provider that is away ends no session: a control room must not lose its console in the same outage
that it is dealing with.
"""

import asyncio
import base64
import hashlib
from dataclasses import dataclass

from cryptography.fernet import Fernet, InvalidToken
from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.access.oidc.admission import PROVIDER, follow_groups
from fairamp_backend.access.oidc.errors import GrantRefusedError
from fairamp_backend.access.oidc.provider import Provider
from fairamp_backend.access.schema import sessions, users
from fairamp_backend.database.engine import Database
from fairamp_backend.installation.oidc_settings import OidcSettings
from fairamp_shared.clock import SteadyClock
from fairamp_shared.logs import ErrorCounts

# Longer than a check can take. A provider revokes the grant of a refresh token that is used twice.
_CLAIMED_MS = 120_000
_LOOKS_IN_A_PERIOD = 10


@dataclass(frozen=True)
class _DueSession:
    secret_hash: str
    user_name: str
    provider_subject: str
    refresh_token: str


def schedule_recheck(
    db: Connection, settings: OidcSettings, secret_hash: str, refresh_token: str, now_ms: int
) -> None:
    _keep_token(db, settings, secret_hash, refresh_token)
    _set_due(db, secret_hash, now_ms + round(settings.recheck_s * 1000))


async def keep_rechecking(
    database: Database, settings: OidcSettings, clock: SteadyClock, errors: ErrorCounts
) -> None:
    while True:
        try:
            if await asyncio.to_thread(recheck_next, database, settings, clock.now_ms()):
                continue
        except Exception as error:
            # Nothing that a provider answers may stop the control of the network.
            errors.add("session_recheck", f"a session's groups could not be checked: {error!r}")
        await asyncio.sleep(max(0.2, settings.recheck_s / _LOOKS_IN_A_PERIOD))


def recheck_next(database: Database, settings: OidcSettings, now_ms: int) -> bool:
    """Whether any session was due."""
    if (session := database.ask(_first_due, now_ms)) is None:
        return False
    if database.run(_claim, session, now_ms):
        try:
            _recheck(database, settings, session, now_ms)
        except GrantRefusedError as refusal:
            database.run(_end, session, str(refusal), now_ms)
        finally:
            database.run(_set_due, session.secret_hash, now_ms + round(settings.recheck_s * 1000))
    return True


def _recheck(database: Database, settings: OidcSettings, session: _DueSession, now_ms: int) -> None:
    try:
        refresh_token = _cipher(settings).decrypt(session.refresh_token).decode()
    except InvalidToken:
        raise GrantRefusedError("the issuer or the client's secret has changed") from None
    provider = Provider(settings)
    grant = provider.refresh(refresh_token)
    # Kept before anything else can fail, for the old one may be spent.
    if grant.refresh_token is not None:
        database.run(_keep_token, settings, session.secret_hash, grant.refresh_token)
    identity = provider.identify(grant, None, now_ms)
    if identity.subject != session.provider_subject:
        raise GrantRefusedError("the provider answered about somebody else")
    database.run(follow_groups, session.user_name, identity, now_ms)


def _first_due(db: Connection, now_ms: int) -> _DueSession | None:
    row = db.execute(
        select(
            sessions.c.secret_hash, sessions.c.user_name, users.c.provider_subject, sessions.c.refresh_token
        )
        .join(users, users.c.name == sessions.c.user_name)
        .where(sessions.c.recheck_ms <= now_ms, sessions.c.expires_ms > now_ms)
        .order_by(sessions.c.recheck_ms)
        .limit(1)
    ).first()
    return None if row is None else _DueSession(**row._mapping)


def _claim(db: Connection, session: _DueSession, now_ms: int) -> bool:
    """False if another worker has been quicker."""
    untouched = sessions.update().where(
        sessions.c.secret_hash == session.secret_hash,
        sessions.c.refresh_token == session.refresh_token,
        sessions.c.recheck_ms <= now_ms,
    )
    return db.execute(untouched.values(recheck_ms=now_ms + _CLAIMED_MS)).rowcount > 0


def _set_due(db: Connection, secret_hash: str, due_ms: int) -> None:
    db.execute(sessions.update().where(sessions.c.secret_hash == secret_hash).values(recheck_ms=due_ms))


def _keep_token(db: Connection, settings: OidcSettings, secret_hash: str, refresh_token: str) -> None:
    sealed = _cipher(settings).encrypt(refresh_token.encode(errors="replace")).decode()
    db.execute(sessions.update().where(sessions.c.secret_hash == secret_hash).values(refresh_token=sealed))


def _end(db: Connection, session: _DueSession, reason: str, now_ms: int) -> None:
    if db.execute(sessions.delete().where(sessions.c.secret_hash == session.secret_hash)).rowcount:
        audit.record(db, now_ms, PROVIDER, "session.close", session.user_name, reason)


def _cipher(settings: OidcSettings) -> Fernet:
    """Keyed by what the database and its backups do not hold. One provider's token never goes to another."""
    key = hashlib.sha256(f"refresh tokens {settings.issuer} {settings.client_secret}".encode()).digest()
    return Fernet(base64.urlsafe_b64encode(key))
