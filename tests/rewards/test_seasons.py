"""From stored events and readings to the ledger."""

import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from msgspec.structs import replace
from sqlalchemy import func, select
from sqlalchemy.exc import IntegrityError

from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.registry.events import stop_events
from fairamp_backend.rewards import schema
from fairamp_backend.rewards.documents.statement import render_statement
from fairamp_backend.rewards.jobs.previews import schedule_previews
from fairamp_backend.rewards.jobs.retention import what_to_keep
from fairamp_backend.rewards.ledger import settlements
from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.ledger.statements import statement_of_meter
from fairamp_backend.rewards.pricing.tariff import BaselineRules
from fairamp_backend.rewards.seasons import Season, add_season, change_season, remove_season
from fairamp_backend.telemetry.settings import RetentionSettings
from fairamp_backend.telemetry.sqlite import SqliteStore
from fairamp_shared.clock import DAY_MS
from tests.rewards.world import END_MS, START_MS, TARIFF, at, customer, home

everywhere = pytest.mark.parametrize("world", ["embedded", "production"], indirect=True)
WHOLE = Decimal("36635.10")


def statement(world, settlement, meter="v"):
    return render_statement(world.database.ask(statement_of_meter, settlement.id, meter))


def rows(world, table):
    with world.database.read() as db:
        return db.scalar(select(func.count()).select_from(table))


@everywhere
def test_late_readings_lead_to_an_adjustment_and_the_closed_ledger_stays(world):
    readings = world.worked_example()
    world.store.write([r for r in readings if not at(2, 0) < r.time_ms < at(3, 0)])
    closing = world.preview()
    assert (world.post(closing), world.post(closing)) == (True, False)
    closed, page = world.lines(closing), statement(world, closing)
    # 10 of 20 A for 2 of 10 hours: 10 * (0.5 + exp(0.2)) * 1500.
    assert (closed["v"].due, closed["v"].incomplete) == (Decimal("40821.04"), True)

    world.store.write(readings)
    adjustment = world.preview()
    assert world.post(adjustment)
    line = world.lines(adjustment)["v"]
    assert (line.reward.total, line.due + closed["v"].due, line.incomplete) == (WHOLE, WHOLE, False)
    assert (adjustment.summary.due, adjustment.summary.changed) == (line.due, 1)
    assert (world.lines(closing), statement(world, closing)) == (closed, page)
    assert all(amount in statement(world, adjustment) for amount in ("40,821.04", "−4,185.94", "36,635.10"))

    world.store.write(readings)
    with pytest.raises(ConflictError, match="nothing to adjust"):
        world.post(world.preview())


@everywhere
def test_the_database_itself_refuses_to_change_what_is_posted(world):
    world.store.write(world.worked_example())
    world.post(closing := world.preview())
    extra = {
        "settlement": closing.id,
        "account": "x",
        "meter": "x",
        "outlier": False,
        "customer_class": "",
        "size": 0,
        "changed": True,
        "line": "",
    }
    for change in (
        schema.lines.update().values(size=1),
        schema.lines.delete(),
        schema.lines.insert().values(extra),
        schema.settlements.update().values(state="ready"),
        schema.settlements.delete(),
        schema.seasons.update().values(closed_ms=None),
        schema.seasons.delete(),
        schema.sums.update().values(reduced_a=0),
    ):
        with pytest.raises(IntegrityError, match="never changes"), world.database.write() as db:
            db.execute(change)
    for change in (
        lambda db: remove_season(db, 1),
        lambda db: change_season(db, Season("x", 0, 1, TARIFF, 1)),
    ):
        with pytest.raises(ConflictError, match="is closed"):
            world.database.run(change)


@everywhere
def test_rival_closings_and_previews_pay_once(world):
    world.store.write(world.worked_example())
    closing = world.preview()
    rival = world.database.run(settlements.ask_for_preview, world.season, END_MS)
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(world.post, [closing] * 4)) == 1
    work_out(world.database, world.store, rival)
    with pytest.raises(ConflictError, match="the ledger has changed"):
        world.post(world.database.ask(settlements.load_settlement, rival))
    assert [entry.summary.due for entry in world.database.ask(settlements.load_ledger, world.season)] == [
        WHOLE
    ]


