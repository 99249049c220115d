"""What stands before every page: the rate limits, the link, and the answers when something is wrong."""

import logging
import math
from collections.abc import Awaitable, Callable
from urllib.parse import parse_qsl

from sqlalchemy import Connection
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response

from fairamp_backend.portal.household import Household, load_household
from fairamp_backend.portal.links import Link, find_link, hash_of
from fairamp_backend.portal.site import Site
from fairamp_backend.portal.visit import Visit
from fairamp_shared.clock import monotonic_s
from fairamp_shared.errors import FairampError, InputError
from fairamp_shared.ids import check_id
from fairamp_shared.logs import ErrorCounts

log = logging.getLogger(__name__)

Page = Callable[[Visit], Awaitable[Response]]

MAX_FORM_BYTES = 8192
_RETRY_AFTER_S = 30


class Entrance:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._errors = ErrorCounts(log)
        self._refusals: dict[int, str] = {}

    def to(self, page: Page) -> Callable[[Request], Awaitable[Response]]:
        async def answer(request: Request) -> Response:
            try:
                return await page(await self._visit(request))
            except ClientDisconnect:
                return Response(status_code=400)
            except (FairampError, TimeoutError) as error:
                self._errors.add(
                    "household_page", f"a page could not be given: {str(error) or 'no answer in time'}"
                )
                raise HTTPException(503, headers={"Retry-After": str(_RETRY_AFTER_S)}) from None

        return answer

    async def refuse(self, request: Request, error: Exception) -> Response:
        """In every language, since the household is not known. It tells nothing of why a link failed."""
        known = error if isinstance(error, HTTPException) else HTTPException(500)
        if (status := known.status_code) not in self._refusals:
            locale = self._site.backend.settings.locale
            codes = sorted(locale.languages, key=lambda language: language != locale.language)
            translators = [locale.translator(language) for language in codes]
            parts = [self._site.render("refusal_text.html", each, status=status) for each in translators]
            self._refusals[status] = self._site.render("refusal.html", translators[0], parts=parts)
        headers = dict(known.headers or {})
        if request.method == "GET" and "Retry-After" in headers:
            headers["Refresh"] = str(max(int(headers["Retry-After"]), _RETRY_AFTER_S))
        return HTMLResponse(self._refusals[status], status, headers)

    async def _visit(self, request: Request) -> Visit:
        site, limits, now_ms = self._site, self._site.rate_limits, self._site.backend.clock.now_ms()
        address, is_change = request.client.host if request.client else "", request.method == "POST"
        secret_hash = hash_of(request.path_params["secret"])
        if wait_s := limits.admit(address, secret_hash or "", is_change, monotonic_s()):
            raise HTTPException(429, headers={"Retry-After": str(math.ceil(wait_s))})
        link = household = None
        if secret_hash is not None:
            link, household = await site.ask(_look_up, secret_hash, request.query_params.get("meter"), now_ms)
        if secret_hash is None or link is None:
            limits.refused(address, secret_hash or "", monotonic_s())
            raise HTTPException(404)
        limits.opened(secret_hash, is_change, monotonic_s())
        if household is None:
            raise HTTPException(404)
        return Visit(site, request, household, await _form(request) if is_change else {}, now_ms)


def _look_up(
    db: Connection, secret_hash: str, meter: str | None, now_ms: int
) -> tuple[Link | None, Household | None]:
    if (link := find_link(db, secret_hash)) is None:
        return None, None
    try:
        asked = None if meter is None else check_id(meter, "meter")
    except InputError:
        return link, None
    return link, load_household(db, link, asked, now_ms)


async def _form(request: Request) -> dict[str, str]:
    body = b""
    async for piece in request.stream():
        body += piece
        if len(body) > MAX_FORM_BYTES:
            raise HTTPException(413)
    return dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
