"""One customer's statement: a printable page with every event and the arithmetic."""

import datetime as dt
import math
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.pricing.performance import REMARK_TEXTS, Performance
from fairamp_backend.rewards.pricing.reward import factors, mean_shortfall_a
from fairamp_backend.rewards.pricing.tariff import Tariff

_OVERLAP_TEXT = "The rest of this event's time is counted under another event that overlaps it."


class Part(NamedTuple):
    """The customer's part in one event. `performance` has one row."""

    event: str
    starts_ms: int | None
    event_hours: float
    offer_a: float
    performance: Performance


class Entry(NamedTuple):
    """What the ledger holds for the customer."""

    label: str
    posted_ms: int
    amount: Decimal


class Statement(NamedTuple):
    """`status` says what kind of paper this is. `metered` is false if the reductions came from elsewhere."""

    title: str
    status: str
    tariff: Tariff
    line: Line
    parts: Sequence[Part]
    metered: bool
    entries: Sequence[Entry] = ()
    account: str = ""


def render_statement(statement: Statement) -> str:
    tariff, notes = statement.tariff, dict[str, int]()

    def time(time_ms: int) -> str:
        return f"{dt.datetime.fromtimestamp(time_ms // 1000, tariff.zone):%Y-%m-%d %H:%M %Z}"

    def row(part: Part) -> dict[str, object]:
        values = {name: column[0].item() for name, column in part.performance._asdict().items()}
        texts = [text for remark, text in REMARK_TEXTS.items() if values["remarks"] & remark]
        texts += [_OVERLAP_TEXT] * (values["hours"] < part.event_hours - 1e-5)
        return values | {
            "event": part.event,
            "starts": None if part.starts_ms is None else time(part.starts_ms),
            "shortfall_a": part.performance.shortfall_a(np.array([part.offer_a]))[0].item(),
            "notes": sorted(notes.setdefault(text, len(notes) + 1) for text in texts),
        }

    return _template().render(
        **statement._asdict(),
        rows=[row(part) for part in statement.parts],
        notes=notes,
        factors=factors(statement.line.totals),
        mean_shortfall_a=mean_shortfall_a(statement.line.totals),
        time=time,
    )


def _number(value: float | Decimal, decimals: int = 6) -> str:
    return "–" if math.isnan(value) else f"{value:z,.{decimals}f}".rstrip("0").rstrip(".")


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "money": lambda amount: f"{amount:z,f}".replace("-", "−")}
    return environment.get_template("statement.html")
