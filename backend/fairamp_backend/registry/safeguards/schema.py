"""The table of what is in shadow."""

from sqlalchemy import Boolean, Column, Table

from fairamp_backend.database.schema import ID, TIME_MS, metadata

# Every node in shadow has a span of its own, so that no move takes it out: from_ms <= time < until_ms.
shadow_spans = Table(
    "shadow_spans",
    metadata,
    # Empty for the whole system.
    Column("node", ID, primary_key=True),
    Column("from_ms", TIME_MS, primary_key=True),
    Column("until_ms", TIME_MS, nullable=False, index=True),
    # The settings file holds the whole system in shadow.
    Column("held", Boolean, nullable=False),
)
