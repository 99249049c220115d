"""Tables of what would have been done in shadow. Nothing that concerns real homes reads them."""

from sqlalchemy import Column, Double, Index, LargeBinary, Table, Text

from fairamp_backend.curtailment.shadow.tally import Totals
from fairamp_backend.database.schema import ID, SERIAL, TIME_MS, metadata

# A node's own homes in one quarter of an hour. An empty node is the whole system, and an empty event none.
shadow_totals = Table(
    "shadow_totals",
    metadata,
    Column("time_ms", TIME_MS, primary_key=True),
    Column("node", ID, primary_key=True),
    Column("event", ID, primary_key=True),
    # Each process has rows of its own, and rewrites them whole, so a write can be repeated.
    Column("process", ID, primary_key=True),
    *(Column(name, Double, nullable=False) for name in Totals.__struct_fields__),
)

shadow_caps = Table(
    "shadow_caps",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("meter", ID, nullable=False),
    Column("time_ms", TIME_MS, nullable=False),
    # JSON text.
    Column("change", Text, nullable=False),
    Index(None, "meter", "time_ms"),
)

# What a tree's worker tells the console, the other workers and its successor.
shadow_trees = Table(
    "shadow_trees",
    metadata,
    Column("root", ID, primary_key=True),
    Column("time_ms", TIME_MS, nullable=False),
    Column("present", LargeBinary, nullable=False),
    Column("curve", LargeBinary),
    Column("memory", LargeBinary),
)
