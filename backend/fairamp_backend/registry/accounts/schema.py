"""Tables of accounts, and of the meters that they hold."""

from sqlalchemy import Boolean, Column, String, Table, Text

from fairamp_backend.database.schema import ID, TIME_MS, metadata

# Room for an id that is made from a meter's.
MAX_ACCOUNT_LENGTH = 80
ACCOUNT_ID = String(MAX_ACCOUNT_LENGTH)

# A `provisional` id was made up by Fairamp. Once the utility's own replaces it, it is the `former_id`, under
# which the ledger still has its entries.
accounts = Table(
    "accounts",
    metadata,
    Column("id", ACCOUNT_ID, primary_key=True),
    Column("name", Text, nullable=False),
    Column("search", Text, nullable=False),
    Column("provisional", Boolean, nullable=False),
    Column("former_id", ACCOUNT_ID, index=True),
)

# A meter's spans never overlap: from_ms <= time < until_ms. Its first holder has it from time 0.
holdings = Table(
    "holdings",
    metadata,
    Column("meter", ID, primary_key=True),
    Column("from_ms", TIME_MS, primary_key=True),
    Column("until_ms", TIME_MS, nullable=False),
    Column("account", ACCOUNT_ID, nullable=False, index=True),
)

# At this time, `meter` took the place of `old_meter`.
exchanges = Table(
    "exchanges",
    metadata,
    Column("meter", ID, primary_key=True),
    Column("time_ms", TIME_MS, primary_key=True),
    Column("old_meter", ID, nullable=False, index=True),
)