def test_a_preview_that_is_overtaken_stops_and_leaves_nothing_behind(world, monkeypatch):
    readings = world.worked_example()
    world.store.write(readings)
    read = world.store.read

    def overtaken(*query):
        world.database.run(settlements.ask_for_preview, world.season, END_MS)
        return read(*query)

    with monkeypatch.context() as patch:
        patch.setattr(world.store, "read", overtaken)
        assert world.preview().state == "outdated"
    world.preview()
    world.store.write(readings)
    assert world.preview().summary.due == WHOLE
    counts = [
        rows(world, table) for table in (schema.settlements, schema.lines, schema.measurements, schema.sums)
    ]
    assert counts == [1, 2, 3, 6]


def test_stored_sums_are_used_again_and_outlive_the_store(world, tmp_path, monkeypatch):
    world.store.write(world.worked_example())
    first = world.preview()
    monkeypatch.setattr(world.store, "read", None)
    assert world.preview().measurements == first.measurements
    world.store = SqliteStore(tmp_path / "absent" / "telemetry.db")
    failed = world.preview()
    assert (failed.state, "cannot be used" in failed.problem) == ("failed", True)
    (tmp_path / "absent").mkdir()
    assert world.preview().summary.due == WHOLE


@everywhere
def test_overlapping_events_pay_each_ampere_once_and_only_where_they_applied(world):
    world.event("feeder", 1, 18, 20, node="north")
    world.event("system", 1, 19, 22)
    world.event("inside", 1, 19.5, 21, node="sub")
    world.event("other phase", 2, 18, 19, phase="L2")
    world.event("cancelled", 3, 18, 19)
    world.database.run(stop_events, ["cancelled"], at(3, 17))
    world.store.write(home("v", 1, [(15, 20.0, None), (18, 6.0, 10.0), (22, 20.0, None)]))
    world.store.write(home("n", 1, [(15, 20.0, None), (19, 10.0, 10.0), (22, 20.0, None)]))
    lines = world.lines(preview := world.preview())
    assert [(lines[m].totals.all_hours, lines[m].totals.reduced_ah) for m in "vn"] == [(4, 56), (3, 30)]
    assert "counted under another event" in statement(world, preview)


def test_drawing_extra_after_the_notice_of_either_of_two_events_does_not_pay(world):
    world.event("announced", 1, 19, 21, notice_ms=3 * 3_600_000)
    world.event("sudden", 1, 18, 20, notice_ms=0)
    world.store.write(home("n", 1, [(14, 12.0, None), (16, 40.0, None), (18, 10.0, 10.0), (21, 12.0, None)]))
    assert world.lines(world.preview())["n"].totals.reduced_ah == 2 * 3


def test_an_event_in_the_night_that_the_clocks_go_back_pays_its_true_hours(world):
    world.database.run(
        change_season, Season("A", START_MS, END_MS, replace(TARIFF, timezone="Europe/Zurich"), 1)
    )
    world.event("night", 5, 23, 27)  # From 01:00 to 04:00 by the clocks.
    world.store.write(home("n", 5, [(20, 20.0, None), (23, 10.0, 10.0), (27, 20.0, None)]))
    line = world.lines(preview := world.preview())["n"]
    assert (line.totals.hours, line.withheld_kwh) == (4, 9.2)
    assert "2024-10-27 01:00 CEST" in statement(world, preview, "n")


