"""Readings that come late are judged as those that come on time are."""

from msgspec.structs import replace

from fairamp_backend.curtailment.results import Doubt
from fairamp_backend.records.suspects import suspect_spans
from fairamp_backend.rewards.late_data.review import has_late_readings
from fairamp_backend.rewards.measuring.amendments import last_amendment
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.rewards.measuring.updating import Updater
from tests.rewards.world import END_MS, START_MS, at, customer


def falsified(readings, first_hour, last_hour, **values):
    times = range(at(1, first_hour), at(1, last_hour))
    return [replace(each, **values) if each.time_ms in times else each for each in readings]


def test_a_false_backlog_neither_raises_a_baseline_nor_hides_a_load(world):
    faults = {
        "over the rating": (17.5, 18, {"current_a": (180.0,), "power_w": 41_400.0}),
        "against its power": (17.5, 18, {"current_a": (90.0,)}),
        "wrong way round": (19, 20, {"current_a": (-10.0,)}),
        "frozen": (19, 20, {"current_a": (2.0,), "power_w": 460.0, "import_wh": 2e6}),
        "true": (0, 0, {}),
    }
    world.change(
        *(
            replace(named := customer(meter), customer=replace(named.customer, rating_a=100))
            for meter in faults
        ),
        now_ms=START_MS,
    )
    world.event("e", 1, 18, 20)
    for meter, (first_hour, last_hour, values) in faults.items():
        world.store.write(falsified(world.evening(meter, 1, 2, 20.0, 10.0), first_hour, last_hour, **values))
    sources = Sources(world.database, world.store)
    assert has_late_readings(sources)
    lines = world.lines(world.preview())
    # As in control, it takes ten minutes to find a meter frozen.
    assert [round(lines[meter].totals.reduced_ah) for meter in faults] == [20, 20, 10, 13, 20]
    assert {span.meter: span.doubt for span in world.database.ask(suspect_spans, None, 0, END_MS)} == {
        "over the rating": Doubt.OVER_RATING,
        "against its power": Doubt.POWER_DISAGREES,
        "wrong way round": Doubt.DIRECTION,
        "frozen": Doubt.FROZEN,
    }
    assert not has_late_readings(sources)
    amendment = world.database.ask(last_amendment)
    world.store.write(world.store.read(["wrong way round"], 0, END_MS)["wrong way round"])
    world.review(END_MS)
    assert world.database.ask(last_amendment) == amendment


def test_a_backlog_that_arrives_during_a_preview_is_judged_for_it(world, monkeypatch):
    world.event("e", 1, 18, 20)
    backlog, update = (
        [falsified(world.evening("v", 1, 2, 20.0, 10.0), 17.5, 18, current_a=(90.0,))],
        Updater.bring_up_to_date,
    )

    def after_an_arrival(updater):
        world.store.write(backlog.pop() if backlog else [])
        return update(updater)

    monkeypatch.setattr(Updater, "bring_up_to_date", after_an_arrival)
    assert world.lines(world.preview())["v"].totals.reduced_ah == 20
