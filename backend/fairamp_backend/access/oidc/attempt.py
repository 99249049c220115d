"""One attempt to sign in, from leaving for the provider to coming back.

The browser keeps its one secret in a cookie, and the rest follows from that. So any worker can finish
what another began, and a stranger who begins many attempts fills no table.
"""

import secrets
from dataclasses import dataclass, field

from fairamp_backend.access.roles import digest

LIFE_S = 900


@dataclass(frozen=True)
class Attempt:
    secret: str = field(default_factory=lambda: secrets.token_urlsafe(32), repr=False)

    @property
    def state(self) -> str:
        return digest(f"state {self.secret}")

    @property
    def nonce(self) -> str:
        return digest(f"nonce {self.secret}")

    @property
    def code_verifier(self) -> str:
        return digest(f"code verifier {self.secret}")
