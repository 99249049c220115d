"""Who may approve a limit, and how long an approval lasts. The registry alone, on both databases."""

import pytest

from fairamp_backend.access.roles import Scope
from fairamp_backend.access.tokens import issue_token
from fairamp_backend.curtailment.limits.budget import Approval, ApprovalRequest, DisconnectionBudget
from fairamp_backend.curtailment.limits.events import Event, EventKind, Step
from fairamp_backend.curtailment.topology.model import Customer, Limit, Node, Unit
from fairamp_backend.foundation.errors import ConflictError, ForbiddenError
from fairamp_backend.registry import events
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.network import NamedCustomer
from fairamp_backend.registry.safeguards import approvals, budgets, close_orders
from fairamp_shared.clock import HOUR_MS

EVENT = Approval("F", "e", 70)
STANDING = Approval("F", None, 70)


@pytest.fixture
def db(database):
    with database.write() as connection:
        set_limits(connection, "ann", Limit(100))
        yield connection


def set_limits(db, by, *limits):
    apply_changes(db, Changes([Node("F", limits=limits)], by=by), 0)


def start(db, name="e", **values):
    events.add_event(db, Event(name, 100, 0, node="F", **values), "", "ann", 0)


def test_authors_are_those_with_a_hand_in_the_limit_as_it_stands(db):
    start(db)
    events.move_end(db, "e", HOUR_MS, "bob", 1)
    events.change_value(db, "e", 100, "bob", 2)
    assert approvals.authors_of(db, "F", "e") == ["ann", "bob"]
    events.change_value(db, "e", 0, "cyd", 3)
    assert approvals.authors_of(db, "F", "e") == ["cyd"]

    start(db, "stepped", steps=(Step(HOUR_MS, 0),))
    events.change_value(db, "stepped", 90, "bob", 1)
    assert approvals.authors_of(db, "F", "stepped") == ["ann", "bob"]

    set_limits(db, "dee", Limit(100))
    set_limits(db, "bob", Limit(100), Limit(50, Unit.KW))
    assert approvals.authors_of(db, "F", None) == ["ann", "bob"]
    set_limits(db, "cyd", Limit(0))
    assert approvals.authors_of(db, "F", None) == ["cyd"]


def test_a_token_of_a_token_still_counts_as_its_issuer(db):
    actor = "ann"
    for _ in range(2):
        token_id, _ = issue_token(db, "a:b", Scope, 0, by=actor)
        actor = f"token:a:b:{token_id}"
        with pytest.raises(ForbiddenError, match="set or changed by ann"):
            approvals.approve(db, [STANDING], actor, 0)


def test_an_approval_lapses_when_its_limit_is_tightened_and_not_when_it_is_eased(db):
    for name, kind, eased, tightened in (("e", EventKind.LIMIT, 120, 110), ("s", EventKind.SHED, 80, 90)):
        start(db, name, kind=kind)
        approvals.approve(db, [Approval("F", name, 70)], "bob", 1)
        events.change_value(db, name, eased, "ann", 2)
        assert len(approvals.load_approvals(db, 2)) == 1
        events.change_value(db, name, tightened, "ann", 3)
        assert approvals.load_approvals(db, 3) == []
    for tightened in ([Limit(110)], [Limit(120), Limit(500, phase="L2")], [Limit(900, Unit.KW)], []):
        set_limits(db, "ann", Limit(100))
        approvals.approve(db, [STANDING], "bob", 0)
        set_limits(db, "ann", Limit(120))
        assert approvals.load_approvals(db, 0) == [STANDING]
        set_limits(db, "ann", *tightened)
        assert approvals.load_approvals(db, 0) == []


def test_an_approval_ends_with_its_event_as_approved_and_a_standing_one_after_a_day(db):
    start(db, ends_ms=2 * HOUR_MS)
    approvals.approve(db, [EVENT, STANDING], "bob", 0)
    events.move_end(db, "e", HOUR_MS, "ann", 1)
    assert approvals.load_approvals(db, HOUR_MS) == [STANDING]
    events.move_end(db, "e", None, "ann", 2)
    assert approvals.load_approvals(db, 2 * HOUR_MS - 1) == [EVENT, STANDING]
    assert approvals.load_approvals(db, 2 * HOUR_MS) == [STANDING]
    assert approvals.load_approvals(db, 24 * HOUR_MS) == []
    events.release_event(db, "e", "ann", 3)
    assert approvals.load_approvals(db, 4) == [STANDING]
    with pytest.raises(ConflictError, match="is over"):
        approvals.approve(db, [EVENT], "bob", 4)


def test_the_margin_is_a_tenth_or_five_homes_and_no_more_than_there_are():
    requests = [ApprovalRequest("F", None, homes, 1000) for homes in (20, 300, 990)]
    assert list(map(approvals.homes_with_margin, requests)) == [25, 330, 1000]


def test_a_removed_node_leaves_neither_budget_nor_approval_to_its_namesake(db):
    budgets.set_budget(db, "F", DisconnectionBudget(second_person=False), "ann", 0)
    approvals.approve(db, [STANDING], "bob", 0)
    apply_changes(db, Changes(removed_nodes=["F"]), 0)
    set_limits(db, "ann", Limit(100))
    assert (budgets.load_budgets(db), approvals.load_approvals(db, 0)) == ({None: DisconnectionBudget()}, [])


def test_a_close_order_lapses_and_stays_with_its_gateway(db):
    def connect(gateway):
        apply_changes(db, Changes(customers=[NamedCustomer(Customer("m", gateway, "F"))]), 0)

    connect("g1")
    close_orders.order_close(db, "m", "first", "ann", 0)
    order, until_ms = close_orders.order_close(db, "m", "again", "ann", 0)
    assert (until_ms, close_orders.load_close_orders(db, until_ms - 1)) == (300_000, [order])
    assert close_orders.load_close_orders(db, until_ms) == []
    connect("g2")
    assert close_orders.load_close_orders(db, 0) == []
