"""Stored disconnection budgets: the system's, and those that an admin has set for single nodes."""

from collections.abc import Sequence

from msgspec.structs import asdict
from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.curtailment.limits.budget import DisconnectionBudget
from fairamp_backend.database.rows import upsert
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.network import load_node
from fairamp_backend.registry.schema import disconnection_budgets as budgets

# No node has an empty id, and a primary key cannot be null.
_SYSTEM = ""


def load_budgets(db: Connection) -> dict[str | None, DisconnectionBudget]:
    """None is the system's, and is always there. A node without its own has that of the nearest above."""
    found: dict[str | None, DisconnectionBudget] = {None: DisconnectionBudget()}
    for row in db.execute(select(budgets).order_by(budgets.c.node)):
        node = None if row.node == _SYSTEM else row.node
        found[node] = DisconnectionBudget(row.homes, row.share, row.second_person)
    return found


def budget_undecided(db: Connection) -> bool:
    """This installation was upgraded, and no admin has chosen the system's budget since."""
    return bool(db.scalar(select(budgets.c.undecided).where(budgets.c.node == _SYSTEM)))


def set_budget(db: Connection, node: str | None, budget: DisconnectionBudget, by: str, now_ms: int) -> None:
    advance(db, Counter.SAFEGUARDS)
    if node is not None:
        load_node(db, node)
    upsert(db, budgets, [{"node": node or _SYSTEM, **asdict(budget), "undecided": False}])
    audit.record(db, now_ms, by, "budget.set", node or "system", _summary(budget))


def remove_budget(db: Connection, node: str, by: str, now_ms: int) -> None:
    if node not in load_budgets(db):
        raise NotFoundError(f'node "{node}" has no disconnection budget of its own')
    forget_budgets(db, [node])
    audit.record(db, now_ms, by, "budget.remove", node)


def forget_budgets(db: Connection, nodes: Sequence[str]) -> None:
    advance(db, Counter.SAFEGUARDS)
    db.execute(budgets.delete().where(budgets.c.node.in_(nodes)))


def _summary(budget: DisconnectionBudget) -> str:
    if not budget.second_person:
        return "no second person: any number of homes may go dark unapproved"
    return f"a second person approves more than {budget.homes:,} homes and {budget.share * 100:g} %"
