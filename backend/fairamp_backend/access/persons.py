"""The person behind an actor. Neither a token nor somebody's second account is a second person."""

from sqlalchemy import Connection, select

from fairamp_backend.access.schema import tokens, users

# Stands behind the first token, and behind those from the command line. No user's name has a space.
MACHINE_OWNER = "the machine's owner"
# A local name can hold neither of these, so the provider's users and local ones never share a name.
PROVIDER_PREFIX, NAMESAKE_MARK = "sso:", "~"

_TOKEN_PREFIX = "token:"
_ON_THE_MACHINE = ("first start", "command line")


def token_actor(name: str, token_id: str) -> str:
    return f"{_TOKEN_PREFIX}{name}:{token_id}"


def is_from_provider(name: str) -> bool:
    return name.startswith(PROVIDER_PREFIX)


def person_behind(db: Connection, actor: str) -> str:
    """`actor` is a name from the audit trail. A token may have been issued with another token."""
    while actor.startswith(_TOKEN_PREFIX):
        token_id = actor.rpartition(":")[-1]
        actor = db.scalar(select(tokens.c.issued_by).where(tokens.c.id == token_id)) or MACHINE_OWNER
    if is_from_provider(actor):
        return db.scalar(select(users.c.person).where(users.c.name == actor)) or _namesake(db, actor)
    return MACHINE_OWNER if actor in _ON_THE_MACHINE else actor


def _namesake(db: Connection, name: str) -> str:
    """Until an admin says otherwise, one name is one person: to err this way refuses an approval too many."""
    first, mark, _ = name.partition(NAMESAKE_MARK)
    if mark:
        return person_behind(db, first)
    plain = name.removeprefix(PROVIDER_PREFIX)
    local = set(db.scalars(select(users.c.name).where(users.c.provider_subject.is_(None))))
    alike = [other for other in local if other.partition("@")[0] == plain.partition("@")[0]]
    return plain if plain in local else min(alike, default=name)
