"""The market documents of ENTSO-E's Transparency Platform (IEC 62325-451)."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

from fairamp_backend.files.limits import MAX_ROWS
from fairamp_backend.files.series.model import Reading, Request, SeriesFile, stated_series
from fairamp_backend.files.series.xml_tree import line_of, number_of, text_of
from fairamp_backend.files.spelling import quoted
from fairamp_shared.errors import InputError

_LABELS = {
    "Area": ("in_Domain.mRID", "inBiddingZone_Domain.mRID", "area_Domain.mRID"),
    "Out area": ("out_Domain.mRID", "outBiddingZone_Domain.mRID"),
    "Sequence": ("classificationSequence_AttributeInstanceComponent.position",),
    "Contract": ("contract_MarketAgreement.type",),
    "Currency": ("currency_Unit.name",),
    "Type": ("MktPSRType/psrType",),
    "Direction": ("flowDirection.direction",),
}
_VALUES = {"price.amount": "Price", "imbalance_Price.amount": "Imbalance price", "quantity": "Quantity"}
_PLANTS = {"B16": "Solar (Photovoltaik)", "B18": "Wind offshore", "B19": "Wind onshore"}
_RESOLUTION = re.compile(r"PT(?P<count>[1-9]\d{0,2})(?P<unit>[MH])")
# This curve type leaves out each point that repeats the one before it.
_VARIABLE_BLOCKS = "A03"


def read_entsoe(document: Element, name: str, request: Request) -> SeriesFile:
    if document.find("TimeSeries") is None:
        raise InputError(f"{name}: holds no time series; it says {quoted(text_of(document, 'Reason/text'))}")
    # Times are in UTC. The coupled markets' day is that of Central Europe.
    zone = request.options.zone() or ZoneInfo("Europe/Brussels")
    readings = defaultdict(list)
    count = 0
    for curve in document.findall("TimeSeries"):
        labels = {
            label: text
            for label, paths in _LABELS.items()
            for path in paths
            if (text := text_of(curve, path))
        }
        tag = next((tag for tag in _VALUES if curve.find(f"Period/Point/{tag}") is not None), "price.amount")
        title = _PLANTS.get(labels.get("Type", ""), _VALUES[tag])
        for period in curve.findall("Period"):
            repeats = text_of(curve, "curveType") == _VARIABLE_BLOCKS
            for start, length, value in _points(name, period, tag, repeats):
                count += 1
                if count > MAX_ROWS:
                    raise InputError(f"{name}: has more than the limit of {MAX_ROWS:,} periods")
                offset_s = int((start.astimezone(zone).utcoffset() or dt.timedelta()).total_seconds())
                reading = Reading(
                    int(start.timestamp()) * 1000,
                    length.seconds * 1000,
                    offset_s,
                    line_of(period),
                    value,
                )
                resolution = ("Resolution", text_of(period, "resolution"))
                readings[title, (*labels.items(), resolution)].append(reading)
    if not readings:
        raise InputError(f"{name}: its time series have no periods")
    series = [
        stated_series(title, found, None, labels=dict(labels)) for (title, labels), found in readings.items()
    ]
    return SeriesFile(name, series, [f"ENTSO-E XML, with days in {zone}"])


def _points(
    name: str, period: Element, tag: str, repeats: bool
) -> Iterator[tuple[dt.datetime, dt.timedelta, float]]:
    where = f"{name} line {line_of(period)}"
    resolution = _RESOLUTION.fullmatch(text_of(period, "resolution"))
    minutes = int(resolution["count"]) * (60 if resolution["unit"] == "H" else 1) if resolution else 0
    if not 0 < minutes < 1440:
        raise InputError(
            f"{where}: resolution {quoted(text_of(period, 'resolution'))} is not one such as PT15M"
        )
    length = dt.timedelta(minutes=minutes)
    start, end = (_moment(where, text_of(period, f"timeInterval/{edge}")) for edge in ("start", "end"))
    count = (end - start) // length
    values: dict[float, float] = {}
    for point in period.findall("Point"):
        position = number_of(name, point, "position", 1, count)
        if position in values:
            raise InputError(f"{name} line {line_of(point)}: position {position:g} comes twice in its period")
        values[position] = number_of(name, point, tag)
    value = math.nan
    for index in range(count):
        value = values.get(index + 1, value if repeats else math.nan)
        yield start + index * length, length, value


def _moment(where: str, text: str) -> dt.datetime:
    try:
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 <= moment.year < 2200:
        raise InputError(f"{where}: {quoted(text)} is not a time such as 2024-01-31T23:00Z")
    return moment
