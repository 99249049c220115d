"""Asking for life-support protection."""

import unicodedata

from starlette.responses import Response

from fairamp_backend.curtailment.topology.model import CustomerClass
from fairamp_backend.portal.life_support import MAX_NOTE_LENGTH, ask_for_protection, last_request
from fairamp_backend.portal.visit import Visit


async def show(visit: Visit, status: int = 200) -> Response:
    request = await visit.site.ask(last_request, visit.household.account, visit.home.customer.meter)
    return visit.page(
        "life-support",
        status,
        too_long=status != 200,
        request=request,
        note=_note(visit),
        most=MAX_NOTE_LENGTH,
    )


async def ask(visit: Visit) -> Response:
    household, customer, note = visit.household, visit.home.customer, _note(visit)
    if len(note) > MAX_NOTE_LENGTH:
        return await show(visit, 422)
    if customer.customer_class is not CustomerClass.PROTECTED:
        await visit.site.run(
            ask_for_protection, household.account, customer.meter, note, household.actor, visit.now_ms
        )
    return visit.saved("life-support")


def _note(visit: Visit) -> str:
    """On one line. PostgreSQL cannot store a NUL, and Persian needs its zero-width non-joiner."""
    typed = visit.form.get("note", "")
    return " ".join("".join(" " if unicodedata.category(c) == "Cc" else c for c in typed).split())
