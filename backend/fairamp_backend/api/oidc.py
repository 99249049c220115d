"""Routes for signing in through the utility's provider. It sends the browser back to the console's page."""

import secrets

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from fairamp_backend.access.oidc.attempt import LIFE_S, Attempt
from fairamp_backend.access.oidc.claims import printable
from fairamp_backend.access.roles import digest
from fairamp_backend.access.sessions import SignInError
from fairamp_backend.api.fields import Body
from fairamp_backend.api.guard import Context
from fairamp_backend.api.session import Session, address_of, described, set_session_cookie
from fairamp_backend.foundation.errors import ConflictError, NotFoundError
from fairamp_backend.installation.oidc_settings import OidcSettings
from fairamp_backend.service.backend import Backend

router = APIRouter(tags=["session"])


class SignInProvider(BaseModel):
    name: str | None = Field(description="Null when there is none, and all users are local.")


class ProviderAddress(BaseModel):
    url: str = Field(description="Send the browser here.")


class ProviderAnswer(Body):
    """From the query of the address to which the provider sent the browser back."""

    state: str = Field(max_length=200)
    code: str | None = Field(None, max_length=8000)
    iss: str | None = Field(None, max_length=2000)
    error: str | None = Field(None, max_length=2000)
    error_description: str | None = Field(None, max_length=8000)


@router.get("/session/provider")
async def read_sign_in_provider(backend: Context) -> SignInProvider:
    settings = backend.settings.oidc
    return SignInProvider(name=None if settings is None else settings.name)


@router.post("/session/provider/begin")
def begin_provider_sign_in(request: Request, response: Response, backend: Context) -> ProviderAddress:
    """Sets a cookie that ties the provider's answer to this browser."""
    settings, attempt = _settings(backend), Attempt()
    # The cookie would stay at this address, and the browser come back to the other.
    if (origin := request.headers.get("Origin")) and _site(origin) != _site(settings.console_url):
        raise ConflictError(f"to sign in with {settings.name}, open the console at {settings.console_url}")
    from fairamp_backend.access.oidc.signing_in import begin

    url = begin(settings, attempt)
    response.set_cookie(
        _cookie(attempt.state),
        attempt.secret,
        LIFE_S,
        httponly=True,
        samesite="strict",
        secure=_tls(settings),
    )
    return ProviderAddress(url=url)


@router.post("/session/provider/finish")
def finish_provider_sign_in(
    body: ProviderAnswer, request: Request, response: Response, backend: Context
) -> Session:
    """Sets a session cookie. Somebody whose groups give no role gets 403, with the reason."""
    settings = _settings(backend)
    secret = request.cookies.get(_cookie(body.state))
    if not secret or not secrets.compare_digest(digest(Attempt(secret).state), digest(body.state)):
        raise SignInError(
            f"this sign-in was not begun in this browser in the last {LIFE_S // 60} minutes; begin again"
        )
    if body.iss not in (None, settings.issuer):
        raise SignInError("this answer is from another provider")
    if body.error is not None or not body.code:
        reason = printable(body.error_description or body.error or "it gave no code")
        raise SignInError(f"the provider did not sign you in: {reason}")
    from fairamp_backend.access.oidc.signing_in import finish

    life_s = round(backend.settings.session_hours * 3600)
    session_secret, caller = finish(
        backend.database,
        settings,
        Attempt(secret),
        body.code,
        address=address_of(request),
        now_ms=backend.clock.now_ms(),
        life_ms=life_s * 1000,
    )
    response.delete_cookie(_cookie(body.state), httponly=True, samesite="strict")
    set_session_cookie(response, session_secret, life_s, secure=_tls(settings))
    return described(caller)


def _settings(backend: Backend) -> OidcSettings:
    if backend.settings.oidc is None:
        raise NotFoundError("no provider is set up; sign in with a local account")
    return backend.settings.oidc


def _cookie(state: str) -> str:
    """One for each attempt, so that two tabs do not spoil each other's."""
    return f"fairamp_sign_in_{digest(state)[:12]}"


def _tls(settings: OidcSettings) -> bool:
    return settings.console_url.startswith("https://")


def _site(url: str) -> str:
    """As a browser writes it in `Origin`: in lower case, and without the scheme's usual port."""
    scheme, _, rest = url.lower().partition("://")
    return f"{scheme}://{rest.partition('/')[0]}".removesuffix(":443" if scheme == "https" else ":80")
