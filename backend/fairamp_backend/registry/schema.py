"""Tables of the registry."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    String,
    Table,
    Text,
    false,
)

from fairamp_backend.database.schema import ID, SERIAL, TIME_MS, metadata

FOREVER_MS = 2**62

counters = Table(
    "counters",
    metadata,
    Column("name", String(32), primary_key=True),
    Column("value", BigInteger, nullable=False),
)

nodes = Table(
    "nodes",
    metadata,
    Column("id", ID, primary_key=True),
    Column("parent", ID, index=True),
    Column("kind", String(16), nullable=False),
    Column("limits", JSON, nullable=False),
    Column("head_meter", ID),
    Column("head_gateway", ID),
    # The actors who have a hand in its standing limits, and so may not approve them.
    Column("limit_authors", JSON),
)

# A node's spans follow one another from time 0. A removed node keeps them.
node_parents = Table(
    "node_parents",
    metadata,
    Column("node", ID, primary_key=True),
    Column("from_ms", TIME_MS, primary_key=True),
    Column("until_ms", TIME_MS, nullable=False),
    Column("parent", ID, index=True),
)

gateways = Table(
    "gateways",
    metadata,
    Column("id", ID, primary_key=True),
    Column("password_hash", Text),
    Column("enrolled_ms", TIME_MS),
    Column("revoked_ms", TIME_MS),
)

# A removed customer keeps its row and its past terms, because it may still be owed a reward.
customers = Table(
    "customers",
    metadata,
    Column("meter", ID, primary_key=True),
    Column("name", Text, nullable=False),
    Column("search", Text, nullable=False),
    Column("gateway", ID, ForeignKey("gateways.id"), nullable=False, index=True),
    Column("node", ID, nullable=False, index=True),
    Column("phases", String(8), nullable=False),
    Column("removed_ms", TIME_MS),
    # The value of the network's counter when it was last changed.
    Column("revision", BigInteger, nullable=False, server_default="0", index=True),
)

# A customer's spans never overlap: from_ms <= time < until_ms.
terms = Table(
    "terms",
    metadata,
    Column("meter", ID, ForeignKey("customers.meter"), primary_key=True),
    Column("from_ms", TIME_MS, primary_key=True, index=True),
    Column("until_ms", TIME_MS, nullable=False),
    Column("customer_class", String(16), nullable=False),
    Column("offer_a", Double, nullable=False),
    Column("floor_a", Double, nullable=False),
    Column("recorded_ms", TIME_MS, nullable=False),
    Column("rating_a", Double),
    # The rating is the default for a new customer, which nobody has confirmed.
    Column("rating_assumed", Boolean, nullable=False, server_default=false()),
    Index("ix_terms_by_class", "customer_class", "meter", "from_ms", "until_ms"),
)

# Where each meter was connected. The spans follow one another from time 0; the last is as in `customers`.
placements = Table(
    "placements",
    metadata,
    Column("meter", ID, primary_key=True),
    Column("from_ms", TIME_MS, primary_key=True),
    Column("until_ms", TIME_MS, nullable=False),
    Column("node", ID, nullable=False),
    Column("phases", String(8), nullable=False),
)

# Every change of a meter's past. It is `placed` if it may change the meter's events or its baselines.
backdatings = Table(
    "backdatings",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("meter", ID, nullable=False),
    Column("effective_ms", TIME_MS, nullable=False),
    Column("placed", Boolean, nullable=False),
    Column("recorded_ms", TIME_MS, nullable=False, index=True),
    Column("actor", Text, nullable=False),
    sqlite_autoincrement=True,
)

events = Table(
    "events",
    metadata,
    Column("id", ID, primary_key=True),
    Column("name", Text, nullable=False),
    Column("node", ID),
    Column("phase", String(2)),
    Column("kind", String(16), nullable=False),
    Column("unit", String(4), nullable=False),
    Column("value", Double, nullable=False),
    Column("steps", JSON, nullable=False),
    Column("starts_ms", TIME_MS, nullable=False, index=True),
    Column("ends_ms", TIME_MS),
    Column("notice_ms", BigInteger, nullable=False),
    Column("stopped_ms", TIME_MS),
    Column("created_ms", TIME_MS, nullable=False),
    Column("created_by", Text, nullable=False),
    # For an event on the whole system: each tree's share of the load when it started.
    Column("shares", JSON(none_as_null=True)),
    # The actors who have a hand in the event as it stands, and so may not approve it.
    Column("authors", JSON),
)

disconnection_budgets = Table(
    "disconnection_budgets",
    metadata,
    Column("node", ID, primary_key=True),
    Column("homes", BigInteger, nullable=False),
    Column("share", Double, nullable=False),
    Column("second_person", Boolean, nullable=False),
    # An upgrade wrote this row, and no admin has chosen since.
    Column("undecided", Boolean, nullable=False),
)

approvals = Table(
    "approvals",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("node", ID),
    Column("event", ID),
    Column("homes", BigInteger, nullable=False),
    Column("approved_by", Text, nullable=False),
    Column("approved_ms", TIME_MS, nullable=False),
    Column("until_ms", TIME_MS, nullable=False),
)

close_orders = Table(
    "close_orders",
    metadata,
    Column("id", ID, primary_key=True),
    Column("meter", ID, nullable=False),
    Column("gateway", ID, nullable=False),
    Column("ordered_by", Text, nullable=False),
    Column("ordered_ms", TIME_MS, nullable=False),
    Column("until_ms", TIME_MS, nullable=False),
)
