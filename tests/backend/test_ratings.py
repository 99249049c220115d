from datetime import UTC, datetime, timedelta

import pytest

from fairamp_backend.files import Upload
from fairamp_backend.registry.customer_file import read_customers
from fairamp_shared.errors import InputError

PLACE = {"gateway": "g1", "node": "north"}


def put(api, meter, **values):
    return api.put(f"/customers/{meter}", json=PLACE | values)


def rating(api, meter):
    return api.read(f"/customers/{meter}")["rating_a"]


def test_a_rating_has_a_default_and_stays_when_it_is_left_out(shared_api):
    api = shared_api
    assert (put(api, "r1").json()["rating_a"], rating(api, "n1")) == (100, 100)
    assert put(api, "r1", rating_a=63).json()["rating_a"] == 63
    last_year = (datetime.now(UTC) - timedelta(days=365)).isoformat()
    assert put(api, "r1", floor_a=7, effective=last_year).json()["rating_a"] == 63
    api.load("customers", "meter,class\nr1,sensitive\n")
    assert api.load("customers", "meter,class,rating_a\nr1,sensitive,\nn2,normal,40\n")["changed"] == 1
    assert (rating(api, "r1"), rating(api, "n2")) == (63, 40)
    assert put(api, "r1", rating_a=None).json()["rating_a"] is None
    assert put(api, "r1").json()["rating_a"] is None


def test_a_rating_is_dated_like_the_other_terms(shared_api):
    tomorrow = (datetime.now(UTC) + timedelta(days=1)).isoformat()
    put(shared_api, "r2")
    terms = put(shared_api, "r2", rating_a=200, effective=tomorrow).json()["terms"]
    assert [(t["rating_a"], t["rating_assumed"]) for t in terms] == [(200, False), (100, True)]


def test_an_offer_or_a_floor_above_a_stated_rating_is_refused(shared_api):
    api = shared_api
    put(api, "r3", rating_a=100, floor_a=10)
    for values in ({"floor_a": 101}, {"offer_a": 150}, {"floor_a": 10, "rating_a": 6}):
        refused = put(api, "r3", **values)
        assert (refused.status_code, "above the service rating" in refused.text) == (422, True)
    text = "meter,class,floor_a,rating_a\nr3,normal,120,\nn1,normal,30,25\nn2,normal,5,0\n"
    errors = api.load("customers", text, preview=True)["errors"]
    assert sorted(error["row"] for error in errors) == [2, 3, 4]
    assert api.read("/customers/r3")["floor_a"] == 10
    assert [put(api, "r3", rating_a=bad).status_code for bad in (0, -5, True, "63", 2e6)] == [422] * 5


def test_a_large_customer_who_states_no_rating_is_accepted_as_before(shared_api):
    api = shared_api
    assert put(api, "mill", floor_a=250).json()["rating_a"] is None
    put(api, "dairy")
    assert put(api, "dairy", customer_class="volunteer", offer_a=400).json()["rating_a"] is None
    api.load("customers", "meter,class,offer_a,node,gateway\nquarry,volunteer,1200,north,g1\n")
    assert rating(api, "quarry") is None


def test_an_offer_of_a_million_amperes_is_refused(shared_api):
    two_years_ago = (datetime.now(UTC) - timedelta(days=730)).isoformat()
    for meter in ("v1", "unheard-of"):
        refused = put(
            shared_api, meter, customer_class="volunteer", offer_a=1_000_000, effective=two_years_ago
        )
        assert (refused.status_code, "service rating" in refused.text) == (422, True)
    assert shared_api.read("/customers/v1")["offer_a"] == 10


def test_the_meters_file_may_state_ratings():
    file = read_customers(Upload("meters.csv", b"meter,class,Rating A\na,normal,63\nb,normal,\n"))
    assert [customer.rating_a for customer in file.customers] == [63, None]
    with pytest.raises(InputError, match=r"row 2: .*offer_a is 80 A, above the service rating of 63 A"):
        read_customers(Upload("meters.csv", b"meter,class,offer_a,rating_a\na,volunteer,80,63\n"))
