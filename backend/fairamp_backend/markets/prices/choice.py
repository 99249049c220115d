"""Which of a file's series is the price: its column first, and then its node, area or auction."""

import re

import numpy as np

from fairamp_backend.files.series import Series, SeriesFile
from fairamp_backend.files.series.vocabulary import listed, named_columns
from fairamp_backend.files.spelling import key, quoted
from fairamp_shared.errors import InputError

# Taken when no column is chosen, in this order.
_USUAL = (
    r"dayaheadprice.*",
    r"(deutschlandluxemburg|germanyluxembourg).*",
    r"(price|preis|value).*",
    r"(totallmp|lbmp|rrp|settlementpointprice|locationalmarginalprice).*|lmp",
    r".*(price|preis|precio|prezzo|prix|prijs|pris|hinta|cena).*",
    r".*(eur|usd|gbp|dollars)(per)?(mwh|kwh|megawatthour).*",
)
_NO_VALUES = re.compile(r"currency|area$|sequence|intradayperiod|bzn")
# A zone's second auction is another exchange's; the first is the coupled day-ahead market.
_LATER_AUCTION = re.compile(r"(sequence)?[2-9]")
# Series that differ only in these continue each other, unless their times overlap.
_CONTINUING = ("sequence", "resolution")


def choose_series(file: SeriesFile, wanted: str | None) -> list[Series]:
    """One series, or the parts of one."""
    found = _in_column(file, wanted)
    found = [series for series in found if not _is_later_auction(series)] or found
    # A nodal price may stand among its own parts: energy, congestion and losses.
    found = [series for series in found if "lmp" in map(key, series.labels.values())] or found
    labels = dict.fromkeys(label for series in found for label in series.labels)
    differing = [label for label in labels if len({series.labels.get(label) for series in found}) > 1]
    choices = [label for label in differing if key(label) not in _CONTINUING]
    if len(found) == 1 or (differing and not choices and not _overlap(found)):
        return found
    if not differing:
        raise InputError(f"{file.name}: the column {quoted(found[0].name)} appears twice; rename one")
    label = (choices or differing)[0]
    values = [series.labels.get(label, "") for series in found]
    example = quoted(f"{label}={values[0]}")
    raise InputError(
        f"{file.name}: has a series for each {quoted(label)}; "
        f"choose with --select, such as {example}, from: {listed(values)}"
    )


def _in_column(file: SeriesFile, wanted: str | None) -> list[Series]:
    names = dict.fromkeys(series.name for series in file.series)
    offered = [name for name in names if not _NO_VALUES.match(key(name))]
    if wanted is not None:
        found = [offered[index] for index in named_columns(offered, wanted)]
    else:
        usual = ([name for name in offered if re.fullmatch(pattern, key(name))] for pattern in _USUAL)
        found = next(filter(None, usual), offered)
    if len(found) != 1:
        problem = "several columns fit" if found else "no column fits"
        problem += "" if wanted is None else f" {quoted(wanted)}"
        raise InputError(f"{file.name}: {problem}; choose with --column from: {listed(found or offered)}")
    return [series for series in file.series if series.name in found and len(series.periods.rows)]


def _is_later_auction(series: Series) -> bool:
    return any(
        key(label) == "sequence" and _LATER_AUCTION.fullmatch(key(text))
        for label, text in series.labels.items()
    )


def _overlap(parts: list[Series]) -> bool:
    starts = np.concatenate([series.periods.start_ms for series in parts])
    return len(np.unique(starts)) < len(starts)
