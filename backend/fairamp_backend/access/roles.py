"""Scopes, the roles that bundle them, and the caller who holds them."""

import hashlib
from dataclasses import dataclass
from enum import StrEnum


class Scope(StrEnum):
    READ = "read"
    CONTROL = "control"
    REGISTRY = "registry"
    REWARDS = "rewards"
    MARKETS = "markets"
    ADMIN = "admin"


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    ADMIN = "admin"


ROLE_SCOPES = {
    Role.VIEWER: frozenset({Scope.READ}),
    Role.OPERATOR: frozenset(Scope) - {Scope.ADMIN},
    Role.ADMIN: frozenset(Scope),
}


@dataclass(frozen=True)
class Caller:
    """`name` is what the audit trail records: a user's name, or `token:<name>:<id>`."""

    name: str
    scopes: frozenset[Scope]
    expires_ms: int | None
    user: str | None = None
    csrf_token: str | None = None
    token_id: str | None = None


def digest(secret: str) -> str:
    """For secrets that we drew at random. They cannot be guessed, so a quick hash is enough."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
