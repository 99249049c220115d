"""Tables of households' links and requests. An account is filed under the first id that it had."""

from sqlalchemy import Column, Index, String, Table, Text

from fairamp_backend.database.schema import ID, SERIAL, TIME_MS, metadata
from fairamp_backend.registry.accounts.schema import ACCOUNT_ID

# Revoking a link deletes its row. `meter` is the one that the page opens on, if the account holds several.
links = Table(
    "portal_links",
    metadata,
    Column("secret_hash", String(64), primary_key=True),
    Column("account", ACCOUNT_ID, nullable=False, index=True),
    Column("meter", ID, nullable=False),
    Column("carrier", String(16), nullable=False),
    Column("issued_ms", TIME_MS, nullable=False),
)

# The note is about somebody's health, and is emptied when the request is decided.
life_support_requests = Table(
    "life_support_requests",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("account", ACCOUNT_ID, nullable=False, index=True),
    Column("meter", ID, nullable=False),
    Column("note", Text, nullable=False),
    Column("state", String(16), nullable=False),
    Column("requested_ms", TIME_MS, nullable=False),
    Column("decided_ms", TIME_MS),
    Column("decided_by", Text),
    Column("reply", Text, nullable=False),
    Index(None, "state", "id"),
    sqlite_autoincrement=True,
)
