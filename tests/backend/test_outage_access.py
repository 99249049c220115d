"""Who may release everything while the database is down."""

from fairamp_backend.access.roles import digest
from fairamp_backend.access.tokens import revoke_token
from fairamp_backend.access.valid_callers import ValidCallers
from tests.support.backend import Api, running_backend, signed_in, with_token
from tests.support.postgres import postgres
from tests.support.processes import wait_for


def test_only_a_valid_caller_releases_everything_while_the_database_is_down(tmp_path, monkeypatch):
    # The list of valid callers is watched only to know when it has been read again.
    memories = []
    refresh = ValidCallers._refresh
    monkeypatch.setattr(ValidCallers, "_refresh", lambda self: (refresh(self), memories.append(self)))

    with postgres() as server, running_backend(tmp_path, database_url=server.new_database()) as api:
        revoked, revoked_elsewhere, never_used = (with_token(api, "control") for _ in range(3))
        names = ("valid", "left", "disabled", "demoted")
        valid, left, disabled, demoted = (signed_in(api, name, "operator") for name in names)
        browser = Api(api.url)
        browser.headers["X-CSRF-Token"] = browser.ok("POST", "/session", {"token": revoked.token})[
            "csrf_token"
        ]
        for client in (revoked, revoked_elsewhere, browser, valid, left, disabled, demoted):
            client.read("/session")
        # As another worker would do it, with no word to this one.
        api.backend.database.run(revoke_token, revoked_elsewhere.token_id, 0)
        wait_for(
            lambda: memories and not memories[0].get(digest(revoked_elsewhere.token)), "the next refresh"
        )

        # From here on the list is not read again, as if the database had failed just after each change.
        monkeypatch.setattr(ValidCallers, "_refresh", lambda _: None)
        api.ok("DELETE", f"/tokens/{revoked.token_id}")
        stolen = Api(api.url, cookies=dict(left.cookies))
        stolen.headers["X-CSRF-Token"] = left.headers["X-CSRF-Token"]
        left.ok("DELETE", "/session")
        api.ok("PATCH", "/users/disabled", {"disabled": True})
        api.ok("PATCH", "/users/demoted", {"role": "viewer"})
        server.stop()

        refused = (revoked, revoked_elsewhere, browser, stolen, disabled, demoted)
        answers = [client.post("/release", json={"pause_minutes": 1440}) for client in refused]
        assert {(answer.status_code, "was not valid" in answer.text) for answer in answers} == {(503, True)}
        for client in (valid, never_used):
            assert client.ok("POST", "/release")["recorded"] is False
        server.start()
        released = wait_for(lambda: api.get("/audit?search=release.all").json().get("items"), "the record")
        assert {entry["actor"] for entry in released} <= {"valid", f"token:script:{never_used.token_id}"}
