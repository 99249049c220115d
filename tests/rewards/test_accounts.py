"""People move and meters are exchanged: through the routes of a running backend."""

import csv
import io
from urllib.parse import quote

import pytest

from fairamp_backend.api.fields import from_ms
from fairamp_backend.rewards.ledger.preview import work_out
from tests.rewards.world import World, at, customer
from tests.support.backend import running_backend, signed_in, with_token
from tests.support.processes import wait_for

FLAT = {"gateway": "g", "node": "north", "customer_class": "volunteer", "offer_a": 10}


@pytest.fixture
def api(tmp_path):
    with running_backend(tmp_path) as running:
        flat = customer("flat", "volunteer", 10, name="Ada")
        running.world = World(running.backend.database, running.backend.store, [flat])
        yield running


def day(number):
    return from_ms(at(number, 0)).isoformat()


def previewed(api):
    """Worked out here if the backend's own process does not get to it first."""
    preview = api.ok("POST", "/rewards/seasons/1/previews")["id"]
    work_out(api.backend.database, api.backend.store, preview)
    wait_for(lambda: api.read(f"/rewards/settlements/{preview}")["state"] == "ready", "the preview", 120)
    return preview


def due(api, preview):
    return {
        line["account"]: line["due"] for line in api.read(f"/rewards/settlements/{preview}/lines")["items"]
    }


def held(api, meter):
    return [(own["account"], own["name"]) for own in api.read(f"/meters/{meter}/holdings")]


def test_one_moves_out_another_moves_in_and_billing_can_tell_them_apart(api):
    account = "=7/<b>"
    path = f"/accounts/{quote(account, safe='')}"
    api.ok("POST", "/accounts/meter-flat/move-out", {"meter": "flat", "effective": day(5)})
    assert [api.read("/customers/flat")[key] for key in ("account", "name")] == [None, ""]
    api.ok("PUT", path, {"name": "Bo"})
    (holding,) = api.ok("POST", f"{path}/move-in", {"meter": "flat", "effective": day(8)})["holdings"]
    assert (holding["starts"], holding["ends"]) == ("2024-10-29T00:00:00Z", None)
    assert [api.read("/customers/flat")[key] for key in ("account", "name")] == [account, "Bo"]
    assert [found["name"] for found in api.read("/accounts", search="flat")["items"]] in (
        ["Bo", "Ada"],
        ["Ada", "Bo"],
    )
    assert [api.read("/customers/flat")[key] for key in ("customer_class", "offer_a")] == ["normal", 0]
    api.ok("PUT", "/customers/flat", FLAT | {"name": "Bo", "effective": day(8)})

    result = f"/rewards/settlements/{(preview := previewed(api))}"
    api.ok("POST", "/rewards/seasons/1/close", {"settlement": preview})
    payout = csv.DictReader(io.StringIO(api.get(f"{result}/payout").content.decode("utf-8-sig")))
    assert [(row["reference"], row["meter"], row["account"], row["name"], row["due"]) for row in payout] == [
        (f"S1-1/{account}", "flat", f"'{account}", "Bo", "3000.00"),
        ("S1-1/meter-flat", "flat", "meter-flat", "Ada", "7500.00"),
    ]
    assert [line["name"] for line in api.read(f"{result}/lines", search="ADA")["items"]] == ["Ada"]
    assert [own["line"]["due"] for own in api.read(f"{path}/rewards")] == ["3000.00"]
    page = api.get(f"{result}{path}/statement").text
    assert page == api.get(f"{result}/statements/flat").text and "=7/&lt;b&gt;" in page

    for action, body, status, words in (
        ("/accounts/meter-flat/move-out", {"meter": "flat"}, 409, "does not hold"),
        ("/accounts/meter-flat/move-in", {"meter": "flat", "effective": day(6)}, 409, "after that time"),
        ("/accounts/meter-flat/move-in", {"meter": "none"}, 404, "no customer"),
        ("/accounts/nobody/move-in", {"meter": "flat"}, 404, "no account"),
        ("/accounts/%20x/move-in", {"meter": "flat"}, 422, "account"),
    ):
        response = api.post(action, json=body)
        assert (response.status_code, words in response.json()["detail"]) == (status, True), response.text

    api.ok("PUT", "/customers/flat", FLAT | {"name": "Bo", "customer_class": "protected"})
    api.ok("POST", f"{path}/move-out", {"meter": "flat"})
    assert api.read("/customers/flat")["customer_class"] == "protected"
    assert ("life_support_moved", "flat") in [
        (each["kind"], each["subject"]) for each in api.read("/alarms")["items"]
    ]


