"""Contacts through the API: importing, who sees them, and erasure."""

import io
import sqlite3
from contextlib import closing

import openpyxl
import pytest

from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.messages.telling import notices
from tests.support.backend import running_backend, with_token
from tests.support.processes import wait_for
from tests.support.scripted import NODES

HEADER = "meter,class,node,gateway,account,phone,language\n"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with running_backend(
        tmp_path_factory.mktemp("contacts"), locale=LocaleSettings("Asia/Tehran")
    ) as running:
        running.load("nodes", NODES)
        yield running


def contact(api, account, *names):
    found = api.read(f"/accounts/{account}/contact")
    return tuple(found[name] for name in names or ("phone", "language"))


def test_a_bad_number_is_an_error_by_row_and_nothing_is_imported(api):
    rows = ["e1,x1,09121110001,fa", "e2,x2,9.89121E+11,", "e3,x3,0912111,", "e4,x1,09121110002,", "e5,x5,,xx"]
    text = HEADER + "\n".join(row.replace(",", ",normal,north,g1,", 1) for row in rows)
    errors = api.load("customers", text, preview=True)["errors"]
    assert [(error["row"], error["message"][:26]) for error in errors] == [
        (3, "phone was rounded by a spr"),
        (4, "phone is not a number that"),
        (5, 'account "x1" has another p'),
        (6, 'language "xx" is not one o'),
    ]
    assert api.post("/imports/customers", content=text).status_code == 422
    assert api.get("/accounts/x1").status_code == 404


@pytest.mark.parametrize("in_parts", [False, True])
def test_a_contact_follows_its_account_and_not_the_meter(api, in_parts):
    meter = f"m{in_parts}"

    def load(account, phone="", language=""):
        row = f"{meter},normal,north,g1,{account and meter + account},{phone},{language}"
        return api.load("customers", HEADER + row, in_parts=in_parts)

    assert load("", "۰۹۱۲ ۱۱۱ ۰۰۰۳", "Farsi")["added"] == 1
    assert load("", "+989121110003", "fa")["changed"] == load("")["changed"] == 0
    load("old")
    assert contact(api, f"{meter}old") == ("+989121110003", "fa")
    [change] = load("old", "09121110004")["changes"]
    assert (change["before"], change["after"]) == ({"phone": "on file"}, {"phone": "new"})
    load("new")
    assert (contact(api, f"{meter}old"), contact(api, f"{meter}new")) == (
        ("+989121110004", "fa"),
        (None, None),
    )


def test_a_workbook_that_holds_numbers_as_numbers_is_read(api):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["meter", "class", "node", "gateway", "account", "Mobile"])
    book.active.append(["w1", "normal", "north", "g1", "w1", 9121110005])
    book.active.append(["w2", "normal", "north", "g1", "w2", 989121110006])
    book.save(file)
    api.ok("POST", "/imports/customers", content=file.getvalue())
    assert contact(api, "w1", "phone") + contact(api, "w2", "phone") == ("+989121110005", "+989121110006")


def test_a_number_is_kept_in_one_place_and_erasure_outlasts_imports(api):
    text, key = HEADER + "p1,normal,north,g1,private,09127770001,fa", {"Idempotency-Key": "once"}
    answers = [api.post("/imports/customers", content=text, headers=key)]
    answers.append(api.patch("/accounts/private/contact", json={"phone": "0912 777 0002"}, headers=key))
    answers.append(refused := api.patch("/accounts/private/contact", json={"phone": "0912 777 00"}))
    assert (refused.status_code, contact(api, "private")) == (422, ("+989127770002", "fa"))
    with with_token(api, "read") as viewer:
        assert viewer.get("/accounts/private/contact").status_code == 403
        answers += [viewer.get(path) for path in ("/accounts/private", "/customers/p1", "/customers")]
    answers += [api.get("/audit"), api.get("/exports/customers")]
    assert [answer.url for answer in answers if "9127770" in answer.text.replace(" ", "")] == []

    def tables_with_it():
        with closing(sqlite3.connect(api.backend.settings.data / "fairamp.db")) as db:
            names = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
            return [
                name for name in names if "9127770" in str(db.execute(f"SELECT * FROM {name}").fetchall())
            ]

    assert tables_with_it() == ["contacts"]
    api.ok("DELETE", "/accounts/private/contact")
    assert "erased" in api.load("customers", text)["warnings"][0]["warning"]
    assert (tables_with_it(), contact(api, "private")) == ([], (None, "fa"))
    api.ok("PATCH", "/accounts/private/contact", {"phone": "09127770003"})
    assert contact(api, "private", "phone", "erased") == ("+989127770003", None)


def test_a_fault_in_messages_is_an_alarm_and_loses_no_notice(api, monkeypatch):
    def is_raised():
        return any(kind == "messages_down" for kind, _ in api.alarms())

    api.load("customers", HEADER + "f1,normal,south,g2,,,")
    with monkeypatch.context() as patched:
        patched.setattr(notices, "queue_for_meters", None)
        event = api.ok("POST", "/events", {"node": "south", "value": 100})["id"]
        wait_for(is_raised, "the alarm")
    wait_for(lambda: not is_raised(), "the alarm to clear")
    assert api.read("/messages/summary", event=event)["counts"] == {"notice": {"recorded": 1}}