def test_past_events_settle_on_the_terms_and_the_network_of_their_time(world):
    tariff = replace(TARIFF, penalty_per_a=Decimal(100), surcharge=Decimal(1000))
    world.database.run(change_season, Season("A", START_MS, END_MS, tariff, 1))
    for day in (1, 8):
        world.event(f"e{day}", day, 18, 20, node="north")
        world.store.write(world.evening("v", day, 2, 7.0, 5.0))
    world.change(customer("v", "sensitive"), effective_ms=at(4, 0))
    world.change(customer("late", "volunteer", 10), now_ms=at(9, 0))
    world.change(removed_meters=["n"], now_ms=at(5, 0))
    lines = world.lines(preview := world.preview())
    found = lines["v"].reward
    # 10 A for 4 of 10 days; 3 A short in one of two events; sensitive for 6 days.
    assert (found.readiness, found.penalty, found.surcharge) == (6000, 150, 600)
    assert (lines["late"].reward.total, lines["n"].reward.total) == (1500, 0)

    world.post(preview)
    world.change(customer("v", "sensitive", node="south"), customer("new", node="north"), now_ms=END_MS + 1)
    world.store.write(world.evening("v", 1, 2, 7.0, 5.0))
    assert world.preview().summary.changed == 0
    world.change(customer("v", "normal"), effective_ms=at(4, 0), now_ms=END_MS + 2)
    assert world.preview().summary.due == 600


def test_only_a_whole_and_current_preview_closes_a_season(world):
    world.event("open", 9, 18, None)
    with pytest.raises(ConflictError, match="before the season's end"):
        world.post(world.preview(END_MS - 1))
    with pytest.raises(ConflictError, match='"open" was not over'):
        world.post(world.preview())
    world.database.run(stop_events, ["open"], END_MS + 1)
    preview = world.preview(END_MS + 1)
    world.change(customer("n", "volunteer", 5), effective_ms=START_MS)
    with pytest.raises(ConflictError, match="terms have changed"):
        world.post(preview)
    with pytest.raises(ConflictError, match='overlaps the season "Autumn"'):
        world.database.run(add_season, Season("Winter", END_MS - 1, END_MS + DAY_MS, TARIFF))


def test_a_season_is_previewed_once_after_each_event_and_a_dead_preview_fails(world):
    world.event("e", 1, 18, 20)

    def states(now_ms):
        schedule_previews(world.database, now_ms)
        return [settlement.state for settlement in world.database.ask(settlements.load_settlements)]

    assert (states(at(1, 20.1)), states(at(1, 21)), states(at(1, 21.1))) == ([], ["waiting"], ["waiting"])
    world.database.run(settlements.move, 1, "waiting", state="running")
    assert (states(at(1, 21.2)), states(at(1, 22))) == (["running"], ["failed"])


@everywhere
def test_retention_spares_an_unsettled_season_with_its_baseline_days(world):
    tariff = replace(TARIFF, baseline=BaselineRules(like_days=2))
    world.database.run(change_season, Season("A", START_MS, END_MS, tariff, 1))
    world.event("e", 1, 18, 19)
    for day, current_a in ((-40, 16.0), (-3, 24.0)):
        world.store.write(home("n", day, [(18, current_a, None), (18.5, current_a, None)]))
    world.store.write(home("n", 1, [(17.75, 20.0, None), (18, 10.0, 10.0), (19, 20.0, None)]))

    def maintain(now_ms):
        keeping = world.database.ask(what_to_keep, RetentionSettings(2, 2), now_ms)
        while world.store.maintain(time.time_ns() // 10**6 + 120_000, keeping):
            pass
        return world.store.count(0, START_MS), world.store.count(START_MS, END_MS)

    closed_ms = END_MS + 500 * DAY_MS
    assert maintain(closed_ms) == (0, 21)
    line = world.lines(closing := world.preview(closed_ms))["n"]
    assert (line.totals.baseline_ah, line.totals.reduced_ah, line.estimated) == (20, 10, False)
    world.post(closing, closed_ms)
    assert (maintain(closed_ms + 89 * DAY_MS), maintain(closed_ms + 93 * DAY_MS)) == ((0, 21), (0, 0))
    assert world.store.levels(["n"], 0, END_MS) == {}
    world.store.write(home("n", 1, [(18, 20.0, None)]))
    assert world.preview(closed_ms + 93 * DAY_MS).summary.changed == 0
