import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import select

from fairamp_backend.curtailment.limits.events import EventKind
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.iec104.database_calls import TimedDatabase
from fairamp_backend.iec104.orders import store
from fairamp_backend.iec104.orders.rules import NodeSize, RefusedError, ReleaseOrder, SetPoint
from fairamp_backend.registry.events import release_event
from fairamp_backend.registry.schema import events

NOW = 10**12
SIZE = NodeSize(100, 200)


def limit(master, value_kw):
    return SetPoint(master, None, EventKind.LIMIT, value_kw)


def test_masters_share_one_event_and_do_not_fight_over_it(database, monkeypatch):
    def send(master, value_kw, at_ms):
        return database.run(store.apply_set_point, limit(master, value_kw), SIZE, at_ms)

    with ThreadPoolExecutor(4) as workers:
        list(workers.map(send, "abcd", [150] * 4, [NOW] * 4))
    [event] = send("b", 120, NOW + 1000)
    with pytest.raises(RefusedError, match="somebody else"):
        send("a", 150, NOW + 2000)
    # The later order wins, although its worker's clock is behind.
    [changed] = send("c", 110, NOW + 900)
    assert (changed.id, changed.value, changed.value_at(NOW + 5000)) == (event.id, 150, 110)

    monkeypatch.setattr(store, "MAX_STEPS", 1)
    [successor] = send("c", 100, NOW + 6000)
    assert (successor.id != event.id, successor.value) == (True, 100)

    release = ReleaseOrder("c", None, (EventKind.LIMIT,))
    database.run(store.apply_release, release, NOW + 5000)
    assert database.ask(store.running_events, NOW + 7000) == [successor]
    database.run(store.apply_release, release, NOW + 7000)
    assert not database.ask(store.has_anything_to_release, release, NOW + 8000)
    assert send("c", 100, NOW + 9000)[0].id != successor.id


def test_a_lost_link_undoes_neither_a_master_that_is_back_nor_an_operator(database):
    def send(at_ms):
        return database.run(store.apply_set_point, limit("a", 150), SIZE, at_ms)

    def release_unattended(at_ms):
        database.run(store.release_unattended, at_ms - 3000, at_ms)
        return database.ask(store.running_events, at_ms)

    running = send(NOW)
    assert release_unattended(NOW + 2999) == running
    assert release_unattended(NOW + 3000) == []

    [event] = send(NOW + 4000)
    database.run(release_event, event.id, "operator", NOW + 5000)
    release_unattended(NOW + 9000)
    with pytest.raises(RefusedError, match="somebody else"):
        send(NOW + 10_000)


@pytest.mark.parametrize("database_url", [None])
def test_a_set_point_that_was_refused_for_lateness_never_takes_effect(database):
    timed, go_on, ended = TimedDatabase(database, within_s=0.01), threading.Event(), threading.Event()

    def hanging(db):
        go_on.wait(60)
        store.apply_set_point(db, limit("a", 150), SIZE, NOW)
        ended.set()

    with pytest.raises(DatabaseError, match="did not answer"):
        asyncio.run(timed.run(hanging))
    go_on.set()
    assert ended.wait(60)
    assert database.run(lambda db: db.execute(select(events)).all()) == []
    timed.close()
