"""Users from an OpenID Connect provider, and what is needed to ask it about their sessions again."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("users", sa.Column("provider_subject", sa.String(64)))
    op.add_column("users", sa.Column("person", sa.String(64)))
    op.create_index("ix_users_provider_subject", "users", ["provider_subject"], unique=True)
    op.add_column("sessions", sa.Column("refresh_token", sa.Text))
    op.add_column("sessions", sa.Column("recheck_ms", sa.BigInteger))
