"""Meters that report seldom or next day are paid what fast ones are, and what the home truly withheld."""

import pytest
from msgspec.structs import replace

from fairamp_backend.rewards.jobs.previews import schedule_previews
from fairamp_backend.rewards.late_data.pruning import prune_intervals
from fairamp_backend.rewards.ledger.settlements import load_settlements
from fairamp_backend.rewards.measuring.interval_days import load_intervals
from fairamp_backend.rewards.pricing.performance import Remark
from fairamp_backend.rewards.pricing.tariff import BaselineRules
from fairamp_backend.rewards.seasons import Season, change_season
from fairamp_shared.clock import DAY_MS
from tests.rewards.slow_home import Home, minute, record_caps
from tests.rewards.world import END_MS, START_MS, TARIFF, at, customer

LIKE_DAY = replace(TARIFF, baseline=BaselineRules(like_days=1, weekend=()))
# Neither end is that of an interval.
START, END = minute(18) + 10, minute(20) + 20
SENT = [(START, 10.0), (END, None)]
LATE = [(START + 3, 10.0), (END + 2, None)]
TIGHTENED = [(START, 12.0), (START + 55, 8.0), (END, None)]
TURN = [(START, 10.0), (START + 40, 0.0), (START + 70, 10.0), (END, None)]
HOMES = {
    "prompt": Home(20, SENT, SENT),
    "late": Home(20, SENT, LATE),
    "repeated": Home(20, SENT, [(START + 22, 10.0), (END, None)]),
    "lost": Home(20, SENT, []),
    "tightened": Home(20, TIGHTENED, TIGHTENED),
    "second lost": Home(20, TIGHTENED, [TIGHTENED[0], TIGHTENED[2]]),
    "turn in the dark": Home(20, TURN, TURN),
    "well under": Home(20, SENT, SENT, keeps=0.5),
    "catches up": Home(20, SENT, SENT, catch_up_a=10),
    "ignores": Home(20, SENT, SENT, keeps=None),
    "empty": Home(2, SENT, SENT),
}
REPORTS = {
    "fast": lambda home, meter: home.live(meter, 1),
    "counters 15": lambda home, meter: home.next_day(meter, 15),
    "energy 30": lambda home, meter: home.next_day(meter, 30, counters=False),
    "counters 60": lambda home, meter: home.next_day(meter, 60),
    "live and next day": lambda home, meter: home.live(meter, 15, 7) + home.next_day(meter, 15, False),
}


def with_event(world, homes):
    world.database.run(change_season, Season("A", START_MS, END_MS, LIKE_DAY, world.season))
    world.change(*(customer(meter, "volunteer", 2) for meter in homes), now_ms=START_MS)
    world.event("e", 3, START / 60, END / 60, node="sub")
    record_caps(world.database, {meter: home.sent for meter, home in homes.items()})


def test_the_same_conduct_earns_the_same_however_it_is_metered(world):
    kinds = {f"{name}, {kind}": (home, kind) for name, home in HOMES.items() for kind in REPORTS}
    with_event(world, {meter: home for meter, (home, _) in kinds.items()})
    world.store.write([each for meter, (home, kind) in kinds.items() for each in REPORTS[kind](home, meter)])
    lines = world.lines(world.preview())
    paid = {meter: lines[meter].withheld_kwh for meter in kinds}
    true = {
        meter: home.withheld_kwh(at(3, START / 60), at(3, END / 60)) for meter, (home, _) in kinds.items()
    }
    # A lifting that lands late leaves 2 minutes of 10 A, 0.077 kWh, in the event's last interval.
    assert paid == pytest.approx(true, abs=0.08)
    for meter in kinds:
        fast = lines[f"{meter.split(',')[0]}, fast"]
        assert float(lines[meter].reward.total) == pytest.approx(float(fast.reward.total), rel=0.025), meter
        assert not lines[meter].awaited
    # Only a cap that the meter confirmed can bring a penalty.
    short = {meter for meter in kinds if lines[meter].totals.shortfall_ah > 0}
    assert short == {"ignores, fast", "ignores, live and next day"}
    assert lines["prompt, counters 15"].totals.remarks == Remark.FROM_INTERVALS | Remark.CAP_UNCONFIRMED
    assert lines["prompt, live and next day"].totals.remarks == Remark.FROM_INTERVALS


