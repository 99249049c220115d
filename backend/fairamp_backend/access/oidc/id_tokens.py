"""Checking an ID token, as section 3.1.3.7 of OpenID Connect Core asks."""

from typing import Any

from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import Key, KeySet, import_key
from joserfc.jws import JWSRegistry

from fairamp_backend.access.oidc.claims import Claims, printable
from fairamp_backend.access.oidc.errors import ProviderError
from fairamp_backend.installation.oidc_settings import OidcSettings

# Our list, not the provider's: that may offer "none", or a signature that anybody with our secret can make.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_CLOCKS_MAY_DIFFER_S = 120
_UNREADABLE = (JoseError, ValueError, TypeError, KeyError)


def verified_claims(
    id_token: str, published_keys: Claims, settings: OidcSettings, nonce: str | None, now_ms: int
) -> Claims:
    """`nonce` is None for the token of a refresh, which need not repeat it."""
    expected = {
        "iss": {"essential": True, "value": settings.issuer},
        "aud": {"essential": True, "value": settings.client_id},
        "sub": {"essential": True, "validate": lambda _, sub: isinstance(sub, str)},
    }
    registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
    try:
        token = jwt.decode(id_token, KeySet(_signing_keys(published_keys)), registry=registry)
        claims = CodeIDToken(
            token.claims, token.header, expected, {"nonce": nonce, "client_id": settings.client_id}
        )
        claims.validate(now_ms // 1000, _CLOCKS_MAY_DIFFER_S)
    except _UNREADABLE as error:
        raise ProviderError(f"the provider's ID token is not valid ({printable(error)})") from None
    return token.claims


def _signing_keys(published: Claims) -> list[Key]:
    """A key of a kind that we do not know is passed over, as RFC 7517 asks."""
    keys: list[Key] = []
    entry: dict[str, Any]
    for entry in published["keys"]:
        try:
            key = import_key(entry)
        except _UNREADABLE:
            continue
        if entry.get("use", "sig") == "sig":
            keys.append(key)
    return keys
