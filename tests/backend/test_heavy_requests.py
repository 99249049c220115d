"""Imports in parts, and the rate limit on requests that cost much."""

import pytest
from fastapi import HTTPException

from fairamp_backend.api import uploads
from fairamp_backend.api.rate_limit import HEAVY_A_MINUTE, HeavyRequests
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.registry import customer_parts
from fairamp_backend.service import imports
from tests.support.backend import with_token

HEADER = "meter,class,node,gateway\n"
ROWS = [f"x{number},normal,north,h{number % 6}\n" for number in range(30)]


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(customer_parts, "ROWS_A_PART", 10)


def send(api, rows, **params):
    return api.post("/imports/customers", content=HEADER + "".join(rows), params={"in_parts": True, **params})


def imported(api):
    return api.read("/customers", search="x")["total"]


def test_an_import_in_parts_is_checked_whole_shows_progress_and_can_be_taken_up_again(
    either_api, monkeypatch
):
    api = either_api
    faulty = [*ROWS[:-1], "x29,normal,nowhere,h5\n"]
    assert [error["row"] for error in send(api, faulty, preview=True).json()["errors"]] == [31]
    assert (send(api, faulty).status_code, imported(api)) == (422, 0)
    assert send(api, ROWS, preview=True).json() == send(api, ROWS, preview=True, in_parts=False).json()

    commit, seen = imports.commit_change, []

    def fail_at_the_third(*arguments):
        progress = api.read("/imports/progress")
        seen.append((progress["stage"], progress["rows_done"], progress["rows"]))
        if len(seen) == 3:
            assert send(api, ROWS).status_code == 409
            raise DatabaseError("the database failed")
        return commit(*arguments)

    monkeypatch.setattr(imports, "commit_change", fail_at_the_third)
    refusal = send(api, ROWS)
    assert seen == [("applying", 0, 30), ("applying", 10, 30), ("applying", 20, 30)]
    assert (refusal.status_code, imported(api)) == (503, 20)
    assert "20 of 30 rows are imported" in refusal.json()["detail"]
    assert (send(api, ROWS).json()["added"], imported(api)) == (10, 30)
    assert api.read("/imports/progress") is None
    assert api.read("/status")["system"]["meters"] == 35


def test_a_gateway_moves_to_another_tree_in_one_part_wherever_its_rows_are(api):
    api.load("nodes", "node,parent\nother,\n")
    assert send(api, ROWS).is_success
    assert send(api, [row.replace("north", "other") for row in ROWS]).json()["changed"] == 30


def test_only_an_import_in_parts_may_be_larger_than_other_uploads(api, monkeypatch):
    monkeypatch.setattr(uploads, "MAX_UPLOAD_BYTES", 100)
    assert send(api, ROWS, in_parts=False).status_code == 413
    assert send(api, ROWS).is_success


def test_previews_are_limited_by_caller_and_commands_are_not(api):
    script = with_token(api, "read", "control")
    answers = [script.post("/event-previews", json={"value": 10}) for _ in range(HEAVY_A_MINUTE + 1)]
    assert [each.status_code for each in answers] == [200] * HEAVY_A_MINUTE + [429]
    assert 0 < int(answers[-1].headers["Retry-After"]) <= 60
    script.ok("POST", "/events", {"value": 10})
    script.ok("POST", "/release")
    script.close()
    api.ok("POST", "/event-previews", {"value": 10})


def test_two_heavy_requests_run_at_once_and_the_minute_moves_on():
    requests = HeavyRequests()
    for _ in range(2):
        requests.start("ann", 0)
    with pytest.raises(HTTPException, match="2 at once"):
        requests.start("ann", 0)
    for _ in range(HEAVY_A_MINUTE - 2):
        requests.end("ann")
        requests.start("ann", 30)
    requests.end("ann")
    with pytest.raises(HTTPException, match="try again in 1 s"):
        requests.start("ann", 59.5)
    requests.start("ann", 60)


def test_an_edit_during_an_import_in_parts_does_not_end_it(api, monkeypatch):
    describe, edits = imports.network_change, ["Ann"]

    def edit_meanwhile(*arguments):
        if edits:
            api.ok("PUT", "/customers/n1", {"gateway": "g1", "node": "north", "name": edits.pop()})
        return describe(*arguments)

    monkeypatch.setattr(imports, "network_change", edit_meanwhile)
    assert (send(api, ROWS).status_code, imported(api)) == (200, 30)
    assert api.read("/customers/n1")["name"] == "Ann"
