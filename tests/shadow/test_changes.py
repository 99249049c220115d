import pytest
from sqlalchemy import select

from fairamp_backend.curtailment.limits.budget import Approval
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.shadow.tally import Totals
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.live.assignment import AssignmentReader
from fairamp_backend.live.workers.shares import DarkReport
from fairamp_backend.registry.counters import Counter, advance
from fairamp_backend.registry.events import add_event
from fairamp_backend.registry.safeguards.approvals import approve, load_approvals
from fairamp_backend.registry.safeguards.shadow import event_in_shadow, load_shadow
from fairamp_backend.registry.safeguards.shadow_changes import enter_shadow, hold_in_shadow, leave_shadow
from fairamp_backend.registry.safeguards.shadow_plans import plan_change
from fairamp_backend.registry.schema import events, nodes
from fairamp_backend.shadow.comparison import compare
from fairamp_backend.shadow.record import PERIOD_MS, ShadowRecord
from fairamp_shared.errors import InputError


def put_node(db, node, parent):
    advance(db, Counter.NODES)
    db.execute(nodes.delete().where(nodes.c.id == node))
    db.execute(nodes.insert().values(id=node, parent=parent, kind="feeder", limits=[]))


def leave(db, node, now_ms):
    leave_shadow(db, node, plan_change(db, node, False, now_ms).fingerprint(), "trial over", "ann", now_ms)


def event(db, name, node, now_ms):
    add_event(db, Event(name, 10, now_ms, node=node), "", "bob", now_ms)


@pytest.fixture
def grid(database):
    for node, parent in {"sub": None, "north": "sub", "south": "sub", "t1": "north"}.items():
        database.run(put_node, node, parent)
    return database


def test_an_event_is_of_one_kind_all_its_life_and_no_approval_outlives_a_change(grid):
    with grid.write() as db:
        event(db, "real", "t1", 100)
        event(db, "beside", "south", 100)
        enter_shadow(db, "north", "ann", 200)
        event(db, "shadow", "t1", 300)
        approve(db, [Approval(node, None, 99) for node in ("sub", "t1", "south")], "ann", 300)
        stale = plan_change(db, "north", False, 300).fingerprint()
        event(db, "later", "north", 350)
        with pytest.raises(ConflictError, match="preview it again"):
            leave_shadow(db, "north", stale, "", "ann", 400)
        leave(db, "north", 400)
        event(db, "real again", "t1", 500)
        found = db.execute(select(events.c.id, event_in_shadow(), events.c.stopped_ms))
        assert {name: (bool(in_shadow), stopped_ms) for name, in_shadow, stopped_ms in found} == {
            "real": (False, 200),
            "beside": (False, None),
            "shadow": (True, 400),
            "later": (True, 400),
            "real again": (False, None),
        }
        assert [each.node for each in load_approvals(db, 500)] == ["south"]
        assert [load_shadow(db, at_ms).nodes for at_ms in (199, 200, 400)] == [set(), {"north", "t1"}, set()]


def test_no_move_and_no_change_of_settings_takes_a_node_out_of_shadow(grid):
    reader = AssignmentReader(grid, "worker", 15)

    def assigned(now_ms):
        assignment = reader.read(now_ms, {}, DarkReport())
        assert assignment.shadow.nodes == grid.ask(load_shadow).nodes
        return assignment

    grid.run(hold_in_shadow, True, 100)
    with pytest.raises(ConflictError):
        grid.run(leave, "south", 150)
    grid.run(hold_in_shadow, False, 200)
    grid.run(leave, "south", 300)
    with grid.write() as db:
        for node, parent in {"new": "north", "new root": None, "live": "south", "t1": "south"}.items():
            put_node(db, node, parent)
        for node in (None, "t1", "live"):
            event(db, f"on {node}", node, 400)
    assignment = assigned(500)
    assert assignment.shadow.nodes == {None, "sub", "north", "t1", "new", "new root"}
    assert (assignment.shadow.tops, assignment.shadow.live_tops) == (("t1",), ("south",))
    assert [each.id for each in assignment.events] == ["on live"]
    assert [each.id for each in assignment.shadow_events] == ["on None", "on t1"]

    grid.run(put_node, "new", "south")
    grid.run(put_node, "live", "north")
    assignment = assigned(600)
    assert {"new", "live"} <= assignment.shadow.nodes
    assert assignment.events == ()


def test_totals_add_up_over_processes_and_a_repeated_write_counts_once(grid):
    grid.run(event, "e", "sub", 0)
    for _ in range(2):
        record = ShadowRecord(errors=None)
        for time_ms in (1000, 2000, PERIOD_MS):
            record.add(time_ms, [("t1", "e", Totals(dark_h=1)), ("south", None, Totals(cut_h=2))], [])
            batch = record.take()
            grid.run(record.write, batch)
            record.put_back(batch)
        grid.run(record.write, record.take())
    whole = grid.ask(compare, None, 0, 2 * PERIOD_MS)
    assert whole.totals == Totals(dark_h=6, cut_h=12)
    assert [(named.event.id, totals) for named, totals in whole.events] == [("e", Totals(dark_h=6))]
    assert list(whole.periods) == [0, PERIOD_MS]
    assert grid.ask(compare, "north", 1, 2).nodes == {"t1": Totals(dark_h=4)}
    with pytest.raises(InputError, match="after the start"):
        grid.ask(compare, None, 5, 5)
