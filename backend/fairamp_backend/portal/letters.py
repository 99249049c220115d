"""Links on paper: a letter with a QR code, in the household's language."""

import io
from collections.abc import Sequence

from markupsafe import Markup
from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.portal.links import IssuedLink, issue_links
from fairamp_backend.portal.site import Site
from fairamp_backend.registry.contacts.store import find_contacts
from fairamp_backend.registry.network import below, load_node
from fairamp_backend.registry.schema import customers


def issue_for_node(
    db: Connection, node: str, after: str, most: int, by: str, now_ms: int
) -> tuple[list[IssuedLink], str | None]:
    """For the next meters on and below it, in order of id. And the `after` for the rest, if there is one."""
    load_node(db, node)
    row = customers.c
    query = select(row.meter).where(below(node), row.removed_ms.is_(None), row.meter > after)
    meters = list(db.scalars(query.order_by(row.meter).limit(most + 1)))
    issued = issue_links(db, meters[:most], now_ms)
    if issued:
        detail = f'{len(issued):,} links, for the meters "{issued[0].meter}" to "{issued[-1].meter}"'
        audit.record(db, now_ms, by, "portal_link.issue", node, detail)
    return issued, meters[most - 1] if len(meters) > most else None


def languages_of(site: Site, issued: Sequence[IssuedLink]) -> list[str]:
    contacts = site.backend.database.ask(find_contacts, [each.account.id for each in issued])
    locale = site.backend.settings.locale
    return [locale.translator(contacts[each.account.id].language).language for each in issued]


def render_letters(site: Site, issued: Sequence[IssuedLink]) -> str:
    """One page of HTML, which prints a sheet for each."""
    locale, sheets = site.backend.settings.locale, []
    for link, language in zip(issued, languages_of(site, issued), strict=True):
        url = site.url_of(link.secret)
        values = {"name": link.account.name, "meter": link.meter, "url": url, "code": Markup(qr_code(url))}
        sheets.append(site.render("letter.html", locale.translator(language), **values))
    return site.render("letters.html", locale.translator(), sheets=sheets)


def qr_code(url: str) -> str:
    """SVG. Level M still reads with a fold or a stain across it."""
    import segno

    # Trying all eight masks takes most of the time, and a random secret leaves little between them.
    code, svg = segno.make_qr(url, error="m", mask=2), io.BytesIO()
    code.save(svg, "svg", xmldecl=False, omitsize=True, light="#fff", svgclass=None, lineclass=None)
    return svg.getvalue().decode()
