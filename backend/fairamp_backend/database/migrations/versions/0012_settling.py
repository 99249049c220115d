"""Dated parents of nodes, exchanges of meters, interval data, and the review of readings that came late."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_FOREVER_MS = 2**62
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_ID = sa.String(length=64)


def upgrade() -> None:
    _date_the_network()
    _create_interval_data()
    _create_review()


def _date_the_network() -> None:
    op.create_table(
        "node_parents",
        sa.Column("node", _ID, nullable=False),
        sa.Column("from_ms", sa.BigInteger(), nullable=False),
        sa.Column("until_ms", sa.BigInteger(), nullable=False),
        sa.Column("parent", _ID, nullable=True),
        sa.PrimaryKeyConstraint("node", "from_ms", name=op.f("pk_node_parents")),
    )
    op.create_index(op.f("ix_node_parents_parent"), "node_parents", ["parent"])
    op.execute(
        "INSERT INTO node_parents (node, from_ms, until_ms, parent) "
        f"SELECT id, 0, {_FOREVER_MS}, parent FROM nodes"
    )
    op.create_table(
        "exchanges",
        sa.Column("meter", _ID, nullable=False),
        sa.Column("time_ms", sa.BigInteger(), nullable=False),
        sa.Column("old_meter", _ID, nullable=False),
        sa.PrimaryKeyConstraint("meter", "time_ms", name=op.f("pk_exchanges")),
    )
    op.create_index(op.f("ix_exchanges_old_meter"), "exchanges", ["old_meter"])


def _create_interval_data() -> None:
    op.create_table(
        "interval_uploads",
        sa.Column("id", _SERIAL, nullable=False),
        sa.Column("file_name", sa.Text(), nullable=False),
        sa.Column("state", sa.String(length=16), nullable=False),
        sa.Column("meters", sa.BigInteger(), nullable=False),
        sa.Column("intervals", sa.BigInteger(), nullable=False),
        sa.Column("from_ms", sa.BigInteger(), nullable=False),
        sa.Column("until_ms", sa.BigInteger(), nullable=False),
        sa.Column("uploaded_ms", sa.BigInteger(), nullable=False),
        sa.Column("uploaded_by", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_interval_uploads")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "interval_days",
        sa.Column("meter", _ID, nullable=False),
        sa.Column("day_ms", sa.BigInteger(), nullable=False),
        sa.Column("upload", sa.BigInteger(), nullable=False),
        sa.Column("intervals", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("meter", "day_ms", "upload", name=op.f("pk_interval_days")),
    )
    op.create_index(op.f("ix_interval_days_day_ms"), "interval_days", ["day_ms"])
    op.create_index(op.f("ix_interval_days_upload"), "interval_days", ["upload"])


def _create_review() -> None:
    op.create_table(
        "reward_amendments",
        sa.Column("id", _SERIAL, nullable=False),
        sa.Column("meters", sa.JSON(), nullable=False),
        sa.Column("from_ms", sa.BigInteger(), nullable=False),
        sa.Column("until_ms", sa.BigInteger(), nullable=False),
        sa.Column("recorded_ms", sa.BigInteger(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_reward_amendments")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "reward_review",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("bookmark", sa.JSON(none_as_null=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_reward_review")),
    )
    op.execute("INSERT INTO reward_review (id) VALUES (1)")
