"""Tables of what the controller decided and doubted."""

from sqlalchemy import Column, Index, String, Table, Text

from fairamp_backend.database.schema import ID, SERIAL, TIME_MS, metadata

cap_changes = Table(
    "cap_changes",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("meter", ID, nullable=False),
    Column("time_ms", TIME_MS, nullable=False),
    # JSON text. It is encoded by the writer, since thousands of rows share one reason.
    Column("cap_a", Text, nullable=False),
    Column("reasons", Text, nullable=False),
    Index(None, "meter", "time_ms"),
)

# Both ends are times of suspect readings. A row's end moves on while its span grows.
suspect_spans = Table(
    "suspect_spans",
    metadata,
    Column("meter", ID, primary_key=True),
    Column("from_ms", TIME_MS, primary_key=True),
    Column("doubt", String(32), primary_key=True),
    Column("to_ms", TIME_MS, nullable=False, index=True),
)
