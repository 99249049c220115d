"""Accounts and their meters, dated placements, the record of backdating, and corrections of measurements.

Every customer gets an account. The ledger's lines are copied as they are into a table that is keyed by it.
"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_FOREVER_MS = 2**62
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_ID, _ACCOUNT_ID = sa.String(length=64), sa.String(length=80)
_REFUSAL = "a closed ledger never changes"
_POSTED_LINE = "EXISTS (SELECT 1 FROM reward_settlements WHERE id = {row}.settlement AND state = 'posted')"


def upgrade() -> None:
    _create_accounts()
    _create_placements()
    _key_lines_by_account()
    op.add_column("reward_measurements", sa.Column("corrects", _SERIAL, nullable=True))
    op.add_column("reward_measurements", sa.Column("checkpoint", sa.JSON(none_as_null=True), nullable=True))
    op.add_column(
        "reward_measurements", sa.Column("revision", sa.Integer(), nullable=False, server_default="0")
    )
    op.add_column("reward_measurements", sa.Column("followed_ms", sa.BigInteger(), nullable=True))


def _create_accounts() -> None:
    op.create_table(
        "accounts",
        sa.Column("id", _ACCOUNT_ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("search", sa.Text(), nullable=False),
        sa.Column("provisional", sa.Boolean(), nullable=False),
        sa.Column("former_id", _ACCOUNT_ID, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_accounts")),
    )
    op.create_index(op.f("ix_accounts_former_id"), "accounts", ["former_id"])
    op.create_table(
        "holdings",
        sa.Column("meter", _ID, nullable=False),
        sa.Column("from_ms", sa.BigInteger(), nullable=False),
        sa.Column("until_ms", sa.BigInteger(), nullable=False),
        sa.Column("account", _ACCOUNT_ID, nullable=False),
        sa.PrimaryKeyConstraint("meter", "from_ms", name=op.f("pk_holdings")),
    )
    op.create_index(op.f("ix_holdings_account"), "holdings", ["account"])
    op.execute(
        "INSERT INTO accounts (id, name, search, provisional) "
        "SELECT 'meter-' || meter, name, 'meter-' || search, TRUE FROM customers"
    )
    op.execute(
        "INSERT INTO holdings (meter, from_ms, until_ms, account) "
        f"SELECT meter, 0, coalesce(removed_ms, {_FOREVER_MS}), 'meter-' || meter FROM customers"
    )


def _create_placements() -> None:
    op.create_table(
        "placements",
        sa.Column("meter", _ID, nullable=False),
        sa.Column("from_ms", sa.BigInteger(), nullable=False),
        sa.Column("until_ms", sa.BigInteger(), nullable=False),
        sa.Column("node", _ID, nullable=False),
        sa.Column("phases", sa.String(length=8), nullable=False),
        sa.PrimaryKeyConstraint("meter", "from_ms", name=op.f("pk_placements")),
    )
    op.execute(
        "INSERT INTO placements (meter, from_ms, until_ms, node, phases) "
        f"SELECT meter, 0, {_FOREVER_MS}, node, phases FROM customers"
    )
    op.create_table(
        "backdatings",
        sa.Column("id", _SERIAL, nullable=False),
        sa.Column("meter", _ID, nullable=False),
        sa.Column("effective_ms", sa.BigInteger(), nullable=False),
        sa.Column("placed", sa.Boolean(), nullable=False),
        sa.Column("recorded_ms", sa.BigInteger(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_backdatings")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_backdatings_recorded_ms"), "backdatings", ["recorded_ms"])


def _key_lines_by_account() -> None:
    """Posted lines refuse every update, and SQLite cannot change a primary key."""
    op.execute("CREATE TABLE reward_lines_by_meter AS SELECT * FROM reward_lines")
    op.drop_table("reward_lines")
    op.create_table(
        "reward_lines",
        sa.Column("settlement", _SERIAL, nullable=False),
        sa.Column("account", _ACCOUNT_ID, nullable=False),
        sa.Column("meter", _ID, nullable=False),
        sa.Column("customer_class", sa.String(length=16), nullable=False),
        sa.Column("size", sa.Double(), nullable=False),
        sa.Column("changed", sa.Boolean(), nullable=False),
        sa.Column("outlier", sa.Boolean(), nullable=False),
        sa.Column("line", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("settlement", "account", name=op.f("pk_reward_lines")),
    )
    op.execute(
        "INSERT INTO reward_lines (settlement, account, meter, customer_class, size, changed, outlier, line) "
        "SELECT settlement, 'meter-' || meter, meter, customer_class, size, changed, FALSE, line "
        "FROM reward_lines_by_meter"
    )
    op.drop_table("reward_lines_by_meter")
    op.create_index(
        op.f("ix_reward_lines_settlement_meter_account"), "reward_lines", ["settlement", "meter", "account"]
    )
    for action, row in (("UPDATE", "OLD"), ("DELETE", "OLD"), ("INSERT", "NEW")):
        name = f"reward_lines_refuse_{action.lower()}"
        trigger = f"CREATE TRIGGER {name} BEFORE {action} ON reward_lines FOR EACH ROW"
        if op.get_bind().dialect.name == "sqlite":
            posted = _POSTED_LINE.format(row=row)
            op.execute(f"{trigger} WHEN {posted} BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END")
        else:
            # The functions have outlived the table.
            op.execute(f"{trigger} EXECUTE FUNCTION {name}()")
