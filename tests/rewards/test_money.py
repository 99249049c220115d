"""Ways of paying the wrong person or the wrong amount."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from fairamp_backend.foundation.errors import ForbiddenError
from fairamp_backend.rewards.documents.statement import render_statement
from fairamp_backend.rewards.ledger.results import rewards_of_meter
from fairamp_backend.rewards.ledger.statements import statement_of_account, statement_of_meter
from fairamp_backend.rewards.pricing.performance import Remark
from fairamp_backend.rewards.pricing.tariff import BaselineRules
from fairamp_backend.rewards.seasons import Season, change_season
from fairamp_shared.clock import DAY_MS
from fairamp_shared.errors import InputError
from tests.rewards.world import END_MS, START_MS, TARIFF, at, customer, home

everywhere = pytest.mark.parametrize("world", ["embedded", "production"], indirect=True)
THREE_PHASES = ("L1", "L2", "L3")
LATER_MS = END_MS + DAY_MS


def one_evening(world, meter="v", day=1):
    """10 of 20 A for two hours."""
    world.event(f"e{day}", day, 18, 20)
    world.store.write(world.evening(meter, day, 2, 20.0, 10.0))


@everywhere
def test_rewiring_after_a_season_has_closed_changes_nothing(world):
    one_evening(world)
    world.post(world.preview())
    world.change(customer("v", "volunteer", 10, "south", THREE_PHASES), now_ms=LATER_MS)
    assert (world.preview(LATER_MS).summary.due, world.preview(LATER_MS).summary.changed) == (0, 0)


def test_rewiring_within_a_season_counts_from_its_day(world):
    world.event("before", 1, 18, 20, node="north")
    world.event("after", 7, 18, 21, node="north")
    world.event("other phase", 8, 18, 19, phase="L2")
    world.change(customer("v", "volunteer", 10, "south", THREE_PHASES), now_ms=at(5, 0))
    line = world.lines(world.preview())["v"]
    # 10 A for half the season, and 30 A for the rest.
    assert (line.reward.readiness, line.totals.all_hours) == (30_000, 2 + 1)


def test_a_backdated_move_to_another_feeder_changes_which_events_count(world):
    world.event("north", 1, 18, 20, node="north")
    for meter in "vn":
        world.store.write(world.evening(meter, 1, 2, 20.0, 10.0))
    world.preview()
    world.change(customer("v", "volunteer", 10, "south"), customer("n"), effective_ms=START_MS)
    lines = world.lines(preview := world.preview())
    assert [lines[meter].totals.reduced_ah for meter in "vn"] == [0, 20]
    assert world.database.ask(statement_of_meter, preview.id, "v").parts == []


@everywhere
def test_a_tenant_who_leaves_and_one_who_comes_are_each_paid_their_own(world):
    world.change(customer("flat", "volunteer", 10, name="Ada"), now_ms=START_MS)
    one_evening(world, "flat")
    world.change(removed_meters=["flat"], now_ms=at(5, 0))
    world.change(customer("flat", "volunteer", 5, name="Bo"), now_ms=at(8, 0))
    world.post(closing := world.preview())
    found = world.database.ask(rewards_of_meter, "flat")
    # Ada: half the season at 10 A, and 10 * (0.5 + e) * 1500. Bo: a fifth at 5 A.
    assert [(own.line.name, own.line.due) for own in found] == [("Bo", 1500), ("Ada", Decimal("55774.23"))]
    bo, ada = (
        render_statement(world.database.ask(statement_of_account, closing.id, own.line.account))
        for own in found
    )
    assert ("<bdi>1<" in ada, "Bo" in ada, "<bdi>1<" in bo, "Ada" in bo) == (True, False, False, False)
    assert "e1<" not in ada


@everywhere
def test_a_standing_limit_earns_nothing_during_an_event_that_binds_nobody(world):
    one_evening(world, "n")
    assert world.lines(world.preview())["n"].due == Decimal("48274.23")
    one_evening(world, "v", day=2)
    world.caps("v", (at(2, 18), None), (at(2, 20), False))
    line = world.lines(preview := world.preview())["v"]
    assert (line.reward.participation, line.withheld_kwh) == (0, 0)
    assert "not caused by this event" in render_statement(
        world.database.ask(statement_of_meter, preview.id, "v")
    )


@pytest.mark.parametrize(
    ("changes", "reduced_ah"),
    [
        ([(18, "e1"), (20, False)], 20),
        ([(17, None), (18.5, "e1"), (19.5, None)], 10),
        # The gateway never heard that the standing limit's cap was lifted.
        ([(10, None), (11, False)], 0),
        ([(17, "an event that is over")], 0),
    ],
)
def test_a_cap_earns_only_while_the_event_is_its_cause(world, changes, reduced_ah):
    one_evening(world)
    world.caps("v", *((at(1, hour), event) for hour, event in changes))
    totals = world.lines(world.preview())["v"].totals
    assert (totals.all_hours, totals.reduced_ah) == (2, reduced_ah)


def test_of_two_events_the_one_that_caused_the_cap_pays_for_it(world):
    world.event("slack", 1, 17, 21)
    world.event("tight", 1, 18, 20)
    world.store.write(
        home("v", 1, [(15, 20.0, None), (18, 10.0, 10.0), (20.5, 20.0, None), (21, 20.0, None)])
    )
    world.caps("v", (at(1, 18), "tight"), (at(1, 20.5), False))
    parts = world.database.ask(statement_of_meter, world.preview().id, "v").parts
    found = [(part.event, *part.performance.hours, *part.performance.reduced_a) for part in parts]
    assert found == [(1, 2, 0), (2, 2, 10)]


@everywhere
@pytest.mark.parametrize("marked", [True, False])
def test_a_false_reading_does_not_raise_the_baseline(world, marked):
    """A backlog is never marked, so there only the wildest can be told."""
    world.event("e", 1, 18, 20)
    readings = world.evening("v", 1, 2, 20.0, 10.0)
    false_a = 90.0 if marked else 6553.5
    world.store.write([replace(r, current_a=(false_a,)) if r.time_ms == at(1, 16.5) else r for r in readings])
    if marked:
        world.suspect("v", at(1, 16.5), at(1, 16.5))
    assert world.lines(world.preview())["v"].totals.reduced_ah == 20


def test_readings_that_were_marked_suspect_do_not_earn(world):
    one_evening(world)
    world.suspect("v", at(1, 19), at(1, 23))
    line = world.lines(world.preview())["v"]
    assert (line.totals.reduced_ah, line.totals.remarks, line.incomplete) == (
        10,
        Remark.SUSPECT_READINGS,
        True,
    )


def test_an_absurd_offer_is_refused(world):
    with pytest.raises(InputError, match="service rating"):
        world.change(customer("v", "volunteer", 1_000_000), effective_ms=END_MS - 730 * DAY_MS)


@everywhere
def test_whoever_backdates_into_a_closed_season_cannot_post_the_result(world):
    world.change(customer("n", "volunteer", 5), effective_ms=START_MS, now_ms=at(5, 0), by="ada")
    world.post(world.preview(), by="ada")
    world.change(
        customer("v", "volunteer", 90), effective_ms=START_MS - 700 * DAY_MS, now_ms=LATER_MS, by="ada"
    )
    adjustment = world.preview(LATER_MS + 1)
    assert (adjustment.summary.due, adjustment.summary.outliers) == (120_000, 1)
    assert world.lines(adjustment)["v"].outliers == ("large", "backdated")
    with pytest.raises(ForbiddenError, match="ada backdated into the closed season; somebody else"):
        world.post(adjustment, LATER_MS + 1, by="ada")
    assert world.post(adjustment, LATER_MS + 1, by="bo")
    # That is settled, and does not bar her from posting what late readings bring.
    one_evening(world)
    assert world.post(world.preview(LATER_MS + 2), LATER_MS + 2, by="ada")


def test_an_offer_that_no_stated_rating_covers_is_flagged(world):
    world.change(customer("v", "volunteer", 150), customer("n", "volunteer", 100), effective_ms=START_MS)
    lines = world.lines(world.preview())
    assert (lines["v"].outliers, lines["n"].outliers) == (("offer",), ())


@everywhere
def test_a_late_reading_has_only_its_own_customer_and_events_measured_again(world, monkeypatch):
    tariff = replace(TARIFF, baseline=BaselineRules(like_days=1, weekend=()))
    world.database.run(change_season, Season("A", START_MS, END_MS, tariff, world.season))
    world.change(customer("w"), now_ms=START_MS)
    readings = []
    for day in range(1, 9):
        world.event(f"e{day}", day, 18, 20, node="north")
        readings += world.evening("v", day, 2, 20.0, 10.0) + world.evening("w", day, 2, 20.0, 10.0)
    last = {r for r in readings if r.meter == "v" and r.time_ms >= at(8, 19)}
    world.store.write([r for r in readings if r not in last])
    first = world.preview()
    asked, read = [], world.store.read
    monkeypatch.setattr(world.store, "read", lambda *query: asked.append(query) or read(*query))

    world.store.write(home("n", 1, [(18, 7.0, None)]))
    assert world.preview().measurements == first.measurements
    # It was read only to be judged.
    assert [meters for meters, _, _ in asked] == [["n"]]
    asked.clear()
    world.store.write(list(last))
    lines = world.lines(second := world.preview())
    assert {(*meters, (start_ms - START_MS) // DAY_MS) for meters, start_ms, _ in asked} == {("v", 8)}
    assert (lines["v"].totals, len(second.measurements)) == (lines["w"].totals, 8 + 1)
