"""The control room's last set-points, and each worker's SCADA links."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.create_table(
        "scada_set_points",
        sa.Column("node", sa.String(length=64), nullable=False),
        sa.Column("kind", sa.String(length=16), nullable=False),
        sa.Column("master", sa.String(length=200), nullable=False),
        sa.Column("value_kw", sa.Double(), nullable=False),
        sa.Column("sent_ms", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("node", "kind", "master", name=op.f("pk_scada_set_points")),
    )
    op.create_table(
        "scada_links",
        sa.Column("worker", sa.String(length=64), nullable=False),
        sa.Column("seen_ms", sa.BigInteger(), nullable=False),
        sa.Column("links", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("worker", name=op.f("pk_scada_links")),
    )
