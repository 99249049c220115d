"""Green Button (NAESB ESPI): an Atom feed whose entries are tied together by their links."""

import datetime as dt
import re
from collections import defaultdict
from xml.etree.ElementTree import Element

from fairamp_backend.files.series.model import Reading, Request, SeriesFile, stated_series
from fairamp_backend.files.series.units import OTHER
from fairamp_backend.files.series.xml_tree import line_of, number_of, text_of
from fairamp_shared.errors import InputError

_UNITS = {"72": "Wh", "38": "W", "5": "A"}
_FLOWS = {"1": "import", "19": "export", "4": "net"}
_ELECTRICITY = ("", "0", "1", "2")
_COUNTERS = ("3", "9")
_USAGE_POINT = re.compile(r"UsagePoint/([^/]+)")
_SHORTEST_DAY_S = 23 * 3600
_YEAR_2200_S = 7_258_118_400


def read_green_button(feed: Element, name: str, request: Request) -> SeriesFile:
    entries = list(feed.iter("entry")) or [feed]
    types = [entry for entry in entries if entry.find(".//ReadingType") is not None]
    type_by_link = {link: entry for entry in types for link in _links(entry, "self")}
    # A meter reading's entry points both to its blocks and to their type.
    type_of_reading: dict[str, Element] = {}
    for entry in entries:
        if entry.find(".//MeterReading") is not None:
            links = [*_links(entry, "related"), *_links(entry, "self")]
            found = [type_by_link[link] for link in links if link in type_by_link]
            type_of_reading |= {link.removesuffix("/IntervalBlock"): kind for link in links for kind in found}
    zone = request.options.zone() or _standard_time(feed, name)
    readings = defaultdict(list)
    for entry in entries:
        if entry.find(".//IntervalReading") is None:
            continue
        links = [link.partition("/IntervalBlock")[0] for link in _links(entry, "up") + _links(entry, "self")]
        kinds = [type_of_reading[link] for link in links if link in type_of_reading] or types
        if len(set(kinds)) > 1:
            raise InputError(f"{name}: has several reading types, and no link says which its intervals have")
        title, unit, scale = _reading_type(name, kinds[0].find(".//ReadingType") if kinds else None)
        point = _USAGE_POINT.search(" ".join(links))
        for interval in entry.iter("IntervalReading"):
            start_s = number_of(name, interval, "timePeriod/start", 0, _YEAR_2200_S)
            length_s = number_of(name, interval, "timePeriod/duration", 0, 1e8)
            offset = dt.datetime.fromtimestamp(start_s, zone).utcoffset() or dt.timedelta()
            value = number_of(name, interval, "value") * scale
            reading = Reading(
                int(start_s) * 1000,
                int(length_s) * 1000,
                int(offset.total_seconds()),
                line_of(interval),
                value,
            )
            readings[point[1].split()[0] if point else None, title, unit, length_s >= _SHORTEST_DAY_S].append(
                reading
            )
    if not readings:
        raise InputError(f"{name}: is a feed with no IntervalReading; download usage by interval, not bills")
    # Daily or monthly sums may stand beside the intervals that they are made of.
    finer = {(point, title) for point, title, _, daily in readings if not daily}
    electric = {point for point, _, unit, _ in readings if unit != OTHER}
    series = [
        stated_series(title, found, unit, point if len(electric) > 1 else None)
        for (point, title, unit, daily), found in readings.items()
        if not (daily and (point, title) in finer) and (point in electric or not electric)
    ]
    return SeriesFile(name, series, ["Green Button" if types else "Green Button with no reading type, so Wh"])


def _links(entry: Element, relation: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("link") if link.get("rel") == relation]


def _reading_type(name: str, kind: Element | None) -> tuple[str, str, float]:
    """A title that states the direction, the unit, and the factor of the values."""
    if kind is None:
        return "import", "Wh", 1.0
    unit = _UNITS.get(text_of(kind, "uom") or "72", OTHER)
    if text_of(kind, "commodity") not in _ELECTRICITY or unit == OTHER:
        return f"commodity {text_of(kind, 'commodity')} in unit {text_of(kind, 'uom')}", OTHER, 1.0
    power = (
        number_of(name, kind, "powerOfTenMultiplier", -12, 12) if text_of(kind, "powerOfTenMultiplier") else 0
    )
    title = _FLOWS.get(text_of(kind, "flowDirection"), "energy")
    if text_of(kind, "accumulationBehaviour") in _COUNTERS:
        title += " counter"
    return title, unit, 10.0**power


def _standard_time(feed: Element, name: str) -> dt.tzinfo:
    """Starts are in UTC, so this only decides where a day begins."""
    parameters = feed.find(".//LocalTimeParameters")
    if parameters is None or not text_of(parameters, "tzOffset"):
        return dt.UTC
    return dt.timezone(dt.timedelta(seconds=number_of(name, parameters, "tzOffset", -50_400, 50_400)))
