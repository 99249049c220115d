"""A whole town is told of its caps at once."""

from types import SimpleNamespace

from fairamp_backend.curtailment.dispatcher import Dispatcher
from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.curtailment.topology.model import Customer, Node
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.live.assignment import Assignment
from fairamp_backend.live.territory import Territory
from fairamp_backend.messages.schema import messages
from fairamp_backend.messages.telling import supply
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.network import NamedCustomer
from fairamp_shared.wire import Reading

NOW_MS = 1_800_000_000_000


async def test_a_flood_waits_once_for_the_caps_and_then_tells_every_home_once(database, monkeypatch):
    for name, value in {"ROWS_AT_ONCE": 2, "_MOST_AT_A_LOOK": 4, "CAPS_FIRST_S": 0}.items():
        monkeypatch.setattr(supply, name, value)
    homes = [Customer(f"m{n}", "g", "a", floor_a=5 + n % 2 * 7) for n in range(9)]
    database.run(apply_changes, Changes([Node("a")], list(map(NamedCustomer, homes))), 0)
    network, event = Network([Node("a")], homes), Event("e", 90, 0)
    dispatcher = Dispatcher(network)
    dispatcher.set_events([event])
    dispatcher.observe([Reading(home.meter, NOW_MS, (30,)) for home in homes], NOW_MS)
    caps = dispatcher.step(NOW_MS).cap_sets["g"].caps
    assignment = Assignment(territory=Territory(network), events=(event,))
    control = SimpleNamespace(
        assignment=assignment, views=dispatcher.views(), stepped_ms=NOW_MS, paused_until_ms=0
    )
    worker = SimpleNamespace(control=control, clock=SimpleNamespace(now_ms=lambda: NOW_MS))
    telling = supply.Supply(worker, database, BackendSettings())

    def told():
        return sorted(row.meter for row in database.ask(lambda db: db.execute(messages.select()).all()))

    assert await telling._look(first=True)
    assert told() == []
    await telling.watch()
    assert told() == sorted(caps) == [home.meter for home in homes]
    assert len(set(caps.values())) > 1
