"""The table of relief that was available."""

from sqlalchemy import Column, LargeBinary, Table

from fairamp_backend.database.schema import ID, TIME_MS, metadata

# One day by UTC. `slots` holds its half hours, as `relief.history` packs them.
relief_days = Table(
    "relief_days",
    metadata,
    Column("node", ID, primary_key=True),
    Column("day_ms", TIME_MS, primary_key=True, index=True),
    Column("slots", LargeBinary, nullable=False),
)
