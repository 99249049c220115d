"""Which change last touched each customer, so that a worker can read only what is new."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("customers", sa.Column("revision", sa.BigInteger(), nullable=False, server_default="0"))
    op.create_index(op.f("ix_customers_revision"), "customers", ["revision"], unique=False)
    op.execute("INSERT INTO counters (name, value) VALUES ('nodes', 0)")
