"""The queue's promises, on both databases."""

import asyncio

import pytest
from msgspec.structs import replace

from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_backend.installation.messages_settings import OperatorSettings
from fairamp_backend.live import alarms
from fairamp_backend.messages import sweeping
from fairamp_backend.messages.kinds import Kind, State
from fairamp_backend.messages.queueing import queue_link
from fairamp_backend.messages.records import Wanted, page_of_records
from fairamp_backend.messages.sending import sender as sending
from fairamp_backend.messages.sending.outcomes import check_report, record_outcomes, record_report
from fairamp_backend.messages.sending.provider import Outcome
from fairamp_backend.messages.sending.taking import Taker
from fairamp_backend.messages.telling.operators import call_operators
from fairamp_backend.messages.telling.plans import Plans, note_announced
from fairamp_backend.registry import events
from fairamp_backend.registry.accounts.moves import Move, move_in
from fairamp_backend.registry.contacts.store import change_contact, erase_contact
from fairamp_shared.clock import DAY_MS, HOUR_MS
from tests.messages.conftest import NOON_MS, PHONES
from tests.rewards.world import at

MINUTE_MS = 60_000
STILL_LIMITED = "but your home may still be limited from 13:00."


def test_the_urgent_go_first_and_nothing_goes_twice(office):
    office.event("first", at(0, 13), at(0, 15))
    office.queue(Kind.NOTICE, "a", "b", "c", "shop-0001", "shop-0002", event="first")
    office.queue(Kind.NOTICE, "a", event="first")
    office.queue(Kind.WARNING, "b")
    # A worker takes one message, and dies with it in hand.
    [taken] = office.database.run(Taker(office.settings).take, "sms", 1, office.time_ms)
    assert (taken.kind, taken.addresses["phone"]) == (Kind.WARNING, PHONES["bob"])

    assert sorted(each.addresses["phone"] for each in office.sent()) == sorted(PHONES.values())
    assert office.sent() == []
    office.time_ms += 11 * MINUTE_MS
    for state, ids in office.database.ask(sweeping.overdue, ["sms"], office.time_ms).items():
        office.database.run(sweeping.settle, ids, state, office.time_ms)
    assert sorted(office.rows("state")) == ["no_address", "sent", "sent", "sent", "unknown"]


def test_what_is_stale_or_overtaken_is_dropped(office):
    office.queue(Kind.CAP, "a", life_ms=MINUTE_MS)
    office.queue(Kind.CAP, "b")
    office.queue(Kind.END, "b")
    office.queue(Kind.CAP, "shop-0002")
    office.queue(Kind.WARNING, "shop-0002")
    office.time_ms += 2 * MINUTE_MS
    assert [each.text[:16] for each in office.sent()] == ["#0002: Warning: "]
    assert office.rows("state") == ["stale", "replaced", "replaced", "replaced", "sent"]

    office.database.run(sweeping.forget_before, NOON_MS + 4)
    assert office.rows("kind") == ["cap", "warning"]


def test_the_daily_most_stops_a_cap_but_no_warning_cut_or_end(office):
    office.configure(daily_most=2)
    for kind in (Kind.CAP, Kind.END, Kind.CAP, Kind.END, Kind.WARNING, Kind.CUT, Kind.END):
        office.queue(kind, "a")
        office.sent()
    assert office.rows("state") == ["sent", "sent", "over_daily_most", "replaced", "sent", "sent", "sent"]
    office.time_ms += DAY_MS
    office.queue(Kind.CAP, "a")
    assert len(office.sent()) == 1


def test_quiet_hours_hold_only_what_keeps_until_morning(office):
    office.time_ms = at(0, 23)
    for name, starts_ms in (("tonight", at(1, 2)), ("tomorrow", at(1, 18))):
        office.event(name, starts_ms, None)
        office.queue(Kind.NOTICE, "a", event=name, life_ms=DAY_MS, starts_ms=starts_ms)
    office.queue(Kind.CAP, "a")
    assert [each.text[:35] for each in office.sent()] == [
        "Your home is limited to 10 A (2.3 k",
        "Power shortage from Tue 22 Oct 02:0",
    ]
    office.time_ms = at(1, 6.99)
    assert office.sent() == []
    office.time_ms = at(1, 7)
    assert [each.text[:25] for each in office.sent()] == ["Power shortage from 18:00"]


def test_a_choice_made_while_a_message_waits_counts(office):
    office.queue(Kind.CAP, "a", "b", "shop-0001")
    with office.database.write() as db:
        change_contact(db, "ann", opted_out=True)
        change_contact(db, "bob", email="bob@example.org", channel="mail", language="fa")
        erase_contact(db, "shop", office.time_ms)
    assert office.sent() == []
    [mail] = office.sent("mail")
    assert mail.text.startswith("سقف مصرف شما ۱۰ آمپر (۲٫۳ کیلووات)")
    assert dict(office.rows("account", "state")) == {"ann": "opted_out", "bob": "sent", "shop": "no_address"}


def test_a_new_tenant_gets_none_of_the_last_ones_messages(office):
    office.database.run(change_contact, "ann2", phone="+989124444444")
    office.database.run(queue_link, office.settings.messages, "moving", office.time_ms)
    office.time_ms += 1
    office.database.run(move_in, Move("bob", "moving", office.time_ms, "test"), office.time_ms)
    assert office.sent(link_for=lambda *_: pytest.fail("the link would open the newcomer's page")) == []

    assert office.database.run(queue_link, office.settings.messages, "moving", office.time_ms) is State.QUEUED
    [link] = office.sent(link_for=lambda _db, meter, *_: f"https://power.example/{meter}-secret")
    assert (link.addresses["phone"], link.text[-13:]) == (PHONES["bob"], "moving-secret")
    records, _ = office.database.ask(page_of_records, Wanted("moving"), office.settings.locale, 0, 9)
    assert [(each.account, each.state) for each in records] == [("bob", "sent"), ("ann2", "replaced")]
    assert "secret" not in str([records, office.rows("facts", "detail", "occasion")])
    office.database.run(move_in, Move("ann2", "moving", office.time_ms, "test"), office.time_ms)


