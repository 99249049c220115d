import stat

import pytest
from argon2 import extract_parameters
from sqlalchemy import select

from fairamp_backend.access import schema
from fairamp_backend.api.envelope import MAX_BODY_BYTES
from tests.support.backend import PASSWORD, Api, signed_in
from tests.support.processes import run_fairamp


def test_roles_sessions_and_csrf(either_api):
    api = either_api
    operator = signed_in(api, "shift-a", "operator")
    assert operator.post("/events", json={"value": 50}).status_code == 201
    assert operator.post("/events", json={"value": 50}, headers={"X-CSRF-Token": "other"}).status_code == 403
    assert operator.post("/gateways/g1/enrolment").status_code == 403
    assert api.read("/audit", search="event.create")["items"][0]["actor"] == "shift-a"

    api.ok("PATCH", "/users/shift-a", {"role": "viewer"})
    assert (operator.get("/status").status_code, operator.post("/release").status_code) == (200, 403)
    cookie = dict(operator.cookies)
    operator.ok("DELETE", "/session")
    assert Api(api.url, cookies=cookie).get("/status").status_code == 401

    again = signed_in(api, "shift-a")
    api.ok("PATCH", "/users/shift-a", {"disabled": True})
    assert again.get("/status").status_code == 401
    assert again.post("/session", json={"name": "shift-a", "password": PASSWORD}).status_code == 401


def test_sessions_and_tokens_expire_and_tokens_can_be_revoked(api, monkeypatch):
    issued = api.ok("POST", "/tokens", {"name": "script", "scopes": ["read", "control"]})
    dated = api.ok(
        "POST", "/tokens", {"name": "trial", "scopes": ["read"], "expires": "2100-01-01T00:00:00Z"}
    )
    script, browser, user = Api(api.url, issued["token"]), Api(api.url), signed_in(api, "night", "viewer")
    response = browser.post("/session", json={"token": issued["token"]})
    assert {"httponly", "samesite=strict"} <= set(response.headers["set-cookie"].lower().split("; "))
    assert script.get("/status").status_code == browser.get("/status").status_code == 200
    api.ok("DELETE", f"/tokens/{issued['id']}")
    assert (
        script.get("/status").status_code
        == browser.get("/status").status_code
        == script.post("/release").status_code
        == 401
    )

    assert Api(api.url, dated["token"]).get("/session").status_code == user.get("/session").status_code == 200
    monkeypatch.setattr(api.backend.clock, "now_ms", lambda: 4_200_000_000_000)
    assert Api(api.url, dated["token"]).get("/session").status_code == user.get("/session").status_code == 401


def test_sign_in_is_throttled_even_for_the_right_password(api):
    api.ok("POST", "/users", {"name": "night", "role": "viewer", "password": PASSWORD})
    attempts = [*["wrong"] * 5, PASSWORD]
    answers = [Api(api.url).post("/session", json={"name": "night", "password": word}) for word in attempts]
    assert [answer.status_code for answer in answers] == [401] * 5 + [429]
    assert Api(api.url).post("/session", json={"name": "nobody", "password": "x"}).json() == answers[0].json()


def test_no_secret_is_stored_and_there_is_no_default_one(api, tmp_path):
    assert api.read("/users")["total"] == 0
    assert stat.S_IMODE((tmp_path / "admin.token").stat().st_mode) == 0o600
    session = signed_in(api, "night", "admin").cookies["fairamp_session"]
    enrolled = api.ok("POST", "/gateways/g1/enrolment", headers={"Idempotency-Key": "k"})
    stored = b"".join(
        path.read_bytes() for path in [*tmp_path.glob("fairamp.db*"), tmp_path / "broker/nats.conf"]
    )
    assert not [
        s for s in (PASSWORD, session, api.token, enrolled["broker"]["password"]) if s.encode() in stored
    ]
    with api.backend.database.read() as db:
        assert db.scalar(select(schema.users.c.password_hash)).startswith("$argon2id$")
    assert "last admin" in api.patch("/users/night", json={"role": "viewer"}).json()["detail"]


def test_changing_ones_password_needs_the_old_one_and_ends_sessions(api):
    user = signed_in(api, "night", "viewer")
    change = {"current_password": PASSWORD, "new_password": "another long phrase"}
    assert user.put("/session/password", json=change | {"current_password": "wrong"}).status_code == 401
    assert user.put("/session/password", json=change | {"new_password": "short"}).status_code == 422
    user.ok("PUT", "/session/password", change)
    assert user.get("/session").status_code == 401
    user.ok("POST", "/session", {"name": " Night", "password": "another long phrase"})


def test_the_command_line_makes_users_and_tokens(api, tmp_path):
    assert (
        run_fairamp(
            "user", "set", "first", "--role", "admin", "--data", tmp_path, input=f"{PASSWORD}\n"
        ).returncode
        == 0
    )
    assert "admin" in signed_in(api, "first").read("/session")["scopes"]
    with api.backend.database.read() as db:
        cost = extract_parameters(db.scalar(select(schema.users.c.password_hash)))
    assert cost.memory_cost >= 64 * 1024 and cost.time_cost >= 3
    token = run_fairamp("token", "issue", "metrics", "--scope", "read", "--data", tmp_path).stdout.strip()
    assert Api(api.url, token).read("/session")["scopes"] == ["read"]


def test_a_repeated_command_takes_effect_once(either_api):
    api, key = either_api, {"Idempotency-Key": "one"}
    assert api.post("/events", json={"value": 50, "node": "nowhere"}, headers=key).status_code == 422
    first, second = (api.post("/events", json={"value": 50}, headers=key) for _ in range(2))
    assert (second.status_code, second.json(), second.headers["Idempotency-Replayed"]) == (
        201,
        first.json(),
        "true",
    )
    assert api.post("/events", json={"value": 60}, headers=key).status_code == 409
    assert api.read("/events")["total"] == 1
    assert [
        api.post("/gateways/g1/enrolment", headers={"Idempotency-Key": "two"}).status_code for _ in range(2)
    ] == [201, 409]


@pytest.mark.parametrize("chunked", [False, True])
def test_bodies_are_limited(api, chunked):
    body = b'{"value": 5' + b" " * MAX_BODY_BYTES + b"}"
    response = api.post(
        "/events", content=iter([body]) if chunked else body, headers={"Content-Type": "application/json"}
    )
    assert (response.status_code, response.json()) == (
        413,
        {"detail": "the body is larger than the limit of 1 MiB"},
    )


def test_an_upload_may_be_larger_than_other_bodies(api):
    table = b"meter,class\nn1,sensitive\n" + b"\r\n" * MAX_BODY_BYTES
    assert (
        api.post("/imports/customers", content=table, headers={"Idempotency-Key": "k"}).json()["changed"] == 1
    )
