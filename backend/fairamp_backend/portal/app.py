"""The web application of the households' pages. It has no route but these, and sets no cookie."""

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fairamp_backend.portal.entrance import Entrance, Page
from fairamp_backend.portal.pages import home, life_support, messages, offer
from fairamp_backend.portal.site import PAGES, Site

ROUTES: tuple[tuple[str, str, Page], ...] = (
    ("GET", "", home.show),
    ("GET", "/cuts", home.show_cuts),
    ("GET", "/statements/{season}", home.show_statement),
    ("GET", "/offer", offer.show),
    ("POST", "/offer", offer.change),
    ("GET", "/messages", messages.show),
    ("POST", "/messages", messages.change),
    ("POST", "/messages/erasure", messages.erase),
    ("GET", "/life-support", life_support.show),
    ("POST", "/life-support", life_support.ask),
)

# The address is the secret, so no cache, referrer or search engine may keep it.
_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
        b"base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    (b"cache-control", b"no-store"),
    (b"referrer-policy", b"no-referrer"),
    (b"x-robots-tag", b"noindex, nofollow"),
    (b"x-content-type-options", b"nosniff"),
    # A page needs no second request, so a connection that is kept only takes another household's place.
    (b"connection", b"close"),
]


def create_portal_app(site: Site) -> ASGIApp:
    entrance = Entrance(site)
    routes = [
        Route(f"{PAGES}/{{secret}}{path}", entrance.to(page), methods=[method])
        for method, path, page in ROUTES
    ]
    # As some phones and mail programs write a link.
    routes.append(Route(f"{PAGES}/{{secret}}/", entrance.to(home.show)))
    pages = Starlette(
        routes=routes, exception_handlers={HTTPException: entrance.refuse, 500: entrance.refuse}
    )
    pages.router.redirect_slashes = False
    compressed = GZipMiddleware(pages, compresslevel=5)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        await compressed(scope, receive, send_with_headers)

    return app
