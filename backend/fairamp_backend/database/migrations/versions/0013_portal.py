"""Households' links, and their requests for life-support protection."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "portal_links",
        sa.Column("secret_hash", sa.String(length=64), nullable=False),
        sa.Column("account", sa.String(length=80), nullable=False),
        sa.Column("meter", sa.String(length=64), nullable=False),
        sa.Column("carrier", sa.String(length=16), nullable=False),
        sa.Column("issued_ms", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("secret_hash", name=op.f("pk_portal_links")),
    )
    op.create_index(op.f("ix_portal_links_account"), "portal_links", ["account"])
    op.create_table(
        "life_support_requests",
        sa.Column("id", _SERIAL, nullable=False),
        sa.Column("account", sa.String(length=80), nullable=False),
        sa.Column("meter", sa.String(length=64), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("state", sa.String(length=16), nullable=False),
        sa.Column("requested_ms", sa.BigInteger(), nullable=False),
        sa.Column("decided_ms", sa.BigInteger()),
        sa.Column("decided_by", sa.Text()),
        sa.Column("reply", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_life_support_requests")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_life_support_requests_account"), "life_support_requests", ["account"])
    op.create_index(op.f("ix_life_support_requests_state_id"), "life_support_requests", ["state", "id"])
