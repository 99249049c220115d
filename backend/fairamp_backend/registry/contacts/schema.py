"""The table of contacts."""

from sqlalchemy import Boolean, Column, String, Table, func

from fairamp_backend.database.schema import TIME_MS, metadata
from fairamp_backend.registry.accounts.schema import ACCOUNT_ID, accounts

MAX_CHANNEL_LENGTH = 32
MAX_EMAIL_LENGTH = 254
# It stays when the utility's own id replaces a provisional one, so contacts and messages are filed under it.
FIRST_ID = func.coalesce(accounts.c.former_id, accounts.c.id)

contacts = Table(
    "contacts",
    metadata,
    Column("account", ACCOUNT_ID, primary_key=True),
    Column("phone", String(16)),
    Column("email", String(MAX_EMAIL_LENGTH)),
    Column("language", String(16)),
    Column("channel", String(MAX_CHANNEL_LENGTH)),
    Column("opted_out", Boolean, nullable=False),
    Column("erased_ms", TIME_MS),
)
