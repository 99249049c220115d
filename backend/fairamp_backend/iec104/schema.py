"""What the workers must share about SCADA, and remember across a restart."""

from sqlalchemy import Column, Double, LargeBinary, String, Table

from fairamp_backend.database.schema import ID, TIME_MS, metadata

# Each master's last accepted set-point, by which a repeat is told from a new order.
scada_set_points = Table(
    "scada_set_points",
    metadata,
    # Empty for the whole system.
    Column("node", ID, primary_key=True),
    Column("kind", String(16), primary_key=True),
    Column("master", String(200), primary_key=True),
    Column("value_kw", Double, nullable=False),
    Column("sent_ms", TIME_MS, nullable=False),
)

# Written only while there are several workers.
scada_links = Table(
    "scada_links",
    metadata,
    Column("worker", ID, primary_key=True),
    Column("seen_ms", TIME_MS, nullable=False),
    Column("links", LargeBinary, nullable=False),
)
