"""What is in shadow, and what would have been done there."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "shadow_spans",
        sa.Column("node", sa.String(length=64), nullable=False),
        sa.Column("from_ms", sa.BigInteger(), nullable=False),
        sa.Column("until_ms", sa.BigInteger(), nullable=False),
        sa.Column("held", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("node", "from_ms", name=op.f("pk_shadow_spans")),
    )
    op.create_index(op.f("ix_shadow_spans_until_ms"), "shadow_spans", ["until_ms"], unique=False)
