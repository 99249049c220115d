"""The households' pages and their routes in the API, over HTTP, on one backend."""

import csv
import datetime as dt
import html
import itertools
import logging
import re
import socket
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

import httpx
import pytest
from msgspec.structs import replace
from sqlalchemy import select

from fairamp_backend.curtailment.results import Doubt, MeterView, Reason, Stage
from fairamp_backend.curtailment.topology.model import Unit
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.database.schema import metadata
from fairamp_backend.portal import connections, entrance
from fairamp_backend.portal.app import ROUTES
from fairamp_backend.portal.rate_limits import WRONG_LINKS_A_MINUTE
from fairamp_backend.registry.contacts.store import change_contact
from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.ledger.settlements import ask_for_preview
from fairamp_shared.clock import HOUR_MS
from fairamp_shared.wire import Reading, SupplyState
from tests.support.backend import with_token
from tests.support.processes import wait_for
from tests.support.scripted import now_ms

FORMS = {"offer_a": "3", "language": "fa", "channel": "-", "sure": "yes", "note": "Ventilator"}
_numbers = itertools.count(1)


@pytest.fixture
def phone():
    """Each test has an address of its own, as the proxy tells it."""
    with httpx.Client(trust_env=False, headers={"X-Forwarded-For": f"192.0.2.{next(_numbers)}"}) as client:
        yield client


def home(api, meter, node="street", **terms):
    """A new customer's link. Its account is "acc-" and its meter."""
    customer = {"gateway": node, "node": node, "name": f"<{meter}> family", "account": f"acc-{meter}"}
    api.ok("PUT", f"/customers/{meter}", customer | terms)
    return api.ok("POST", f"/customers/{meter}/portal-link")["url"]


def in_hours(hours):
    return (dt.datetime.now(dt.UTC) + dt.timedelta(hours=hours)).isoformat()


def said(answer):
    """The words of a page."""
    return " ".join(html.unescape(re.sub("<[^>]*>", "", answer.text.partition("<body>")[2])).split())


def everything_stored(api):
    with api.backend.database.read() as db:
        return str([db.execute(select(table)).all() for table in metadata.tables.values()])


def settled_season(api):
    """Yesterday's, in which an ampere of offer earned 100."""
    season = {
        "name": "Spring",
        "starts": in_hours(-48),
        "ends": in_hours(-24),
        "tariff": {"price_per_a": "100"},
    }
    number = api.ok("POST", "/rewards/seasons", season)["id"]
    settlement = api.backend.database.run(ask_for_preview, number, now_ms())
    work_out(api.backend.database, api.backend.store, settlement)
    wait_for(lambda: api.read(f"/rewards/settlements/{settlement}")["state"] == "ready", "the preview")
    return number


def test_no_route_shows_or_changes_another_household(api, phone):
    theirs = home(api, "victim", customer_class="volunteer", offer_a=7, effective=in_hours(-99))
    api.backend.database.run(change_contact, "acc-victim", phone="+989123456789")
    own, season = home(api, "nosy", effective=in_hours(-99)), settled_season(api)

    def as_they_see_it():
        pages = [phone.get(f"{theirs}/{page}").text for page in ("offer", "messages", "life-support")]
        return pages, phone.get(f"{theirs}/statements/{season}").text, api.read("/customers/victim")["terms"]

    before = as_they_see_it()
    assert "700.00" in before[1] and "ends in 89" in before[0][1]
    naming = {"account": "acc-victim", "id": "acc-victim"}
    for method, path, _ in ROUTES:
        page, form = (
            path.format(season=season),
            (FORMS | naming | {"meter": "victim"}) if method == "POST" else None,
        )
        answer = phone.request(method, own + page, params=naming, data=form, follow_redirects=True)
        assert answer.status_code == 200, path
        assert "nosy" in answer.text and not re.search("victim|700[.٫]00|۷۰۰٫", answer.text), path
        for meter in ("victim", "no-such-meter", "\0"):
            assert phone.request(method, own + page, params={"meter": meter}, data=form).status_code == 404, (
                path
            )
    assert as_they_see_it() == before
    assert [request["meter"] for request in api.read("/life-support-requests")["items"]] == ["nosy"]
    assert phone.get(f"{own}/statements/{season + 1}").status_code == 404


