"""A market call is bound by the disconnection budget, like any other limit."""

from datetime import UTC, datetime, timedelta

from tests.markets.test_jobs import ended, upload
from tests.support.backend import running_backend, signed_in
from tests.support.processes import wait_for
from tests.support.scripted import ScriptedGateway, enrolled, load_network

DEMAND_A = {"v1": 20, "n1": 30, "n2": 10, "p1": 15}
# Of 75 A, 0.013 MW leave 18 A: less than the protected home and one floor.
CONTRACTS = """
[[contract]]
name = "deep"
node = "north"
mw = 0.013
price_per_mwh = 1
max_hours = 1
max_calls = 1
"""


def test_a_call_that_disconnects_is_previewed_and_waits_for_a_second_person(tmp_path):
    with running_backend(tmp_path) as api:
        load_network(api)
        api.ok("PUT", "/disconnection-budget", {"homes": 1, "share": 0})
        author, colleague = (signed_in(api, name, "operator") for name in ("ada", "ben"))
        files = upload(
            portfolio="connection_mw = 1", scenarios="scenario,hour,price\na,1,900", contracts=CONTRACTS
        )
        job = ended(api, api.ok("POST", "/markets/vpp/jobs", {"files": files}))
        assert job["state"] == "done", job["problem"]
        path = f"/market-jobs/{job['id']}/calls"

        def order(seconds):
            return {"starts": (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()}

        with ScriptedGateway(enrolled(api, "g1"), "g1", DEMAND_A) as gateway:

            def read_live(route):
                gateway.live()
                return author.read(route)

            wait_for(lambda: read_live("/nodes/north")["live"]["reporting"] == 4, "the load to be seen")
            [call] = author.ok("POST", path, order(3600))["events"]
            assert (call["effect"]["dark"], call["effect"]["needs_approval"]) == (3, True)
            assert api.read("/events")["total"] == 0

            [call] = author.ok("POST", path, order(3) | {"confirm": True})["events"]
            [request] = wait_for(lambda: read_live("/approval-requests"), "the call to wait for approval", 90)
            assert (request["event"], request["authors"]) == (call["id"], ["ada"])
            assert 0 not in gateway.live().values()
            approval = {"limits": [{"event": call["id"]}]}
            assert author.post("/approvals", json=approval).is_client_error
            colleague.ok("POST", "/approvals", approval)
            wait_for(lambda: 0 in gateway.live().values(), "homes to be disconnected", 90)
