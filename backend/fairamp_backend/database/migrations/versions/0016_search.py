"""The number of accounts, and indexes for a search by a part of an id or a name where PostgreSQL can."""

import logging

from alembic import op
from sqlalchemy.exc import DBAPIError

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.execute("INSERT INTO counters (name, value) SELECT 'accounts', count(*) FROM accounts")
    db = op.get_bind()
    if db.dialect.name != "postgresql":
        return
    try:
        with db.begin_nested():
            db.exec_driver_sql("CREATE EXTENSION IF NOT EXISTS pg_trgm")
            for table in ("customers", "accounts"):
                # The edit that fills the list of pending entries must sort them in, so the list is short.
                db.exec_driver_sql(
                    f"CREATE INDEX ix_{table}_by_text ON {table} USING gin (search gin_trgm_ops) "
                    "WITH (gin_pending_list_limit = 256)"
                )
    except DBAPIError as error:
        logging.getLogger("fairamp_backend").warning(
            "a search will read every customer, because pg_trgm cannot be used: %s",
            " ".join(str(error.orig).split()),
        )
