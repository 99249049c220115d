"""A household's own offer against a longer event and an import; and the country of an import's numbers."""

import pytest

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.files import TableOptions, Upload
from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.registry import customer_parts
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.registry.contacts.store import change_contact
from fairamp_backend.registry.customer_import import draft_customers, read_import
from fairamp_backend.registry.events import add_event, move_end
from fairamp_backend.registry.offers import change_offer
from fairamp_backend.registry.terms import load_spans
from tests.rewards.world import NODES, at, customer


@pytest.fixture
def db(database):
    homes = [customer(meter, "volunteer", 8) for meter in ("late", "early", "plain")]
    with database.write() as db:
        apply_changes(db, Changes(NODES, [*homes, customer("far", "volunteer", 8, "south")]), at(-1, 0))
        yield db


def file_of(*rows):
    return read_import(Upload("customers.csv", "\n".join(rows).encode()), TableOptions())


def draft(db, file):
    return draft_customers(db, file, None, at(2, 0), LocaleSettings())


def test_an_offer_outlasts_a_longer_event_and_an_import_warns_before_replacing_it(db):
    add_event(db, Event("e", 10, at(0, 20), at(0, 23), node="north"), "", "clerk", at(0, 9))
    for meter, hour in (("early", 10), ("late", 21), ("far", 21)):
        change_offer(db, meter, 0, at(1, 0), "household", at(0, hour))

    def withdrawn_ms(ends_ms):
        move_end(db, "e", ends_ms, "clerk", at(0, 22))
        spans = load_spans(db, ["late", "early", "far"], at(0, 22)).values()
        return [next(span.from_ms for span in own if span.terms.offer_a == 0) for own in spans]

    assert withdrawn_ms(at(0, 23.5)) == [at(1, 0)] * 3
    assert withdrawn_ms(at(1, 2)) == [at(1, 2), at(1, 0), at(1, 0)]
    assert withdrawn_ms(at(1, 3))[0] == at(1, 3)

    file = file_of("meter,class,offer_a", "late,volunteer,8", "plain,normal,", "early,normal,0")
    assert [(each.row, each.warning) for each in draft(db, file).differences] == [
        (2, "Replaces the household's own choice: an offer of 0 A from 2024-10-22 03:00 UTC."),
        (3, None),
    ]
    assert withdrawn_ms(None)[0] == at(2, 3)


def test_a_number_with_no_country_takes_that_of_the_others_if_they_agree(db, monkeypatch):
    monkeypatch.setattr(customer_parts, "ROWS_A_PART", 1)

    def read(*others):
        rows = (f"m{n},normal,north,g{n},{phone}" for n, phone in enumerate(["0912 123 4567", *others]))
        found = draft(db, next(customer_parts.parts_of(file_of("meter,class,node,gateway,phone", *rows))))
        if found.table.problems:
            return found.table.problems[0].message[:22]
        assert "taken to be in IR" in found.differences[0].warning
        return found.changes.contacts[0].fields["phone"]

    assert read() == read("+989120000001", "0027821234567") == "phone names no country"
    assert read("+98 912 000 0001") == "+989121234567"
    change_contact(db, "meter-plain", phone="+989120000002")
    assert (read(), read("+27821234567")) == ("+989121234567", "phone names no country")
