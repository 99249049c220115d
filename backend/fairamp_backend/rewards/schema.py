"""Tables of seasons, their measurements and their ledger. Triggers refuse any change to what is posted."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
    Text,
)

from fairamp_backend.database.schema import ID, SERIAL, TIME_MS, metadata
from fairamp_backend.registry.accounts.schema import ACCOUNT_ID

# Seasons never overlap. An event belongs to the one in which it starts.
seasons = Table(
    "reward_seasons",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("name", Text, nullable=False),
    Column("starts_ms", TIME_MS, nullable=False),
    Column("ends_ms", TIME_MS, nullable=False),
    Column("tariff", JSON, nullable=False),
    Column("closed_ms", TIME_MS),
    sqlite_autoincrement=True,
)

# An event's sums for every meter. They are never changed: a late reading leads to a further measurement,
# which `corrects` this one and holds only the meters that came out differently.
measurements = Table(
    "reward_measurements",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("season", SERIAL, nullable=False, index=True),
    Column("event", ID, nullable=False, index=True),
    Column("name", Text, nullable=False),
    Column("starts_ms", TIME_MS, nullable=False),
    Column("ends_ms", TIME_MS, nullable=False),
    Column("fingerprint", String(64), nullable=False),
    Column("complete", Boolean, nullable=False),
    Column("corrects", SERIAL),
    Column("checkpoint", JSON(none_as_null=True)),
    Column("revision", Integer, nullable=False, server_default="0"),
    # When it was last worked on, if it is made while its event runs.
    Column("followed_ms", TIME_MS),
    sqlite_autoincrement=True,
)

sums = Table(
    "reward_sums",
    metadata,
    Column("measurement", SERIAL, primary_key=True),
    Column("meter", ID, primary_key=True),
    Column("hours", Double, nullable=False),
    Column("baseline_a", Double, nullable=False),
    Column("reduced_a", Double, nullable=False),
    Column("excess_a", Double, nullable=False),
    Column("withheld_kwh", Double, nullable=False),
    Column("used_kwh", Double),
    Column("remarks", Integer, nullable=False),
    sqlite_with_rowid=False,
)

# One working-out of a season. The posted ones, with their lines, are the ledger.
settlements = Table(
    "reward_settlements",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("season", SERIAL, nullable=False, index=True),
    Column("kind", String(16), nullable=False),
    Column("state", String(16), nullable=False, index=True),
    Column("progress", Double, nullable=False),
    Column("problem", Text),
    Column("started_ms", TIME_MS, nullable=False),
    Column("updated_ms", TIME_MS, nullable=False),
    Column("inputs", String(64)),
    Column("measurements", JSON(none_as_null=True)),
    Column("summary", JSON(none_as_null=True)),
    Column("posted_ms", TIME_MS),
    Column("posted_by", Text),
    sqlite_autoincrement=True,
)

# `line` is the JSON of a Line, with its amounts as exact text. The columns before it only sort and filter.
lines = Table(
    "reward_lines",
    metadata,
    Column("settlement", SERIAL, primary_key=True),
    Column("account", ACCOUNT_ID, primary_key=True),
    Column("meter", ID, nullable=False),
    Column("customer_class", String(16), nullable=False),
    Column("size", Double, nullable=False),
    Column("changed", Boolean, nullable=False),
    Column("outlier", Boolean, nullable=False),
    Column("line", Text, nullable=False),
    Index(None, "settlement", "meter", "account"),
)

interval_uploads = Table(
    "interval_uploads",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("file_name", Text, nullable=False),
    Column("state", String(16), nullable=False),
    Column("meters", BigInteger, nullable=False),
    Column("intervals", BigInteger, nullable=False),
    Column("from_ms", TIME_MS, nullable=False),
    Column("until_ms", TIME_MS, nullable=False),
    Column("uploaded_ms", TIME_MS, nullable=False),
    Column("uploaded_by", Text, nullable=False),
    sqlite_autoincrement=True,
)

# A meter's intervals that start in one UTC day, packed. Those from its gateway have the upload 0.
interval_days = Table(
    "interval_days",
    metadata,
    Column("meter", ID, primary_key=True),
    Column("day_ms", TIME_MS, primary_key=True, index=True),
    Column("upload", BigInteger, primary_key=True, index=True),
    Column("intervals", LargeBinary, nullable=False),
)

# What is known of these meters in this time has changed. There is an `actor` if a person changed it.
amendments = Table(
    "reward_amendments",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("meters", JSON, nullable=False),
    Column("from_ms", TIME_MS, nullable=False),
    Column("until_ms", TIME_MS, nullable=False),
    Column("recorded_ms", TIME_MS, nullable=False),
    Column("actor", Text),
    sqlite_autoincrement=True,
)

# One row: how far the store's journal of late readings has been reviewed.
review = Table(
    "reward_review",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("bookmark", JSON(none_as_null=True)),
)
