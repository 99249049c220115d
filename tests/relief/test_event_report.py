"""An event's report against the street's own account of what happened."""

import contextlib
import csv
import io
from collections import Counter
from dataclasses import asdict

import pytest
from msgspec.structs import replace
from sqlalchemy import select

from fairamp_backend.curtailment.limits.events import Event, EventKind, Step
from fairamp_backend.curtailment.results import STAGES, Reason
from fairamp_backend.curtailment.status.event_samples import sample_events
from fairamp_backend.curtailment.topology.editing import edited
from fairamp_backend.curtailment.topology.model import CustomerClass, Limit, Node, Unit
from fairamp_backend.database.engine import DatabaseError, open_database
from fairamp_backend.event_reports.burdens import BurdenTally
from fairamp_backend.event_reports.cuts import unended_meters
from fairamp_backend.event_reports.page import document
from fairamp_backend.event_reports.records import load_records
from fairamp_backend.event_reports.report import build_report
from fairamp_backend.event_reports.schema import event_cuts
from fairamp_backend.event_reports.seals import SEALED_AFTER_MS, seal_old_events
from fairamp_backend.event_reports.table import HEADER, table_rows
from fairamp_backend.event_reports.tally import EventTally
from fairamp_backend.files import csv_lines
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.registry.events import add_event
from fairamp_backend.registry.safeguards.shadow import Shadow
from fairamp_backend.registry.schema import nodes
from fairamp_backend.reports import to_json
from tests.curtailment.street import START_MS, Street, homes
from tests.relief.test_available import KW_PER_A
from tests.support.migrated import start_migrated

NODES = (Node("s"), Node("a", "s"), Node("b", "s"), Node("c", "s"), Node("d", "s"))
BEGINS_MS = START_MS + 4000


class Recorded:
    """A street whose event is recorded each second, beside a plain count of what its homes did."""

    def __init__(self, database, event, network=NODES, shadow=()):
        customers = [
            *homes(6, "a"),
            *homes(5, "b", customer_class=CustomerClass.SENSITIVE),
            *homes(5, "c"),
            *homes(1, "d", customer_class=CustomerClass.PROTECTED),
        ]
        self.database, self.event, self.shadow = database, event, Shadow(frozenset(shadow))
        self.street = Street(customers, 20, network, period_s=1)
        self.street.run(4)
        rows = [{"id": node.id, "parent": node.parent, "kind": "feeder", "limits": []} for node in network]
        with database.write() as db:
            db.execute(nodes.insert(), rows)
            add_event(db, event, "=HYPERLINK(1)", "olga", START_MS)
        self.street.dispatcher.set_events([event])
        self.withheld_kwh, self.dark_s, self.cuts = Counter(), Counter(), Counter()
        self.load_a, self._dark = [], set()
        self.restart()

    def restart(self):
        self.tally = EventTally(1000, self.street.now_ms)
        self.tally.cut_watch.take_over(self.database.ask(unended_meters))

    def run(self, seconds, database=None):
        street = self.street
        for _ in range(seconds):
            # What is drawn now is what the next step reads.
            drawn_a = {reading.meter: reading.current_a[0] for reading in street.readings()}
            street.run(1)
            views = street.dispatcher.views()
            figures, events = views.relief(), [event for event, _ in views.schedule.active]
            self.tally.add_samples(sample_events(figures, views.schedule), street.now_ms)
            self.tally.add_burdens(figures, events, self.shadow, street.now_ms)
            self.tally.look_for_cuts(views.snapshot)
            dark = {meter for meter, current_a in drawn_a.items() if current_a == 0}
            self.cuts.update(dark - self._dark)
            self.dark_s.update(dark)
            self._dark = dark
            if events:
                self.load_a.append(sum(drawn_a.values()))
                for meter, current_a in drawn_a.items():
                    self.withheld_kwh[meter[0]] += (street.demand_a[meter] - current_a) * KW_PER_A / 3600
        self.tally.write(database or self.database)

    def report(self):
        now_ms = self.street.now_ms
        records = self.database.ask(load_records, self.event.id, now_ms)
        return build_report(records, BackendSettings(history_s=1), now_ms)


class Away:
    def run(self, *_):
        raise DatabaseError("away")


@pytest.fixture
def database(tmp_path):
    start_migrated(None, tmp_path)
    with contextlib.closing(open_database(None, tmp_path)) as opened:
        yield opened


def kinds(report):
    return {note.kind for note in report.notes}