def test_no_route_opens_to_a_wrong_or_a_revoked_link(api, phone):
    first, second = home(api, "revoked"), api.ok("POST", "/customers/revoked/portal-link")["url"]
    base, secret = first.rsplit("/", 1)
    for url in (first, second, f"{first}/", f"{base}/{secret.upper()}"):
        assert phone.get(url).status_code == 200
    api.ok("DELETE", "/customers/revoked/portal-link")
    assert api.read("/accounts/acc-revoked/portal-links")["links"] == 0
    answers = [
        phone.request(method, url + path.format(season=1), data=FORMS if method == "POST" else None)
        for url in (first, f"{base}/{'a' * 24}")
        for method, path, _ in ROUTES
    ]
    answers += [phone.get(url) for url in (second, first[:-1], base, base.replace("/h", "/api/v1/status"))]
    assert {(answer.status_code, answer.text) for answer in answers} == {(404, answers[0].text)}
    assert "This link does not work" in answers[0].text and "این پیوند کار نمی‌کند" in answers[0].text


def test_a_link_is_in_no_log_table_or_cache(api, phone, caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.WARNING, "httpx")
    caplog.handler.setLevel(logging.DEBUG)
    home(api, "secret")
    url = api.ok("POST", "/customers/secret/portal-link", headers={"Idempotency-Key": "once"})["url"]
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket"}
    for answer in (
        phone.get(url),
        phone.get(f"{url}/nothing"),
        phone.put(url),
        phone.get(url, headers=upgrade),
    ):
        assert (answer.headers["Cache-Control"], answer.headers["Referrer-Policy"]) == (
            "no-store",
            "no-referrer",
        )
        assert "Set-Cookie" not in answer.headers and "<script" not in answer.text
        assert len(answer.content) < 60_000
    assert url[-24:] not in everything_stored(api) + caplog.text
    assert "portal_link.issue" in everything_stored(api)


def test_a_link_follows_its_account_and_shows_only_its_own_time(api, phone):
    old = home(api, "flat", effective=in_hours(-99))
    dark = [(3, SupplyState.OPEN), (2.5, SupplyState.CAPPED)]
    at_ms = now_ms()
    api.backend.store.write(
        [Reading("flat", round(at_ms - h * HOUR_MS), (0,), state=state) for h, state in dark]
    )
    assert "for 30 minutes" in phone.get(f"{old}/cuts").text
    api.ok("PUT", "/accounts/tenant", {"name": "New tenant"})
    api.ok("POST", "/accounts/tenant/move-in", {"meter": "flat", "effective": in_hours(-1)})
    new = api.ok("POST", "/customers/flat/portal-link")["url"]
    assert "recorded no cut" in phone.get(f"{new}/cuts").text
    assert "family" not in phone.get(new).text
    moved_out = phone.get(old).text
    assert "has no meter now" in moved_out and "New tenant" not in moved_out
    for page in ("cuts", "offer", "life-support"):
        assert phone.get(f"{old}/{page}").status_code == 404
    assert phone.post(f"{old}/offer", data=FORMS).status_code == 404

    api.ok("POST", "/customers/flat/exchange", {"meter": "exchanged"})
    assert "exchanged" in phone.get(new).text
    home(api, "garage", account="tenant", name="New tenant")
    assert "Meter <bdi>garage" in phone.get(new, params={"meter": "garage"}).text