def test_a_provider_that_is_down_loses_nothing_and_is_reported(office, monkeypatch):
    monkeypatch.setattr(sending, "_FIRST_PAUSE_S", 0)
    office.queue(Kind.CAP, "a", "b", "shop-0001")
    office.answer, sender = Outcome(State.QUEUED, "no answer", trouble=True), office.sender()
    for _ in range(3):
        sender.send_batch()
    assert (sender.problem, office.rows("state")) == ("no answer", ["queued"] * 3)

    # The database goes just as a message has been sent.
    office.answer, office.given = Outcome(State.SENT), []
    with monkeypatch.context() as patched:
        patched.setattr(sending, "record_outcomes", _fail)
        with pytest.raises(DatabaseError):
            sender.send_batch()
    while sender.send_batch():
        pass
    assert (sender.problem, len(office.given), office.rows("state")) == (None, 3, ["sent"] * 3)


def _fail(*_):
    raise DatabaseError("the database failed")


def test_the_rate_counts_each_part_of_a_long_sms(office, monkeypatch):
    office.configure(kannel_per_second=4)
    office.database.run(change_contact, "ann", language="fa")
    for meter in ("a", "b", "shop-0001"):
        office.queue(Kind.CAP, meter)
    sender, waits_s = office.sender(), []
    monkeypatch.setattr(sending, "monotonic_s", lambda: sum(waits_s))
    monkeypatch.setattr(sender.stopping, "wait", lambda seconds: waits_s.append(max(seconds, 0)))
    sender.send_batch()
    assert [seconds for seconds in waits_s if seconds] == [0.5, 0.25]


def test_a_report_needs_its_secret_and_may_come_before_the_answer(office):
    office.configure(report_url="http://127.0.0.1:8640/")
    office.queue(Kind.CAP, "a")
    [taken] = office.database.run(Taker(office.settings).take, "sms", 1, office.time_ms)
    with pytest.raises(NotFoundError):
        office.database.ask(check_report, taken.id, "guess")
    office.database.ask(check_report, taken.id, taken.report_url.partition("secret=")[2])
    office.database.run(record_report, taken.id, 2)
    office.database.run(record_outcomes, {taken.id: Outcome(State.SENT)}, office.time_ms)
    assert office.rows("state", "detail") == [("failed", "It did not reach the phone")]


def test_those_who_had_notice_hear_of_a_change_and_of_the_outcome(office):
    plans = Plans(office.database, office.settings, office)

    def follow():
        for _ in range(2):
            office.time_ms += 2000
            asyncio.run(plans.follow())
        return [(each.addresses["account"], each.text.partition(". ")[0]) for each in office.sent()]

    def announce(name, *meters):
        event = office.event(name, at(0, 13), at(0, 15))
        office.database.run(note_announced, event, office.time_ms)
        office.queue(Kind.NOTICE, *meters, event=name, starts_ms=event.starts_ms, ends_ms=event.ends_ms)

    for name, meter in (("longer", "a"), ("cancelled", "b"), ("as planned", "shop-0001")):
        announce(name, meter, "c")
    assert len(office.sent()) == 3
    office.queue(Kind.NOTICE, "b", event="longer", starts_ms=at(0, 13), ends_ms=at(0, 15))
    office.queue(Kind.NOTICE, "a", event="cancelled")
    office.database.run(events.move_end, "longer", at(0, 17), "test", office.time_ms)
    office.database.run(events.release_event, "cancelled", "test", office.time_ms)
    assert follow() == [
        ("bob", "Power shortage from 13:00 until 17:00"),
        ("ann", "Change: the power shortage lasts until 17:00"),
        (
            "bob",
            f"The power shortage planned for 13:00 is cancelled, {STILL_LIMITED}",
        ),
    ]
    office.time_ms = at(0, 16)
    office.queue(Kind.END, "b", event="longer")
    office.database.run(events.release_event, "longer", "test", office.time_ms)
    assert follow() == [("bob", "The limit on your home is lifted"), ("ann", "The power shortage is over")]
    assert follow() == []


def test_an_urgent_alarm_escalates_until_it_is_acknowledged(office):
    duty = OperatorSettings("Duty", phone="+989125555555")
    office.configure(operators=(duty, replace(duty, name="Chief", after_minutes=10)))
    for kind in ("relay_stuck", "gateway_silent"):
        office.database.run(alarms.raise_once, kind, "meter", "a", "It stays open. " * 40, NOON_MS)

    def called(minutes):
        office.time_ms = NOON_MS + minutes * MINUTE_MS
        office.database.run(call_operators, office.settings.messages, office.time_ms)
        return [each.addresses["phone"] for each in office.sent(phones={"Duty": "duty", "Chief": "chief"})]

    assert called(0) == ["duty"]
    text = office.given[0].text
    assert text.startswith("Fairamp alarm: relay stuck (meter a). It stays open.")
    assert (text[-31:], len(text)) == ("... Acknowledge in the console.", 306)
    assert [called(minutes) for minutes in (9, 10, 14, 15, 25)] == [[], ["chief"], [], ["duty"], ["chief"]]
    office.database.run(call_operators, office.settings.messages, NOON_MS + HOUR_MS)
    [alarm] = office.database.ask(alarms.unacknowledged_urgent)
    office.database.run(alarms.acknowledge, alarm.id, "duty", office.time_ms)
    assert called(61) == called(120) == []