@pytest.mark.parametrize("world", ["embedded", "production"], indirect=True)
def test_a_settlement_says_that_interval_data_is_awaited_until_it_comes(world):
    home = HOMES["prompt"]
    with_event(world, {"next day": home, "sampled": home})
    readings = home.next_day("next day", 30, counters=False)
    world.store.write([each for each in readings if each.time_ms <= at(3, 0)])
    world.store.write(home.live("sampled", 15, 7, counter=False))
    first = world.preview(at(3, 22))
    assert (first.summary.awaited, world.lines(first)["next day"].withheld_kwh) == (2, 0)
    schedule_previews(world.database, at(4, 0))
    world.store.write(readings + home.next_day("sampled", 15))
    world.review(at(4, 1))
    schedule_previews(world.database, at(4, 2))
    assert [each.started_ms for each in world.database.ask(load_settlements)] == [at(3, 22), at(4, 2)]
    lines = world.lines(last := world.preview())
    assert [lines[meter].withheld_kwh for meter in ("next day", "sampled")] == [4.983, 4.983]
    assert last.summary.awaited == 0
    world.database.run(prune_intervals, at(3, 1), END_MS)
    assert world.database.ask(load_intervals, ["sampled"], 0, END_MS).from_ms.min() == at(3, 0)


def test_false_interval_data_earns_nothing_extra(world):
    home, during = HOMES["prompt"], range(at(3, 18.75), at(3, 19.75) + 1)
    faults = ("stopped", "glitch", "huge", "refuted", "capped like day")
    with_event(world, dict.fromkeys(faults, home))
    record_caps(world.database, {"capped like day": [(minute(17), 25.0), (minute(21), None)]}, day=2)

    def changed(readings, times, import_wh):
        return [replace(r, import_wh=import_wh(r.import_wh)) if r.time_ms in times else r for r in readings]

    def energies(meter):
        return home.next_day(meter, 15, counters=False)

    like_evening = range(at(2, 18), at(2, 21))
    world.store.write(
        changed(energies("stopped"), during, lambda _: 0.0)
        + changed(home.next_day("glitch", 15), [at(3, 19), at(2, 19)], lambda _: 0.0)
        + changed(energies("huge"), [at(2, 19)], lambda _: 1e6)
        + changed(energies("refuted"), during, lambda wh: wh / 10)
        + home.live("refuted", 15, 10)
        + changed(energies("capped like day"), like_evening, lambda wh: wh * 1.2)
    )
    lines = world.lines(world.preview())
    # Five of its quarter-hours at 10 A count for nothing.
    expected = dict.fromkeys(faults, 4.983) | {"stopped": 4.983 - 2.875}
    assert {meter: lines[meter].withheld_kwh for meter in faults} == pytest.approx(expected, abs=0.2)
    assert lines["stopped"].incomplete
    assert not lines["refuted"].totals.remarks & Remark.FROM_INTERVALS


def test_a_day_with_a_blackout_is_no_like_day_however_it_is_metered(world):
    class BlackedOut(Home):
        def draw_a(self, time_ms):
            return 0.0 if at(2, 18.4) <= time_ms < at(2, 20) else super().draw_a(time_ms)

    home = BlackedOut(20, SENT, SENT)
    with_event(world, dict.fromkeys(REPORTS, home))
    world.store.write([each for kind, report in REPORTS.items() for each in report(home, kind)])
    lines = world.lines(world.preview())
    assert {kind: lines[kind].withheld_kwh for kind in REPORTS} == pytest.approx(
        dict.fromkeys(REPORTS, 4.983), abs=0.08
    )


def test_export_is_no_blackout_and_a_counter_that_was_silent_in_one_lowers_nothing(world):
    home, hour = HOMES["prompt"], range(at(2, 19) + 1, at(2, 20) + 1)
    with_event(world, dict.fromkeys(("exports", "silent"), home))
    unadjusted = replace(LIKE_DAY, baseline=replace(LIKE_DAY.baseline, adjustment=0))
    world.database.run(change_season, Season("A", START_MS, END_MS, unadjusted, world.season))
    exporting = [
        replace(each, import_wh=0.0, export_wh=100.0) if each.time_ms in hour else each
        for each in home.next_day("exports", 15, counters=False)
    ]
    # It has no supply for 45 minutes of that hour.
    silent = [
        replace(each, import_wh=each.import_wh - 3450 * (each.time_ms >= at(2, 20)))
        for each in home.next_day("silent", 15)
        if not at(2, 19) < each.time_ms < at(2, 20)
    ]
    world.store.write(exporting + silent)
    lines = world.lines(world.preview())
    assert [lines[meter].withheld_kwh for meter in ("exports", "silent")] == [2.683, 4.983]


def test_three_phases_share_the_energy(world):
    home = Home(60, [(START, 30.0), (END, None)], [(START, 30.0), (END, None)])
    with_event(world, {"big": home._replace(sent=SENT)})
    world.change(customer("big", phases=("L1", "L2", "L3")), effective_ms=START_MS - DAY_MS)
    world.store.write(home.next_day("big", 60))
    assert world.lines(world.preview())["big"].totals.reduced_ah == pytest.approx(30 * 130 / 60, abs=0.01)
