"""The relief that was available, and what happened in each event."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.create_table(
        "relief_days",
        sa.Column("node", sa.String(length=64), nullable=False),
        sa.Column("day_ms", sa.BigInteger(), nullable=False),
        sa.Column("slots", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("node", "day_ms", name=op.f("pk_relief_days")),
    )
    op.create_index(op.f("ix_relief_days_day_ms"), "relief_days", ["day_ms"], unique=False)
    op.create_table(
        "event_points",
        sa.Column("event", sa.String(length=64), nullable=False),
        sa.Column("from_ms", sa.BigInteger(), nullable=False),
        sa.Column("recorder", sa.String(length=16), nullable=False),
        sa.Column("sums", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("event", "from_ms", "recorder", name=op.f("pk_event_points")),
    )
    op.create_table(
        "event_burdens",
        sa.Column("event", sa.String(length=64), nullable=False),
        sa.Column("recorder", sa.String(length=16), nullable=False),
        sa.Column("burdens", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("event", "recorder", name=op.f("pk_event_burdens")),
    )
    op.create_table(
        "event_cuts",
        sa.Column("event", sa.String(length=64), nullable=False),
        sa.Column("meter", sa.String(length=64), nullable=False),
        sa.Column("from_ms", sa.BigInteger(), nullable=False),
        sa.Column("until_ms", sa.BigInteger(), nullable=True),
        sa.Column("area", sa.String(length=64), nullable=False),
        sa.Column("customer_class", sa.String(length=16), nullable=False),
        sa.Column("rotation", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("event", "meter", "from_ms", name=op.f("pk_event_cuts")),
    )
    op.create_index(op.f("ix_event_cuts_until_ms_meter"), "event_cuts", ["until_ms", "meter"], unique=False)
    op.create_table(
        "event_seals",
        sa.Column("event", sa.String(length=64), nullable=False),
        sa.Column("counts", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("event", name=op.f("pk_event_seals")),
    )
