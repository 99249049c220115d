"""Indexes for a search by a part of an id or a name, where PostgreSQL can have them."""

import logging

from alembic import op
from sqlalchemy.exc import DBAPIError

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    db = op.get_bind()
    if db.dialect.name != "postgresql":
        return
    try:
        with db.begin_nested():
            db.exec_driver_sql("CREATE EXTENSION IF NOT EXISTS pg_trgm")
            for table in ("customers", "accounts"):
                # One edit in so many kilobytes' worth pays for sorting them all in, so they are few.
                db.exec_driver_sql(
                    f"CREATE INDEX ix_{table}_by_text ON {table} USING gin (search gin_trgm_ops) "
                    "WITH (gin_pending_list_limit = 256)"
                )
    except DBAPIError as error:
        logging.getLogger("fairamp_backend").warning(
            "a search will read every customer, because pg_trgm cannot be used: %s",
            " ".join(str(error.orig).split()),
        )