@pytest.mark.parametrize(
    ("view", "words"),
    [
        (None, "We cannot check your home"),
        (
            {"age_s": 850.0},
            "You were within your limit.*is 14 minutes old.*without a warning.*You were using",
        ),
        ({"age_s": 850.0, "current_a": (9.0, 1.0, 1.0)}, "You were over your limit.*14 minutes old"),
        (
            {"age_s": 9e5, "silent": True},
            "Your power is limited Keep under 1.3 kW .6 A. on each.*10 days old",
        ),
        ({"age_s": None, "current_a": None, "silent": True}, "Your power is limited.*no reading from your"),
        ({"current_a": (7.0, 1.0, 8.0), "may_trip": True}, "Use 0.7 kW .3 A. less.*at any moment.*Phase 3"),
        ({"doubt": Doubt.SPIKE, "state": SupplyState.WARNED}, "Switch something off now Keep.*looks wrong"),
        ({"state": SupplyState.SHED}, "You are within.*switched off for you.*do not know yet when"),
        ({"cap_a": (0.0,), "state": SupplyState.OPEN}, "your turn without power A turn lasts.*medical"),
        ({"state": SupplyState.LOCKED_OUT}, "Your power is off.*This cut is longer"),
        ({"cap_a": None, "reasons": (), "state": SupplyState.OPEN}, "is off There is no limit now"),
    ],
)
def test_the_page_of_each_trouble(api, phone, monkeypatch, view, words):
    url = home(api, "workshop", phases=["L1", "L2", "L3"], effective=in_hours(-999))
    reason = Reason("street", None, 50, Unit.A, None, Stage.NORMAL)
    capped = MeterView(
        "workshop", (5.0, 1.0, 1.0), 1.0, False, SupplyState.CAPPED, (6.0,), (reason,), True, True, 0
    )

    async def meters(_):
        return {} if view is None else {"workshop": replace(capped, **view)}

    monkeypatch.setattr(api.backend.live, "meters", meters)
    english, persian = (said(phone.get(url, params={"lang": language})) for language in ("en", "fa"))
    assert re.search(words, english), english
    assert set(re.findall("[A-Za-z0-9]+", persian)) == {"Valley", "Power", "English", "workshop", "family"}


def test_a_home_in_shadow_is_told_of_no_event(api, phone):
    api.ok("PUT", "/nodes/town", {})
    api.ok("PUT", "/nodes/pilot", {"parent": "town"})
    watched, real = home(api, "watched", "pilot"), home(api, "real", "town")
    api.ok("POST", "/shadow/entry", {"node": "pilot"})
    for node in ("pilot", "town"):
        api.ok("POST", "/events", {"node": node, "value": 99, "starts": in_hours(0.5)})
    assert "No shortage has been announced" in phone.get(watched).text
    assert "A power shortage is coming" in phone.get(real).text


def test_a_link_that_is_made_for_a_message_opens_the_page(api, phone):
    home(api, "texted")
    url = api.backend.database.run(api.backend.messages.link_for, "texted", "acc-texted", now_ms())
    assert "Meter <bdi>texted" in phone.get(url).text


def test_a_link_outlives_a_provisional_id(api, phone):
    url = home(api, "early", account=None, name="")
    api.load("customers", "meter,node,gateway,class,account\nearly,street,street,normal,4711\n")
    assert (api.read("/customers/early")["account"], phone.get(url).status_code) == ("4711", 200)
    api.ok("DELETE", "/accounts/4711/portal-links")
    assert phone.get(url).status_code == 404


