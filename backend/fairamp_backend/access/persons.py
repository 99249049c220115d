"""The person behind an actor. A token acts for whoever issued it, so it is never a second person."""

from sqlalchemy import Connection, select

from fairamp_backend.access.schema import tokens

# Stands behind the first token, and behind those from the command line. No user's name has a space.
MACHINE_OWNER = "the machine's owner"

_TOKEN_PREFIX = "token:"
_ON_THE_MACHINE = ("first start", "command line")


def token_actor(name: str, token_id: str) -> str:
    return f"{_TOKEN_PREFIX}{name}:{token_id}"


def person_behind(db: Connection, actor: str) -> str:
    """`actor` is a name from the audit trail. A token may have been issued with another token."""
    while actor.startswith(_TOKEN_PREFIX):
        token_id = actor.rpartition(":")[-1]
        actor = db.scalar(select(tokens.c.issued_by).where(tokens.c.id == token_id)) or MACHINE_OWNER
    return MACHINE_OWNER if actor in _ON_THE_MACHINE else actor
