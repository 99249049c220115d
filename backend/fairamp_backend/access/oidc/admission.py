"""Letting in somebody for whom the provider vouches, or turning them away."""

import itertools

from sqlalchemy import Connection, Row, select

from fairamp_backend.access import audit
from fairamp_backend.access.oidc.claims import Identity
from fairamp_backend.access.persons import NAMESAKE_MARK, PROVIDER_PREFIX
from fairamp_backend.access.schema import sessions, users

# The actor of what follows from the provider's word alone. No user's name has a space.
PROVIDER = "sign-in provider"


def admit(db: Connection, identity: Identity, address: str, now_ms: int) -> tuple[str, str | None]:
    """The user's name, and any reason to refuse them. Raising it would roll its audit entry back."""
    # Two first sign-ins at once must not be given one name. SQLite has one writer anyway.
    if db.dialect.name == "postgresql":
        db.exec_driver_sql("LOCK TABLE users IN SHARE ROW EXCLUSIVE MODE")
    user = db.execute(select(users).where(users.c.provider_subject == identity.subject)).first()
    if user is not None:
        follow_groups(db, user.name, identity, now_ms)
    name = _free_name(db, identity.name) if user is None else user.name
    refusal = _refusal(user, identity)
    if refusal is not None:
        audit.record(db, now_ms, name, "session.refuse", address, refusal)
    elif user is None:
        db.execute(
            users.insert().values(
                name=name,
                role=identity.role,
                password_hash="",
                disabled=False,
                created_ms=now_ms,
                provider_subject=identity.subject,
            )
        )
        audit.record(db, now_ms, PROVIDER, "user.add", name, f"role {identity.role}, from {identity.reason}")
    return name, refusal


def follow_groups(db: Connection, name: str, identity: Identity, now_ms: int) -> None:
    """A new role applies to all of the user's sessions at once, and the lack of one ends them."""
    if identity.role is None:
        if db.execute(sessions.delete().where(sessions.c.user_name == name)).rowcount:
            audit.record(db, now_ms, PROVIDER, "session.close", name, identity.reason)
        return
    changed = users.update().where(users.c.name == name, users.c.role != identity.role)
    if db.execute(changed.values(role=identity.role)).rowcount:
        detail = f"role {identity.role}, from {identity.reason}"
        audit.record(db, now_ms, PROVIDER, "user.change", name, detail)


def _refusal(user: Row[tuple[object, ...]] | None, identity: Identity) -> str | None:
    if user is not None and user.disabled:
        return "an admin of Fairamp has disabled this user"
    return identity.reason if identity.role is None else None


def _free_name(db: Connection, wanted: str) -> str:
    """Somebody who is given a leaver's name at the provider does not become the leaver."""
    first = f"{PROVIDER_PREFIX}{wanted}"
    taken = set(db.scalars(select(users.c.name).where(users.c.name.startswith(first, autoescape=True))))
    numbered = (f"{first}{NAMESAKE_MARK}{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([first], numbered) if name not in taken)
