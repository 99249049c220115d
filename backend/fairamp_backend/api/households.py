"""Routes for households' links and requests."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request

from fairamp_backend.access import audit
from fairamp_backend.access.roles import Scope
from fairamp_backend.api.account_bodies import PathAccount
from fairamp_backend.api.fields import Page, Paging, PathId, PathNumber, from_ms
from fairamp_backend.api.guard import Context, Reader, Registrar
from fairamp_backend.api.household_bodies import (
    Decision,
    LinkMessage,
    PortalLink,
    PortalLinks,
    PortalLinksInUse,
    PortalLinksWanted,
    ProtectionRequest,
)
from fairamp_backend.api.idempotency import shown_once
from fairamp_backend.api.rate_limit import HEAVY
from fairamp_backend.files import csv_lines
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.messages.kinds import State
from fairamp_backend.messages.queueing import queue_decision, queue_link
from fairamp_backend.portal import letters, life_support, links
from fairamp_backend.portal.site import Site

router = APIRouter(tags=["households"])

_LINK = "/customers/{meter:id}/portal-link"
_SECRET = [Depends(shown_once)]


def _site(request: Request) -> Site:
    site: Site | None = getattr(request.app.state, "portal", None)
    if site is None:
        raise ConflictError("the households' pages are off; add [portal] to the settings file")
    return site


Portal = Annotated[Site, Depends(_site)]


@router.post(_LINK, dependencies=_SECRET)
def issue_portal_link(meter: PathId, caller: Registrar, backend: Context, site: Portal) -> PortalLink:
    """A further link for the account that holds the meter now. It is shown once; earlier ones still work."""
    issued = backend.database.run(links.issue_link, meter, caller.name, backend.clock.now_ms())
    url = site.url_of(issued.secret)
    letter = letters.render_letters(site, [issued])
    return PortalLink(url=url, account=issued.account.id, qr_svg=letters.qr_code(url), letter=letter)


@router.post(f"{_LINK}/message")
def send_portal_link(meter: PathId, caller: Registrar, backend: Context, _: Portal) -> LinkMessage:
    """Send its holder a link by message. The link is made as the message leaves, and nobody else sees it."""
    now_ms = backend.clock.now_ms()
    with backend.database.write() as db:
        account = links.holder_of(db, meter, now_ms)
        if queue_link(db, backend.settings.messages, meter, now_ms) is not State.QUEUED:
            raise ConflictError(
                f'no channel in [messages] reaches the account "{account}"; '
                "give it a phone number, or print a letter"
            )
        audit.record(db, now_ms, caller.name, "portal_link.send", meter, f'to the account "{account}"')
    return LinkMessage(account=account)


@router.delete(_LINK, status_code=204)
def revoke_portal_link(meter: PathId, caller: Registrar, backend: Context) -> None:
    """Every link of the account that holds the meter now stops working at once."""
    now_ms = backend.clock.now_ms()
    with backend.database.write() as db:
        links.revoke_links(db, links.holder_of(db, meter, now_ms), caller.name, now_ms)


@router.get("/accounts/{account:id}/portal-links")
def count_portal_links(account: PathAccount, _: Reader, backend: Context) -> PortalLinksInUse:
    count = backend.database.ask(links.count_links, account)
    pages_on = backend.settings.portal is not None
    return PortalLinksInUse(links=count.links, last_issued=from_ms(count.last_issued_ms), pages_on=pages_on)


@router.delete("/accounts/{account:id}/portal-links", status_code=204)
def revoke_portal_links(account: PathAccount, caller: Registrar, backend: Context) -> None:
    """Also for an account that has moved out."""
    backend.database.run(links.revoke_links, account, caller.name, backend.clock.now_ms())


@router.post("/portal-links", dependencies=[*_SECRET, *HEAVY])
def issue_portal_links(
    body: PortalLinksWanted, caller: Registrar, backend: Context, site: Portal
) -> PortalLinks:
    """A further link for each held meter on a node and below it, as letters or for a print shop."""
    issued, after = backend.database.run(
        letters.issue_for_node, body.node, body.after or "", body.most, caller.name, backend.clock.now_ms()
    )
    if body.format == "letters":
        return PortalLinks(count=len(issued), after=after, document=letters.render_letters(site, issued))
    rows = (
        (link.meter, link.account.id, link.account.name, language, site.url_of(link.secret))
        for link, language in zip(issued, letters.languages_of(site, issued), strict=True)
    )
    table = "".join(csv_lines(("meter", "account", "name", "language", "url"), rows))
    return PortalLinks(count=len(issued), after=after, document=table)


@router.get("/life-support-requests")
def list_life_support_requests(
    caller: Reader,
    backend: Context,
    window: Paging,
    decided: Annotated[bool, Query(description="Those that are decided, the latest first.")] = False,
) -> Page[ProtectionRequest]:
    """Those that wait, the oldest first."""
    found, total = backend.database.ask(life_support.page_of_requests, decided, window.offset, window.limit)
    with_words = Scope.REGISTRY in caller.scopes
    return Page(items=[ProtectionRequest.of(request, with_words) for request in found], total=total)


@router.post("/life-support-requests/{request}/decision", status_code=204)
def decide_life_support_request(
    request: PathNumber, body: Decision, caller: Registrar, backend: Context
) -> None:
    """Granting it makes the customer protected at once. Either way, the household's note is erased."""
    now_ms = backend.clock.now_ms()
    with backend.database.write() as db:
        account = life_support.decide(db, request, body.grant, body.reply, caller.name, now_ms)
        queue_decision(db, backend.settings.messages, account, request, body.grant, now_ms)
