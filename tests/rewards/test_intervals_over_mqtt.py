"""Interval readings go from a gateway, through the broker and the store, to a settlement."""

import pytest
from msgspec.structs import replace

from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.ledger.settlements import ask_for_preview, load_settlement
from fairamp_shared.wire import MAX_READINGS_PER_BATCH
from tests.rewards.test_slow_meters import HOMES, with_event
from tests.rewards.world import World, customer
from tests.support.backend import running_backend
from tests.support.processes import wait_for
from tests.support.scripted import ScriptedGateway, enrolled

HOME = HOMES["prompt"]


def a_millisecond_later(readings):
    return [replace(each, time_ms=each.time_ms + 1) for each in readings]


@pytest.mark.parametrize("store", ["sqlite", "influx"])
def test_interval_readings_from_a_gateway_are_paid(request, tmp_path, store):
    sent = {
        "counters": HOME.next_day("counters", 15),
        "energies": HOME.next_day("energies", 30, counters=False),
        "both": HOME.live("both", 15) + a_millisecond_later(HOME.next_day("both", 15, counters=False)),
    }
    settings = {"influx": request.getfixturevalue("influx").new_database()} if store == "influx" else {}
    with running_backend(tmp_path, **settings) as api:
        database = api.backend.database
        world = World(database, api.backend.store, [customer("v")])
        with_event(world, dict.fromkeys(sent, HOME))
        with ScriptedGateway(enrolled(api, "g"), "g") as gateway:
            for readings in sent.values():
                assert len(readings) <= MAX_READINGS_PER_BATCH
                batch = gateway.report(readings)
                wait_for(lambda batch=batch: gateway.stored(batch), "the batch to be stored")
        number = database.run(ask_for_preview, world.season, api.backend.clock.now_ms())
        work_out(database, api.backend.store, number)
        summary = wait_for(lambda: database.ask(load_settlement, number).summary, "the preview", 120)
        lines = api.read(f"/rewards/settlements/{number}/lines")["items"]
    assert {line["meter"]: line["withheld_kwh"] for line in lines} == dict.fromkeys(sent, 4.983) | {"v": 0}
    assert summary.awaited == 0
