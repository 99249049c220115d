"""Spans of suspect readings, and what workers exchange to share a system-wide event."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "suspect_spans",
        sa.Column("meter", sa.String(length=64), nullable=False),
        sa.Column("from_ms", sa.BigInteger(), nullable=False),
        sa.Column("doubt", sa.String(length=32), nullable=False),
        sa.Column("to_ms", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("meter", "from_ms", "doubt", name=op.f("pk_suspect_spans")),
    )
    op.create_index(op.f("ix_suspect_spans_to_ms"), "suspect_spans", ["to_ms"], unique=False)
    op.create_table(
        "demand_curves",
        sa.Column("root", sa.String(length=64), nullable=False),
        sa.Column("time_ms", sa.BigInteger(), nullable=False),
        sa.Column("curve", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("root", name=op.f("pk_demand_curves")),
    )
    op.create_table(
        "event_shares",
        sa.Column("event", sa.String(length=64), nullable=False),
        sa.Column("shares", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("event", name=op.f("pk_event_shares")),
    )
