"""One customer's statement: a printable page with every event and the arithmetic."""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from fairamp_backend.languages.catalogue import SOURCE_LANGUAGE
from fairamp_backend.languages.marking import translatable
from fairamp_backend.languages.pages import templates_in, words_of
from fairamp_backend.languages.translator import Translator, translator_for
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.pricing.performance import REMARK_TEXTS, Performance
from fairamp_backend.rewards.pricing.reward import factors, mean_shortfall_a
from fairamp_backend.rewards.pricing.tariff import Tariff

_OVERLAP_TEXT = translatable("The rest of this event's time is counted under another event that overlaps it.")


class Part(NamedTuple):
    """The customer's part in one event. `performance` has one row. `meter` is named if they held several."""

    # Its name, or its number in the statement.
    event: str | int
    starts_ms: int | None
    event_hours: float
    offer_a: float
    performance: Performance
    meter: str | None = None


class Entry(NamedTuple):
    """What the ledger holds for the customer."""

    reference: str
    posted_ms: int
    amount: Decimal
    adjustment: bool = False


class Statement(NamedTuple):
    """A posted one has a `reference`, and a preview its time. Of any other, `status` says what it is.

    `metered` is false if the reductions came from elsewhere.
    """

    title: str
    status: str
    tariff: Tariff
    line: Line
    parts: Sequence[Part]
    metered: bool
    entries: Sequence[Entry] = ()
    account: str = ""
    reference: str | None = None
    preview_ms: int | None = None


def render_statement(statement: Statement, translator: Translator | None = None) -> str:
    """With no translator it is in English, with ISO dates in the tariff's time zone."""
    words = translator or translator_for(SOURCE_LANGUAGE, statement.tariff.timezone)
    notes: dict[str, int] = {}

    def time(time_ms: int) -> str:
        return words.date_time(time_ms) if translator else f"{words.local(time_ms):%Y-%m-%d %H:%M %Z}"

    def number(value: float | Decimal, decimals: int = 6) -> str:
        return "–" if math.isnan(value) else words.number(value, decimals)

    def row(part: Part) -> dict[str, object]:
        values = {name: column[0].item() for name, column in part.performance._asdict().items()}
        texts = [text for remark, text in REMARK_TEXTS.items() if values["remarks"] & remark]
        texts += [_OVERLAP_TEXT] * (values["hours"] < part.event_hours - 1e-5)
        marks = sorted(notes.setdefault(words.gettext(text), len(notes) + 1) for text in texts)
        return values | {
            "event": part.event if isinstance(part.event, str) else number(part.event),
            "meter": part.meter,
            "starts": None if part.starts_ms is None else time(part.starts_ms),
            "shortfall_a": part.performance.shortfall_a(np.array([part.offer_a]))[0].item(),
            "notes": [number(mark) for mark in marks],
        }

    return _template().render(
        **statement._asdict(),
        **words_of(words),
        rows=[row(part) for part in statement.parts],
        notes=notes,
        factors=factors(statement.line.totals),
        mean_shortfall_a=mean_shortfall_a(statement.line.totals),
        time=time,
        number=number,
        money=lambda amount: words.money(amount).replace("-", "−"),
    )


@cache
def _template() -> jinja2.Template:
    return templates_in(Path(__file__).parent).get_template("statement.html")
