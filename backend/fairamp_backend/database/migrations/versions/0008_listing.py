"""The number of customers, and an index of their classes, so that a list need not scan a million rows."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    present = "FROM customers WHERE removed_ms IS NULL"
    op.execute(f"INSERT INTO counters (name, value) SELECT 'customers', count(*) {present}")
    op.create_index("ix_terms_by_class", "terms", ["customer_class", "meter", "from_ms", "until_ms"])
