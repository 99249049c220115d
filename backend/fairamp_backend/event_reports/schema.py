"""Tables of what happened in each event. They are kept for good, whatever becomes of the readings.

A `recorder` is one run of one worker. It rewrites only its own rows, so a write is safe to repeat.
"""

from sqlalchemy import Boolean, Column, Index, String, Table, Text

from fairamp_backend.database.schema import ID, TIME_MS, metadata

# `sums` is the JSON of a timeline's Sums.
event_points = Table(
    "event_points",
    metadata,
    Column("event", ID, primary_key=True),
    Column("from_ms", TIME_MS, primary_key=True),
    Column("recorder", String(16), primary_key=True),
    Column("sums", Text, nullable=False),
)

# `burdens` is the JSON of a list of Burden.
event_burdens = Table(
    "event_burdens",
    metadata,
    Column("event", ID, primary_key=True),
    Column("recorder", String(16), primary_key=True),
    Column("burdens", Text, nullable=False),
)

# These name meters, so they go once their event is sealed. No end means that none has been seen.
event_cuts = Table(
    "event_cuts",
    metadata,
    Column("event", ID, primary_key=True),
    Column("meter", ID, primary_key=True),
    Column("from_ms", TIME_MS, primary_key=True),
    Column("until_ms", TIME_MS),
    Column("area", ID, nullable=False),
    Column("customer_class", String(16), nullable=False),
    Column("rotation", Boolean, nullable=False),
    Index(None, "until_ms", "meter"),
)

# `counts` is the JSON of Counts.
event_seals = Table(
    "event_seals",
    metadata,
    Column("event", ID, primary_key=True),
    Column("counts", Text, nullable=False),
)
