"""Talking to the provider. Calls block, and none is made until somebody signs in."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import requests
from authlib.integrations.requests_client import OAuth2Session, OAuthError

from fairamp_backend.access.oidc.attempt import Attempt
from fairamp_backend.access.oidc.claims import Claims, Identity, claim, identity_of, printable
from fairamp_backend.access.oidc.errors import GrantRefusedError, ProviderError
from fairamp_backend.access.oidc.id_tokens import verified_claims
from fairamp_backend.installation.oidc_settings import OidcSettings

_TIMEOUT_S = 5
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
_NOT_FOR_THIS_TOKEN = (400, 401, 403)


@dataclass(frozen=True)
class Grant:
    access_token: str = field(repr=False)
    id_token: str | None = field(repr=False)
    refresh_token: str | None = field(repr=False)


class Provider:
    """Made anew for each use. So a rotated key works at once, and a withdrawn one is no longer trusted."""

    def __init__(self, settings: OidcSettings) -> None:
        self._settings = settings
        self._metadata = self._get(f"{settings.issuer.rstrip('/')}/.well-known/openid-configuration")
        _check_metadata(self._metadata, settings.issuer)

    def authorization_url(self, attempt: Attempt) -> str:
        with self._client() as client:
            url, _ = client.create_authorization_url(
                self._metadata["authorization_endpoint"],
                attempt.state,
                attempt.code_verifier,
                scope=" ".join(self._settings.scopes),
                nonce=attempt.nonce,
                prompt=self._settings.prompt or None,
            )
        return str(url)

    def redeem(self, code: str, attempt: Attempt) -> Grant:
        grant = self._grant(grant_type="authorization_code", code=code, code_verifier=attempt.code_verifier)
        if grant.id_token is None:
            raise ProviderError('the provider gave no ID token; allow this client the scope "openid"')
        return grant

    def refresh(self, refresh_token: str) -> Grant:
        return self._grant(grant_type="refresh_token", refresh_token=refresh_token)

    def identify(self, grant: Grant, nonce: str | None, now_ms: int) -> Identity:
        """What the ID token leaves out is asked of the userinfo endpoint."""
        settings = self._settings
        claims: Claims = {}
        if grant.id_token is not None:
            keys = self._get(self._metadata["jwks_uri"])
            claims = verified_claims(grant.id_token, keys, settings, nonce, now_ms)
        if claim(claims, settings.groups_claim) is None or claim(claims, settings.name_claim) is None:
            more = self._userinfo(grant)
            if more and claims and more.get("sub") != claims["sub"]:
                raise ProviderError("the provider's userinfo is about somebody else than its ID token")
            claims = {**more, **claims}
        if not isinstance(claims.get("sub"), str):
            raise GrantRefusedError("the provider does not say who this is")
        return identity_of(claims, settings)

    def _grant(self, **form: str) -> Grant:
        with self._client() as client:
            answer = client.fetch_token(
                self._metadata["token_endpoint"],
                auth=self._credentials(client),
                allow_redirects=False,
                **form,
            )
        access_token, id_token, refresh_token = map(answer.get, ("access_token", "id_token", "refresh_token"))
        if not access_token or not all(
            isinstance(t, str | None) for t in (access_token, id_token, refresh_token)
        ):
            raise ProviderError("the provider's token endpoint gave no tokens")
        return Grant(access_token, id_token or None, refresh_token or None)

    def _credentials(self, client: Any) -> object:
        offered = self._metadata.get("token_endpoint_auth_methods_supported")
        if isinstance(offered, list) and "client_secret_basic" not in offered:
            return client.client_auth("client_secret_post")
        # RFC 6749 wants both percent-encoded, which authlib leaves out.
        return quote(self._settings.client_id, safe=""), quote(self._settings.client_secret, safe="")

    def _userinfo(self, grant: Grant) -> Claims:
        if (url := self._metadata.get("userinfo_endpoint")) is None:
            return {}
        return self._get(url, grant.access_token)

    def _get(self, url: str, access_token: str | None = None) -> Claims:
        headers = {"Authorization": f"Bearer {quote(access_token, safe='+/=')}"} if access_token else {}
        with self._client() as client:
            response = client.get(url, headers=headers, withhold_token=True, allow_redirects=False)
            if access_token and response.status_code in _NOT_FOR_THIS_TOKEN:
                return {}
            if response.status_code != 200:
                raise ProviderError(f"the provider answered {response.status_code} at {printable(url)}")
            document = response.json()
        if not isinstance(document, dict):
            raise ProviderError(f"the provider gave no JSON object at {printable(url)}")
        return document

    @contextlib.contextmanager
    def _client(self) -> Iterator[Any]:
        settings = self._settings
        client = OAuth2Session(
            settings.client_id,
            settings.client_secret,
            redirect_uri=settings.console_url,
            code_challenge_method="S256",
            default_timeout=_TIMEOUT_S,
        )
        # Only the settings say whom we trust, and through whom we go.
        client.trust_env = False
        client.verify = True if settings.ca_file is None else str(settings.ca_file)
        client.proxies = {} if settings.proxy_url is None else {"all": settings.proxy_url}
        try:
            with client:
                yield client
        except OAuthError as error:
            kind = GrantRefusedError if error.error == "invalid_grant" else ProviderError
            raise kind(f"the provider refused: {printable(error)}") from None
        except (OSError, ValueError, TypeError) as error:
            raise ProviderError(f"the provider {_trouble(error)}") from None


def _check_metadata(metadata: Claims, issuer: str) -> None:
    if metadata.get("issuer") != issuer:
        own = printable(metadata.get("issuer"))
        raise ProviderError(f'the provider calls itself "{own}"; oidc.issuer must be exactly that')
    schemes = ("https://",) if issuer.startswith("https://") else ("https://", "http://")
    for key in (*_ENDPOINTS, *metadata.keys() & {"userinfo_endpoint"}):
        if not str(metadata.get(key)).startswith(schemes):
            raise ProviderError(f"the provider's {key} is not an https address")


def _trouble(error: Exception) -> str:
    """In our own words, for a stranger may read them, and requests' would name a proxy or a file."""
    if isinstance(error, requests.exceptions.SSLError):
        return "has a certificate that is not trusted, or no TLS; see oidc.ca_file"
    if isinstance(error, requests.Timeout):
        return f"did not answer in {_TIMEOUT_S} s"
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"answered {error.response.status_code}"
    if isinstance(error, ValueError | TypeError):
        return "gave an answer that cannot be read"
    if isinstance(error, requests.RequestException):
        return "cannot be reached"
    return "cannot be checked, for oidc.ca_file cannot be read"
