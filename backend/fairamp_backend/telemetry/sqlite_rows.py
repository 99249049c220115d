"""A reading as a row of the SQLite file: the columns that means are taken of, and its whole body."""

import msgspec
from msgspec.structs import astuple

from fairamp_backend.telemetry.series import DARK_STATES, Row, currents, lowest_cap
from fairamp_backend.telemetry.slots import slot_start
from fairamp_shared.wire import Reading, SupplyState

_Phases = tuple[float | None, ...]
_Value = float | None
_encode = msgspec.json.Encoder().encode


class _Body(msgspec.Struct, array_like=True, gc=False):
    """A Reading's fields after its meter and time. A later field goes last, with a default."""

    current_a: _Phases
    voltage_v: _Phases
    power_w: _Value
    import_wh: _Value
    export_wh: _Value
    cap_a: _Phases | None
    state: SupplyState
    time_unsure: bool
    direction_unsure: bool = False
    interval_s: int | None = None


_decode_body = msgspec.json.Decoder(_Body).decode


def reading_row(r: Reading) -> Row:
    fields = r.current_a, r.voltage_v, r.power_w, r.import_wh, r.export_wh, r.cap_a, r.state, r.time_unsure
    rare = r.direction_unsure or r.interval_s is not None
    body = _encode((*fields, r.direction_unsure, r.interval_s) if rare else fields)
    key = slot_start(r.time_ms), r.meter, r.time_ms
    if r.time_unsure:
        return *key, None, None, None, None, None, body
    return *key, *currents(r), lowest_cap(r), r.power_w, r.state in DARK_STATES or None, body


def to_reading(meter: str, time_ms: int, body: bytes) -> Reading:
    return Reading(meter, time_ms, *astuple(_decode_body(body)))
