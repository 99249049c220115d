"""Kinds of bad input that the API answers with a status of their own."""

from fairamp_shared.errors import InputError


class NotFoundError(InputError):
    """The thing named does not exist."""


class ConflictError(InputError):
    """The request is well formed, but the present state does not allow it."""


class ForbiddenError(InputError):
    """Somebody else may do this, but not the caller."""
