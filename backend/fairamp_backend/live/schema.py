"""Tables that the running system writes."""

from sqlalchemy import Column, Double, LargeBinary, String, Table, Text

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
    # Written by release 0.1.0 only.
    Column("load_kw", Double),
    Column("memory", LargeBinary),
)

# What each tree would draw at each severity of a shortage. The time is the database's.
demand_curves = Table(
    "demand_curves",
    metadata,
    Column("root", ID, primary_key=True),
    Column("time_ms", TIME_MS, nullable=False),
    Column("curve", LargeBinary, nullable=False),
)

# How each unfinished system-wide event is divided among the trees.
event_shares = Table(
    "event_shares",
    metadata,
    Column("event", ID, primary_key=True),
    Column("shares", LargeBinary, nullable=False),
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
