import asyncio
import contextlib

from fairamp_backend.messages.records import Wanted, page_of_records
from fairamp_backend.messages.telling.rewards import tell_rewards
from fairamp_backend.telemetry.opening import open_store
from tests.messages.conftest import Office
from tests.rewards.world import END_MS, World, customer


def test_a_posted_reward_is_told_once_and_to_those_who_earned(database, tmp_path):
    with contextlib.closing(open_store(None, tmp_path)) as store:
        world = World(database, store, [customer("v", "volunteer", 10), customer("n", node="south")])
        store.write(world.worked_example())
        settlement = world.preview()
    office = Office(database)
    office.configure(kannel_url=None, channels=())
    office.time_ms = END_MS

    def told():
        asyncio.run(tell_rewards(database, office.settings, office))
        records, _ = database.ask(page_of_records, Wanted(), office.settings.locale, 0, 9)
        return [(each.account, each.state, each.text.partition(" is ")[2]) for each in records]

    assert told() == []
    world.post(settlement)
    total = world.lines(settlement)["v"].reward.total
    assert total > 0
    assert told() == told() == [("meter-v", "recorded", f"{total:,} toman.")]
