"""Budgets, approvals and close orders, as a worker last read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection

from fairamp_backend.curtailment.limits.budget import Approval, DisconnectionBudget
from fairamp_backend.registry.safeguards.approvals import load_approvals
from fairamp_backend.registry.safeguards.budgets import load_budgets
from fairamp_backend.registry.safeguards.close_orders import load_close_orders
from fairamp_shared.wire import CloseOrder


@dataclass(frozen=True)
class Safeguards:
    budgets: Mapping[str | None, DisconnectionBudget] = field(
        default_factory=lambda: {None: DisconnectionBudget()}
    )
    approvals: Sequence[Approval] = ()
    close_orders: Sequence[CloseOrder] = ()


def read_safeguards(db: Connection, now_ms: int) -> Safeguards:
    return Safeguards(load_budgets(db), load_approvals(db, now_ms), load_close_orders(db, now_ms))
