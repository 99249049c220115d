"""Tables of messages. None holds a phone number or a mail address."""

from sqlalchemy import Column, Double, Index, Integer, String, Table, Text, UniqueConstraint

from fairamp_backend.database.schema import ID, SERIAL, TIME_MS, metadata
from fairamp_backend.registry.accounts.schema import ACCOUNT_ID

# The queue, and afterwards the record of delivery. `account` is the first id, and empty for an operator.
messages = Table(
    "messages",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("account", ACCOUNT_ID, nullable=False),
    # An account gets one message for each occasion, however often and by whichever worker it is queued.
    Column("occasion", String(200), nullable=False),
    Column("kind", String(16), nullable=False),
    Column("meter", ID),
    Column("event", ID),
    # The JSON of Facts. The words are chosen when it is sent, in the language of that moment.
    Column("facts", Text, nullable=False),
    Column("state", String(16), nullable=False),
    Column("rank", Integer, nullable=False),
    Column("created_ms", TIME_MS, nullable=False),
    Column("due_ms", TIME_MS, nullable=False),
    Column("stale_ms", TIME_MS, nullable=False),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("changed_ms", TIME_MS),
    Column("channel", String(32)),
    Column("language", String(16)),
    Column("detail", Text),
    # The hash of the secret with which Kannel may report on this message.
    Column("report_hash", String(64)),
    UniqueConstraint("account", "occasion"),
    Index(None, "state", "channel", "rank", "due_ms"),
    Index(None, "event", "kind", "state"),
    sqlite_autoincrement=True,
)

# The cap that each home was last told, and when it was told anything, warned, and told of a cut (0 is never).
# `told_ms` is put back to 0 if that message goes stale. The row goes when it has been told of the end.
told_homes = Table(
    "told_homes",
    metadata,
    Column("meter", ID, primary_key=True),
    Column("event", ID),
    Column("cap_a", Double, nullable=False),
    Column("told_ms", TIME_MS, nullable=False),
    Column("warned_ms", TIME_MS, nullable=False),
    Column("cut_ms", TIME_MS, nullable=False),
)

# How far the telling of each event, settlement and alarm has got, so that a successor goes on from there.
announcements = Table(
    "announcements",
    metadata,
    Column("subject", String(200), primary_key=True),
    Column("progress", Text, nullable=False),
    Column("changed_ms", TIME_MS, nullable=False),
)