def test_an_offer_holds_from_the_next_day_and_never_for_an_announced_event(api, phone):
    api.ok("PUT", "/nodes/lane", {})
    url, tehran = home(api, "keen", "lane"), ZoneInfo("Asia/Tehran")

    def terms():
        dated = api.read("/customers/keen")["terms"]
        return [(each["customer_class"], each["offer_a"]) for each in dated], dated[0]["starts"]

    for bad in ("11", "-1", "nan", "", "2.5"):
        assert phone.post(f"{url}/offer", data={"offer_a": bad}).status_code == 422
    assert "you offer" in phone.post(f"{url}/offer", data={"offer_a": "4"}, follow_redirects=True).text
    classes, starts = terms()
    local = dt.datetime.fromisoformat(starts).astimezone(tehran)
    assert classes == [("volunteer", 4), ("normal", 0)]
    assert local.time() == dt.time() and 0 < local.timestamp() - now_ms() / 1000 + 60 < 86_460

    event = {"node": "lane", "value": 9, "starts": in_hours(30), "ends": in_hours(32)}
    api.ok("POST", "/events", event | {"starts": in_hours(50), "ends": in_hours(52)})
    api.ok("POST", "/events", event | {"phase": "L2", "notice_minutes": 10_000})
    assert "No shortage has been announced" in phone.get(url).text
    announced = api.ok("POST", "/events", event | {"notice_minutes": 10_000})
    assert "A power shortage is coming" in phone.get(url).text
    assert phone.post(f"{url}/offer", data={"offer_a": "0"}).status_code == 303
    assert terms() == ([("normal", 0), ("volunteer", 4), ("normal", 0)], announced["ends"])

    api.ok("PATCH", f"/events/{announced['id']}", {"ends": None})
    assert phone.post(f"{url}/offer", data={"offer_a": "9"}).status_code == 409
    put_off, old_end = map(dt.datetime.fromisoformat, (terms()[1], announced["ends"]))
    assert put_off - old_end == dt.timedelta(days=1)
    protected = home(api, "frail", customer_class="protected")
    assert phone.post(f"{protected}/offer", data={"offer_a": "1"}).status_code == 422


def test_a_request_for_life_support_waits_for_a_person(api, phone):
    url = home(api, "ill") + "/life-support"

    def waiting(client=api):
        return [each for each in client.read("/life-support-requests")["items"] if each["meter"] == "ill"]

    too_long = phone.post(url, data={"note": "د" * 501})
    assert too_long.status_code == 422 and "د" * 501 in too_long.text
    assert phone.post(url, data={"note": "x" * 9000}).status_code == 413
    for _ in range(2):
        asked = phone.post(url, data={"note": "Oxygen\0\r\n<b>at night"}, follow_redirects=True)
    assert "We have your request" in asked.text
    [request] = waiting()
    assert (request["note"], api.read("/customers/ill")["customer_class"]) == ("Oxygen <b>at night", "normal")
    assert [alarm["kind"] for alarm in api.read("/alarms", subject="ill")["items"]] == [
        "life_support_requested"
    ]
    with with_token(api, "read") as viewer:
        assert waiting(viewer)[0]["note"] is None

    decision = f"/life-support-requests/{request['id']}/decision"
    api.ok("POST", decision, {"grant": False, "reply": "Send a <note> from a doctor."})
    assert api.post(decision, json={"grant": True}).status_code == 409
    assert "Send a &lt;note&gt; from a doctor." in phone.get(url).text
    assert "Oxygen" not in everything_stored(api)
    phone.post(url, data={})
    api.ok("POST", f"/life-support-requests/{waiting()[0]['id']}/decision", {"grant": True})
    assert api.read("/customers/ill")["customer_class"] == "protected"
    assert "Your home is protected" in phone.get(url).text


def test_a_household_chooses_its_language_and_erases_its_number(api, phone):
    url = home(api, "reader")
    api.backend.database.run(change_contact, "acc-reader", phone="+989120001234")
    assert 'dir="rtl">\n<head' in phone.get(url, params={"lang": "fa"}).text
    assert '<html lang="en"' in phone.get(url).text
    for bad in ({"language": "xx"}, {"language": "en", "channel": "pigeon"}):
        assert phone.post(f"{url}/messages", data=bad).status_code == 422
    chosen = phone.post(
        f"{url}/messages?lang=en", data={"language": "fa", "channel": "-"}, follow_redirects=True
    )
    assert "ذخیره شد" in chosen.text and 'value="-" checked' in chosen.text
    assert 'lang="fa" dir="rtl"' in api.ok("POST", "/customers/reader/portal-link")["letter"]
    assert phone.post(f"{url}/messages/erasure", data={}).status_code == 422
    assert "9120001234" in everything_stored(api)
    phone.post(f"{url}/messages/erasure", data={"sure": "yes"})
    assert "9120001234" not in everything_stored(api)


