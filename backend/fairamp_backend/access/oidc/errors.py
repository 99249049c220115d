"""What can go wrong with a sign-in, by whose trouble it is."""

from fairamp_backend.access.sessions import SignInError
from fairamp_shared.errors import FairampError


class ProviderError(FairampError):
    """The provider is away, is set up wrongly, or gave an answer that cannot be trusted."""


class GrantRefusedError(SignInError):
    """The provider answered, and does not honour this code or refresh token."""