def test_a_season_on_two_meters_is_priced_as_one(api):
    world = api.world
    for reading_meter, days in (("flat", {1}), ("new", {2, 3})):
        for number, hours, wanted_a, cap_a in ((1, 2, 20.0, 10.0), (2, 3, 15.0, 10.0), (3, 5, 12.0, 14.0)):
            if number in days:
                world.event(f"e{number}", number, 18, 18 + hours)
                world.store.write(world.evening(reading_meter, number, hours, wanted_a, cap_a))
    previewed(api)
    life_support = {"name": "Ada", "customer_class": "protected", "effective": "2100-01-01T00:00:00Z"}
    api.ok("PUT", "/customers/flat", FLAT | life_support)
    assert api.post("/customers/flat/exchange", json={"meter": "flat"}).status_code == 409
    assert (
        api.post(
            "/customers/flat/exchange", json={"meter": "new", "effective": "2100-01-01T00:00:00Z"}
        ).status_code
        == 422
    )
    api.ok("POST", "/customers/flat/exchange", {"meter": "new", "effective": day(2)})
    new = api.read("/customers/new")
    assert (new["account"], new["name"], api.get("/customers/flat").status_code) == ("meter-flat", "Ada", 404)
    assert [terms["customer_class"] for terms in new["terms"]] == ["protected", "volunteer"]
    # The worked example of the manual.
    preview = previewed(api)
    assert due(api, preview) == {"meter-flat": "36635.10"}
    assert [own["line"]["meters"] for own in api.read("/meters/flat/rewards")] == [["flat", "new"]]
    page = api.get(f"/rewards/settlements/{preview}/statements/flat").text
    assert "1, meter flat" in page and "2, meter new" in page


def test_the_account_column_numbers_accounts_and_hands_meters_over(api):
    api.ok("POST", "/rewards/seasons/1/close", {"settlement": previewed(api)})

    def load(account, **params):
        return api.load("customers", f"meter,class,offer_a,account\nflat,volunteer,10,{account}\n", **params)

    (change,) = load("007", preview=True)["changes"]
    assert (change["before"], change["after"]) == ({"account": "meter-flat"}, {"account": "007"})
    assert (load("007", preview=True)["warnings"], held(api, "flat")) == ([], [("meter-flat", "Ada")])
    assert [load(account)["changed"] for account in ("007", "007", "")] == [1, 0, 0]
    assert (held(api, "flat"), due(api, previewed(api))) == ([("007", "Ada")], {"007": "0.00"})
    assert [own["line"]["due"] for own in api.read("/accounts/007/rewards")] == ["15000.00"]

    assert "passes to another account" in str(load("008", effective=day(6))["warnings"])
    assert held(api, "flat") == [("008", ""), ("007", "Ada")]
    api.ok("PUT", "/customers/flat", FLAT | {"name": "Bo"})
    assert held(api, "flat") == [("008", "Bo"), ("007", "Ada")]
    assert due(api, previewed(api)) == {"007": "-6000.00", "008": "6000.00"}
    api.load("customers", "meter,class,node,gateway,account\nshop,normal,north,g,007\n")
    assert (held(api, "shop"), api.read("/customers/shop")["name"]) == ([("007", "Ada")], "Ada")


def test_a_backdated_holder_is_paid_only_when_a_second_person_posts_it(api):
    ada, bo = signed_in(api, "ada", "admin"), signed_in(api, "bo", "operator")
    ada.ok("POST", "/rewards/seasons/1/close", {"settlement": previewed(api)})
    absurd = ada.put("/customers/flat", json=FLAT | {"offer_a": 1_000_000, "effective": day(-700)})
    assert (absurd.status_code, "service rating" in absurd.json()["detail"]) == (422, True)
    ada.ok("PUT", "/customers/flat", FLAT | {"name": "A friend", "account": "9", "effective": day(-1)})
    posting = {"settlement": (preview := previewed(api))}
    assert due(api, preview) == {"9": "15000.00", "meter-flat": "-15000.00"}
    assert api.read(f"/rewards/settlements/{preview}")["summary"]["backdated_by"] == ["ada"]
    assert api.read(f"/rewards/settlements/{preview}/lines", outliers=True)["total"] == 2
    for same_person in (ada, with_token(ada, "rewards")):
        assert same_person.post("/rewards/seasons/1/adjust", json=posting).status_code == 403
    bo.ok("POST", "/rewards/seasons/1/adjust", posting)
    assert "held no meter" in api.get(f"/rewards/settlements/{preview}/accounts/meter-flat/statement").text
    assert due(api, previewed(api)) == {"9": "0.00", "meter-flat": "0.00"}
