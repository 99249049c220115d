"""Readings to InfluxDB's line protocol and back. This is the backend's hot path."""

import math
import re
from collections.abc import Iterable, Sequence
from urllib.parse import unquote

import msgspec

from fairamp_backend.telemetry.series import DARK_STATES, METERS, Row, currents, lowest_cap
from fairamp_shared.wire import Reading, SupplyState

# Every measurement's name ends with the version of its format.
FORMAT = "_v1"
READING_FIELDS = (
    "shape,i1,i2,i3,v1,v2,v3,cap1,cap2,cap3,power_w,unsure_power_w,import_wh,export_wh,state,"
    "direction_unsure,interval_s"
)

_FREE = SupplyState.FREE
_NO_PHASES = (None, None, None)
# Line protocol cannot end a tag with a backslash, and versions differ on the others. Percent-encoding leaves
# nothing that it, JSON or InfluxQL would read as syntax.
_SYNTAX = re.compile(r"""[\x00-\x20"%',:=\\{}]""")
_NULL_FIELD = re.compile(rb',"\w+":null')
# Apostrophes stand for the quotes that are to stay when those of JSON go.
_JSON_TO_LINE = bytes.maketrans(b":'", b'="'), b'{}"'
_STATE_VALUES = {state: f"'{state}'" for state in SupplyState}
_SHAPE_FIELDS = [f" shape={shape}" for shape in range(1334)]
_SHAPE_DIGITS = [tuple(map(int, f"{shape:04d}")) for shape in range(1334)]
_ONE_PHASE = 110
_encode_lines = msgspec.json.Encoder().encode_lines


class _Point(msgspec.Struct, omit_defaults=True, gc=False):
    """A line's parts in their order. msgspec writes numbers several times faster than Python formats them.

    A missing value is a missing field, so the digits of `shape` say whether the time is unsure, and how many
    currents, voltages and caps the reading had. The fields from `power_w` to `dark` are those that means are
    taken of, and an unsure reading has none of them.
    """

    tag_and_shape: str = msgspec.field(name=f"{METERS.points}{FORMAT},{METERS.key}")
    import_wh: float | None = None
    export_wh: float | None = None
    power_w: float | None = None
    top_a: float | None = None
    load_a: float | None = None
    cap_a: float | None = None
    dark: int | None = None
    i1: float | None = None
    i2: float | None = None
    i3: float | None = None
    v1: float | None = None
    v2: float | None = None
    v3: float | None = None
    cap1: float | None = None
    cap2: float | None = None
    cap3: float | None = None
    state: str | None = None
    unsure_power_w: float | None = None
    direction_unsure: int | None = None
    interval_s: int | None = None
    time: int = -1


def tag(name: str) -> str:
    return name if name.isalnum() else _SYNTAX.sub(_percent_encoded, name)


def untag(text: str) -> str:
    return unquote(text)


def point_line(measurement: str, key: str, name: str, fields: Iterable[str], row: Row) -> bytes:
    """Empty if the row has no value at all. Every field is a float."""
    time_ms, *measures = row
    values = zip(fields, measures, strict=True)
    text = ",".join(f"{field}={v}" for field, v in values if v is not None and math.isfinite(v))
    return f"{measurement}{FORMAT},{key}={tag(name)} {text} {time_ms}".encode() if text else b""


def reading_lines(readings: Sequence[Reading]) -> list[bytes]:
    text = _encode_lines(map(_point, readings))
    # NaN and infinity, which InfluxDB refuses, have become null.
    if b"null" in text:
        text = _NULL_FIELD.sub(b"", text)
    return text.translate(*_JSON_TO_LINE).replace(b",time=", b" ").split(b"\n")[:-1]


def has_shape(row: Row) -> bool:
    """InfluxDB takes in a point a field at a time, so a query may meet one that is only partly there."""
    _time_ms, shape, *_ = row
    return shape is not None


def to_reading(meter: str, row: Row) -> Reading:
    """From the time and the READING_FIELDS of a point."""
    time_ms, shape, i1, i2, i3, v1, v2, v3, cap1, cap2, cap3, *rest = row
    power_w, unsure_power_w, import_wh, export_wh, state, direction_unsure, interval_s = rest
    time_unsure, current_count, voltage_count, cap_count = _SHAPE_DIGITS[int(shape)]
    return Reading(
        meter,
        time_ms,
        (i1, i2, i3)[:current_count],
        (v1, v2, v3)[:voltage_count],
        unsure_power_w if time_unsure else power_w,
        import_wh,
        export_wh,
        (cap1, cap2, cap3)[:cap_count] or None,
        _FREE if state is None else SupplyState(state),
        bool(time_unsure),
        bool(direction_unsure),
        None if interval_s is None else int(interval_s),
    )


def _percent_encoded(match: re.Match[str]) -> str:
    return f"%{ord(match[0]):02X}"


def _point(r: Reading) -> _Point:
    current_a, voltage_v, cap_a = r.current_a, r.voltage_v, r.cap_a
    shape = len(current_a) * 100 + len(voltage_v) * 10
    if r.time_unsure:
        point = _Point("", r.import_wh, r.export_wh, unsure_power_w=r.power_w)
        shape += 1000
    else:
        top_a, load_a = currents(r)
        point = _Point("", r.import_wh, r.export_wh, r.power_w, top_a, load_a)
    if shape == _ONE_PHASE:
        point.i1, point.v1 = current_a[0], voltage_v[0]
    else:
        point.i1, point.i2, point.i3 = (current_a + _NO_PHASES)[:3]
        point.v1, point.v2, point.v3 = (voltage_v + _NO_PHASES)[:3]
    if cap_a is not None:
        shape += len(cap_a)
        point.cap1, point.cap2, point.cap3 = (cap_a + _NO_PHASES)[:3]
        point.cap_a = None if r.time_unsure else lowest_cap(r)
    if r.state is not _FREE:
        point.state = _STATE_VALUES[r.state]
        point.dark = 1 if r.state in DARK_STATES and not r.time_unsure else None
    if r.direction_unsure:
        point.direction_unsure = 1
    point.interval_s = r.interval_s
    point.tag_and_shape = tag(r.meter) + _SHAPE_FIELDS[shape]
    point.time = r.time_ms
    return point
