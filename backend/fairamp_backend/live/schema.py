"""Tables that the running system writes."""

from sqlalchemy import Column, Double, Index, LargeBinary, String, Table, Text

from fairamp_backend.database.schema import ID, SERIAL, TIME_MS, metadata

workers = Table(
    "workers",
    metadata,
    Column("id", ID, primary_key=True),
    Column("seen_ms", TIME_MS, nullable=False),
)

trees = Table(
    "trees",
    metadata,
    Column("root", ID, primary_key=True),
    Column("worker", ID),
    Column("load_kw", Double),
    Column("memory", LargeBinary),
)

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

alarms = Table(
    "alarms",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("kind", ID, nullable=False),
    Column("subject_kind", String(16), nullable=False),
    Column("subject", ID, nullable=False),
    Column("detail", Text, nullable=False),
    Column("worker", ID, nullable=False),
    Column("raised_ms", TIME_MS, nullable=False),
    Column("cleared_ms", TIME_MS, index=True),
    Column("acknowledged_ms", TIME_MS, index=True),
    Column("acknowledged_by", Text),
)
