"""Service ratings, the disconnection budget, approvals, close orders, and who stands behind each limit."""

from collections import defaultdict

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("terms", sa.Column("rating_a", sa.Double(), nullable=True))
    op.add_column(
        "terms", sa.Column("rating_assumed", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("tokens", sa.Column("issued_by", sa.Text(), nullable=True))
    op.add_column("events", sa.Column("authors", sa.JSON(), nullable=True))
    op.add_column("nodes", sa.Column("limit_authors", sa.JSON(), nullable=True))
    budgets = op.create_table(
        "disconnection_budgets",
        sa.Column("node", sa.String(length=64), nullable=False),
        sa.Column("homes", sa.BigInteger(), nullable=False),
        sa.Column("share", sa.Double(), nullable=False),
        sa.Column("second_person", sa.Boolean(), nullable=False),
        sa.Column("undecided", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("node", name=op.f("pk_disconnection_budgets")),
    )
    op.create_table(
        "approvals",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("node", sa.String(length=64), nullable=True),
        sa.Column("event", sa.String(length=64), nullable=True),
        sa.Column("homes", sa.BigInteger(), nullable=False),
        sa.Column("approved_by", sa.Text(), nullable=False),
        sa.Column("approved_ms", sa.BigInteger(), nullable=False),
        sa.Column("until_ms", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_approvals")),
    )
    op.create_table(
        "close_orders",
        sa.Column("id", sa.String(length=64), nullable=False),
        sa.Column("meter", sa.String(length=64), nullable=False),
        sa.Column("gateway", sa.String(length=64), nullable=False),
        sa.Column("ordered_by", sa.Text(), nullable=False),
        sa.Column("ordered_ms", sa.BigInteger(), nullable=False),
        sa.Column("until_ms", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_close_orders")),
    )
    op.execute("INSERT INTO counters (name, value) VALUES ('safeguards', 0)")
    if _in_use():
        # Its operators may count on a limit being held unattended, so nothing waits until its admin chooses.
        system = {"node": "", "homes": 50, "share": 0.1, "second_person": False, "undecided": True}
        op.bulk_insert(budgets, [system])
        _name_issuers()
        _name_authors()


def _in_use() -> bool:
    db = op.get_bind()
    tables = ("tokens", "users", "nodes", "events")
    return any(db.scalar(sa.text(f"SELECT count(*) FROM {table}")) for table in tables)


def _name_issuers() -> None:
    tokens = sa.table("tokens", sa.column("id"), sa.column("issued_by"))
    for token, actor in _audited("token.issue"):
        op.execute(tokens.update().where(tokens.c.id == token).values(issued_by=actor))


def _name_authors() -> None:
    db = op.get_bind()
    events = sa.table("events", sa.column("id"), sa.column("created_by"), sa.column("authors", sa.JSON))
    changers = defaultdict(set)
    for event, actor in _audited("event.change"):
        changers[event].add(actor)
    for event, creator in db.execute(sa.select(events.c.id, events.c.created_by)).all():
        authors = sorted({creator, *changers[event]})
        db.execute(events.update().where(events.c.id == event).values(authors=authors))

    # The trail does not say which nodes an import changed, so the last importer counts for all of them.
    nodes = sa.table("nodes", sa.column("id"), sa.column("limit_authors", sa.JSON))
    last_importer = [actor for _, actor in _audited("nodes.import")[-1:]]
    db.execute(nodes.update().values(limit_authors=last_importer))
    for node, last_editor in dict(_audited("node.put")).items():
        authors = sorted({last_editor, *last_importer})
        db.execute(nodes.update().where(nodes.c.id == node).values(limit_authors=authors))


def _audited(action: str) -> list[tuple[str, str]]:
    """The subject and the actor of each such entry, oldest first."""
    query = sa.text("SELECT subject, actor FROM audit_entries WHERE action = :action ORDER BY id")
    return [(row.subject, row.actor) for row in op.get_bind().execute(query, {"action": action})]