def test_links_for_a_print_shop_come_in_parts(api, phone, monkeypatch):
    monkeypatch.setattr("fairamp_backend.api.household_bodies.MOST_ROWS", 2)
    api.ok("PUT", "/nodes/row", {})
    for meter in ("r1", "r2", "r3", "r4"):
        home(api, meter, "row")
    api.ok("POST", "/accounts/acc-r2/move-out", {"meter": "r2"})
    first = api.ok("POST", "/portal-links", {"node": "row", "format": "csv"})
    second = api.ok("POST", "/portal-links", {"node": "row", "format": "csv", "after": first["after"]})
    rows = [row for part in (first, second) for row in csv.DictReader(part["document"][1:].splitlines())]
    assert ([row["meter"] for row in rows], second["after"]) == (["r1", "r3", "r4"], None)
    assert all(f"Meter <bdi>{row['meter']}" in phone.get(row["url"]).text for row in rows)
    letters = api.ok("POST", "/portal-links", {"node": "row"})["document"]
    assert letters.count("<svg") == 3 and "&lt;r4&gt; family" in letters
    assert api.post("/customers/r2/portal-link").status_code == 409
    assert api.post("/customers/r1/portal-link/message").status_code == 409


def test_wrong_links_are_limited_by_the_address_that_the_proxy_names(api, phone):
    url = home(api, "neighbour")
    statuses = (phone.get(f"{url[:-24]}{'b' * 24}") for _ in range(10 * WRONG_LINKS_A_MINUTE))
    limited = next(answer for answer in statuses if answer.status_code != 404)
    assert limited.status_code == 429 and int(limited.headers["Retry-After"]) >= 1
    assert phone.get(url, headers={"X-Forwarded-For": "198.51.100.1"}).status_code == 200


def test_with_the_database_away_the_page_says_so_and_tries_again(api, phone, monkeypatch):
    url = home(api, "patient")

    def fail(*_):
        raise DatabaseError("the database failed")

    with monkeypatch.context() as patch:
        patch.setattr("fairamp_backend.portal.entrance.find_link", fail)
        away = phone.get(url)
    assert (away.status_code, away.headers["Refresh"]) == (503, "30") and "keep to it" in away.text
    assert phone.get(url).status_code == 200


def test_a_connection_that_sends_nothing_is_closed(api, monkeypatch):
    address = urlsplit(home(api, "idle"))
    monkeypatch.setattr(connections, "LONGEST_CONNECTION_S", 0.05)
    with socket.create_connection((address.hostname, address.port), timeout=20) as idle:
        assert idle.recv(1) == b""


def test_a_household_is_sent_the_decision_on_its_request(api, phone):
    link = home(api, "asking")
    for grant, words in ((False, "We could not grant"), (True, "protection is granted")):
        phone.post(f"{link}/life-support", data=FORMS)
        [request] = [
            each for each in api.read("/life-support-requests")["items"] if each["meter"] == "asking"
        ]
        api.ok("POST", f"/life-support-requests/{request['id']}/decision", {"grant": grant})
        assert words in api.read("/messages", recipient="acc-asking", kind="decision")["items"][0]["text"]


def test_a_page_that_times_out_logs_why(api, phone, monkeypatch):
    def too_slow(*_):
        raise TimeoutError

    link, logged = home(api, "waiting"), []
    monkeypatch.setattr(entrance, "load_household", too_slow)
    monkeypatch.setattr(entrance.ErrorCounts, "add", lambda _, kind, text: logged.append(text))
    assert phone.get(link).status_code == 503
    assert "a page could not be given: no answer in time" in logged