def test_its_figures_are_the_streets_own_through_rotation_an_outage_a_restart_and_sealing(
    tmp_path, database_url
):
    steps = (Step(BEGINS_MS + 24_000, 85),)
    event = Event("e", 200, BEGINS_MS, BEGINS_MS + 72_000, steps=steps)
    with contextlib.closing(open_database(database_url, tmp_path)) as database:
        recorded = Recorded(database, event)
        with pytest.raises(DatabaseError):
            recorded.run(30, Away())
        recorded.run(10)
        running = recorded.report()
        assert (running.provisional, running.ended, running.all_homes.cuts_unended) == (True, None, 3)
        recorded.restart()
        recorded.run(50)
        report = recorded.report()

        limits_a = [200] * 23 + [85] * 48
        assert report.energy.recorded_hours == pytest.approx(71 / 3600, abs=1e-4)
        assert report.energy.asked_kwh == pytest.approx(
            sum(340 - a for a in limits_a) * KW_PER_A / 3600, abs=0.001
        )
        assert report.energy.delivered_kwh == pytest.approx(recorded.withheld_kwh.total(), abs=0.001)
        over_a = sum(max(load - limit, 0) for load, limit in zip(recorded.load_a, limits_a, strict=True))
        assert report.energy.over_limit_kwh == pytest.approx(over_a * KW_PER_A / 3600, abs=0.001)
        means_a = [sum(part) / len(part) for part in (recorded.load_a[n : n + 6] for n in range(0, 71, 6))]
        assert [point.load for point in report.timeline] == pytest.approx(means_a, abs=0.001)

        withheld = recorded.withheld_kwh
        assert {
            share.name: (share.homes, share.homes_capped, share.withheld_kwh) for share in report.by_class
        } == {
            "normal": (11, 11, pytest.approx(withheld["a"] + withheld["c"], abs=0.001)),
            "sensitive": (5, 5, pytest.approx(withheld["b"], abs=0.001)),
            "protected": (1, 0, 0),
        }
        # The one home of "d" hides among the five of "b".
        assert [(share.name, share.homes) for share in report.by_area] == [("a", 6), ("c", 5), (None, 6)]
        assert report.by_area[0].withheld_kwh == pytest.approx(withheld["a"], abs=0.001)

        whole = report.all_homes
        assert (whole.homes_cut, whole.cuts, whole.cuts_unended) == (
            len(recorded.cuts),
            recorded.cuts.total(),
            0,
        )
        assert whole.cuts_in_rotation == whole.cuts > 3
        assert whole.dark_minutes == pytest.approx(recorded.dark_s.total() / 60, abs=0.01)
        assert whole.worst_home_dark_minutes == pytest.approx(max(recorded.dark_s.values()) / 60, abs=0.01)
        assert (whole.metered_kwh, whole.cost, report.cost) == (None, None, None)

        seal_old_events(database, event.ends_ms + SEALED_AFTER_MS)
        assert database.ask(lambda db: db.execute(select(event_cuts)).all()) == []
        assert recorded.report() == report


def test_a_shed_beside_a_standing_limit_claims_only_its_own_caps(database):
    network = [replace(node, limits=(Limit(30),)) if node.id == "a" else node for node in NODES]
    recorded = Recorded(
        database, Event("e", 30, BEGINS_MS, node="s", kind=EventKind.SHED, unit=Unit.KW), network
    )
    recorded.run(12)
    report = recorded.report()
    last = report.timeline[-1]
    assert (last.value, last.asked_kw, last.limit) == (30, 30, pytest.approx(340 * KW_PER_A - 30))
    assert last.delivered_kw == pytest.approx((340 - recorded.load_a[-1]) * KW_PER_A, abs=0.001)
    assert {share.name: share.homes_capped for share in report.by_area} == {"a": 0, "c": 5, None: 0}


def test_time_without_readings_is_a_gap_and_the_notes_say_what_is_in_doubt(database):
    recorded = Recorded(database, Event("e", 200, BEGINS_MS), shadow=["d"])
    recorded.run(6)
    recorded.street.silent = set(recorded.street.demand_a)
    recorded.run(30)
    report = recorded.report()
    assert [point.load is None for point in report.timeline] == [False] * 3 + [True] * 3
    assert kinds(report) == {"provisional", "estimated", "missing", "shadow"}
    assert (report.homes_in_shadow, report.all_homes.homes) == (1, 16)


def test_no_form_of_it_names_a_meter_or_a_user_and_no_cell_is_a_formula(database):
    recorded = Recorded(database, Event("e", 60, BEGINS_MS))
    recorded.run(8)
    report = recorded.report()
    assert report.all_homes.homes_cut
    table = "".join(csv_lines(HEADER, table_rows(report)))
    for text in (str(asdict(report)), table, to_json(document(report)).decode()):
        assert not [name for name in ("olga", *recorded.street.demand_a) if name in text]
    cells = {tuple(row[:3]): row[3] for row in csv.reader(io.StringIO(table))}
    assert cells["event", "", "name"] == "'=HYPERLINK(1)"
    assert float(cells["by_class", "normal", "withheld_kwh"]) == report.by_class[0].withheld_kwh


def test_an_event_that_was_not_recorded_shows_no_zeros_and_one_yet_to_start_is_refused(database):
    recorded = Recorded(database, Event("e", 200, BEGINS_MS + 5000, BEGINS_MS + 8000))
    with pytest.raises(ConflictError, match="has not started"):
        recorded.report()
    recorded.street.run(10)
    report = recorded.report()
    assert (report.energy.delivered_kwh, report.all_homes, report.timeline) == (None, None, [])
    assert "missing" in kinds(report)
    assert document(report).figures[1].value is None


def test_a_home_that_was_capped_still_counts_after_another_has_left():
    street, tally, event = Street(homes(4, "a"), 20, NODES), BurdenTally(), Event("e", 100, 0)
    reason = Reason(None, None, 100, Unit.A, event.id, STAGES[0])
    for leaving, capped in (((), ["a03"]), (["a00"], ["a01"])):
        network = edited(street.dispatcher.network, street.dispatcher.network.nodes, (), leaving)
        street.dispatcher.set_network(network)
        state = street.dispatcher.views().snapshot.state
        state.lift(state.capped)
        for meter in capped:
            state.cap_a[network.legs_of(meter)], state.reason[network.legs_of(meter)] = 10, reason
        tally.add(street.dispatcher.views().relief(), event, Shadow(), 1)
    assert [burden.homes_capped for burden in tally.burdens.values()] == [2]
