"""The journal of late readings in InfluxDB. An entry's time is its stamp, and it adds no series a meter."""

import base64

from fairamp_backend.telemetry.influx_queries import LAST_MS, Queries
from fairamp_backend.telemetry.late_journal import decode_spans, encode_spans
from fairamp_backend.telemetry.line_protocol import FORMAT
from fairamp_backend.telemetry.store import LateWrite

LATE = f"late{FORMAT}"


def late_line(entry: LateWrite) -> bytes:
    # Times are in milliseconds, so the tag keeps apart the entries of one millisecond.
    time_ms, microseconds = divmod(entry.stamp, 1000)
    spans = base64.b64encode(encode_spans(entry.spans)).decode()
    return f'{LATE},part={microseconds} stamp={entry.stamp}i,spans="{spans}" {time_ms}'.encode()


def read_late(queries: Queries, after_stamp: int, most: int) -> list[LateWrite]:
    select, condition = f"SELECT stamp, spans FROM {LATE}", f"stamp > {after_stamp:d}"
    rows = queries.first_rows(select, after_stamp // 1000, LAST_MS, condition, most)
    if rows and len(rows) == most:
        # Entries of one millisecond come in any order, so the limit may have cut off an earlier one.
        last_ms, _, _ = rows[-1]
        rows += queries.rows(select, last_ms, last_ms + 1, condition)
    by_stamp = {int(stamp): spans for _, stamp, spans in rows}
    oldest = sorted(by_stamp)[:most]
    return [LateWrite(stamp, decode_spans(base64.b64decode(by_stamp[stamp]))) for stamp in oldest]
