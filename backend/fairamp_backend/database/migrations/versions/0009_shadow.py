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
    op.create_table(
        "shadow_totals",
        sa.Column("time_ms", sa.BigInteger(), nullable=False),
        sa.Column("node", sa.String(length=64), nullable=False),
        sa.Column("event", sa.String(length=64), nullable=False),
        sa.Column("process", sa.String(length=64), nullable=False),
        sa.Column("shortage_h", sa.Double(), nullable=False),
        sa.Column("dark_h", sa.Double(), nullable=False),
        sa.Column("dark_silent_h", sa.Double(), nullable=False),
        sa.Column("dark_protected_h", sa.Double(), nullable=False),
        sa.Column("unsupplied_kwh", sa.Double(), nullable=False),
        sa.Column("unexplained_h", sa.Double(), nullable=False),
        sa.Column("capped_h", sa.Double(), nullable=False),
        sa.Column("held_back_h", sa.Double(), nullable=False),
        sa.Column("cut_h", sa.Double(), nullable=False),
        sa.Column("withheld_kwh", sa.Double(), nullable=False),
        sa.Column("withheld_estimated_kwh", sa.Double(), nullable=False),
        sa.Column("over_limit_kwh", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("time_ms", "node", "event", "process", name=op.f("pk_shadow_totals")),
    )
    op.create_table(
        "shadow_caps",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("meter", sa.String(length=64), nullable=False),
        sa.Column("time_ms", sa.BigInteger(), nullable=False),
        sa.Column("change", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_shadow_caps")),
    )
    op.create_index(op.f("ix_shadow_caps_meter_time_ms"), "shadow_caps", ["meter", "time_ms"], unique=False)
    op.create_table(
        "shadow_trees",
        sa.Column("root", sa.String(length=64), nullable=False),
        sa.Column("time_ms", sa.BigInteger(), nullable=False),
        sa.Column("present", sa.LargeBinary(), nullable=False),
        sa.Column("curve", sa.LargeBinary(), nullable=True),
        sa.Column("memory", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("root", name=op.f("pk_shadow_trees")),
    )
