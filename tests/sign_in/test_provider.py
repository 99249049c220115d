"""Against npm's oidc-provider. The tests share a backend, and each has people of its own."""

import contextlib
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import httpx
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from fairamp_backend.access.oidc import provider as talking
from fairamp_backend.access.oidc.attempt import Attempt
from fairamp_backend.access.oidc.errors import ProviderError
from fairamp_backend.access.oidc.signing_in import begin
from fairamp_backend.installation.oidc_settings import OidcSettings
from fairamp_backend.installation.settings import HttpSettings
from tests.console.desk import Desk
from tests.sign_in.directory import ROLES, Directory
from tests.support.backend import PASSWORD, Api, running_backend, signed_in
from tests.support.browser import open_page
from tests.support.processes import free_port, wait_for

FINISH = "/session/provider/finish"


@contextlib.contextmanager
def installation(folder, other_ways=False, **settings):
    """The backend starts while the provider is away."""
    port = free_port()
    directory = Directory(folder, f"http://127.0.0.1:{port}/", other_ways)
    http = HttpSettings(port=port)
    with running_backend(folder / "data", http=http, oidc=directory.settings, **settings) as api, directory:
        yield api, directory


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with installation(tmp_path_factory.mktemp("site")) as running:
        yield running


def trail(api, name):
    entries = reversed(api.read("/audit", search=name, limit=500)["items"])
    return [(entry["actor"], entry["action"], entry["detail"]) for entry in entries]


def test_a_changed_group_reaches_a_session_that_is_open(site):
    api, directory = site
    directory.put("1", "Mina", "canteen", "control-room")
    with directory.signed_in(api, "1") as mina:
        assert (mina.session["name"], mina.session["from_provider"]) == ("sso:mina", True)
        assert "control" in mina.session["scopes"]
        assert mina.get("/users").status_code == 403
        directory.put("1", "renamed", "planning")
        wait_for(lambda: mina.read("/session")["scopes"] == ["read"], "the lesser role")
        directory.put("1", "renamed", "canteen")
        wait_for(lambda: mina.get("/session").status_code == 401, "the session to end")
        refused = directory.try_signing_in(mina, "1")
    reason = 'no group has a role in Fairamp (the provider named "canteen")'
    assert (refused.status_code, refused.json()["detail"]) == (403, f"renamed may not sign in: {reason}")
    assert trail(api, "sso:mina") == [
        ("sign-in provider", "user.add", 'role operator, from the group "control-room"'),
        ("sso:mina", "session.open", 'through Grid ID, as operator from the group "control-room"'),
        ("sign-in provider", "user.change", 'role viewer, from the group "planning"'),
        ("sign-in provider", "session.close", reason),
        ("sso:mina", "session.refuse", reason),
    ]


def test_a_leaver_and_a_disabled_user_are_put_out(site):
    api, directory = site
    directory.put("2", "leaver", "planning")
    directory.put("3", "barred", "planning")
    with directory.signed_in(api, "2") as leaver, directory.signed_in(api, "3") as barred:
        directory.remove("2")
        wait_for(lambda: leaver.get("/session").status_code == 401, "the leaver's session to end")
        api.ok("PATCH", "/users/sso:barred", {"disabled": True})
        assert barred.get("/session").status_code == 401
        assert "has disabled this user" in directory.try_signing_in(barred, "3").json()["detail"]


def test_a_user_from_the_provider_never_becomes_the_local_one_of_that_name(site):
    api, directory = site
    api.ok("POST", "/users", {"name": "root", "role": "admin", "password": PASSWORD})
    directory.put("4", "root", "planning")
    with directory.signed_in(api, "4") as other:
        assert (other.session["name"], other.session["scopes"]) == ("sso:root", ["read"])
        change = {"current_password": PASSWORD, "new_password": PASSWORD}
        assert other.put("/session/password", json=change).status_code == 409
        assert api.patch("/users/sso:root", json={"role": "admin"}).status_code == 409
        assert other.post("/session", json={"name": "sso:root", "password": PASSWORD}).status_code == 401
    users = {user["name"]: user for user in api.read("/users")["items"]}
    assert (users["root"]["role"], users["root"]["from_provider"]) == ("admin", False)
    assert (users["sso:root"]["person"], users["sso:root"]["from_provider"]) == ("root", True)


def test_an_answer_counts_once_and_only_in_the_browser_that_asked(site):
    api, directory = site
    directory.put("5", "careful", "planning")
    with Api(api.url) as asker, Api(api.url) as other:
        first, second = directory.answer(asker, "5"), directory.answer(asker, "5")
        assert "not begun in this browser" in other.post(FINISH, json=first).json()["detail"]
        # The code verifier is that of the other attempt.
        crossed = other.post(FINISH, json={**directory.answer(other, "5"), "code": second["code"]})
        assert (crossed.status_code, "invalid_grant" in crossed.text) == (401, True)
        assert "another provider" in asker.post(FINISH, json={**first, "iss": "http://localhost"}).text
        assert "no such staff number" in directory.try_signing_in(other, "nobody").text
        assert other.get("/session").status_code == 401

        other.cookies.update(asker.cookies)
        assert asker.ok("POST", FINISH, first)["name"] == "sso:careful"
        assert "invalid_grant" in other.post(FINISH, json=first).text
        elsewhere = asker.post("/session/provider/begin", headers={"Origin": "http://localhost"})
        assert f"open the console at {api.url}/" in elsewhere.json()["detail"]


def test_a_session_that_cannot_be_checked_again_lasts_an_hour(site):
    api, directory = site
    directory.put("6", "brief", "planning")
    directory.issue_refresh_tokens(False)
    try:
        with directory.signed_in(api, "6") as brief:
            opened = api.read("/audit", search="sso:brief")["items"][0]["time"]
    finally:
        directory.issue_refresh_tokens(True)
    assert datetime.fromisoformat(brief.session["expires"]) - datetime.fromisoformat(opened) == timedelta(
        hours=1
    )


def test_sessions_and_local_accounts_outlast_the_provider_which_returns_with_a_new_key(site):
    api, directory = site
    directory.put("7", "night", "control-room")
    with directory.signed_in(api, "7") as night:
        keys = published_keys(directory)
        directory.stop()
        try:
            failed = api.errors().get("session_recheck", 0)
            wait_for(lambda: api.errors().get("session_recheck", 0) > failed + 3, "checks to fail")
            assert "control" in night.read("/session")["scopes"]
            refused = night.post("/session/provider/begin")
            assert refused.status_code == 503
            assert refused.json()["detail"] == "the provider cannot be reached; local accounts still work"
            with contextlib.closing(signed_in(api, "reserve", "operator")) as reserve:
                assert reserve.read("/session")["from_provider"] is False
        finally:
            directory.start()
    assert published_keys(directory) != keys
    with directory.signed_in(api, "7") as again:
        assert again.session["name"] == "sso:night"


def published_keys(directory):
    return httpx.get(f"{directory.settings.issuer}/jwks", trust_env=False, timeout=60).json()


def test_wrong_settings_are_named(site, tmp_path):
    settings = site[1].settings
    with pytest.raises(ProviderError, match=f'calls itself "{settings.issuer}"; oidc.issuer must be exactly'):
        talking.Provider(replace(settings, issuer=f"{settings.issuer}/"))
    with pytest.raises(ProviderError, match="answered 404"):
        talking.Provider(replace(settings, issuer=f"{settings.issuer}/realms/grid"))
    secure = replace(settings, issuer=settings.issuer.replace("http", "https"))
    with pytest.raises(ProviderError, match="no TLS"):
        talking.Provider(secure)
    with pytest.raises(ProviderError, match="ca_file cannot be read"):
        talking.Provider(replace(secure, ca_file=tmp_path / "missing.pem"))
    # Not a refusal of the person, which would end their session.
    with pytest.raises(ProviderError, match="invalid_client"):
        talking.Provider(replace(settings, client_secret="mistyped")).refresh("token")


def test_a_provider_that_hangs_takes_up_few_threads(monkeypatch):
    monkeypatch.setattr(talking, "_TIMEOUT_S", 60)
    with ThreadPoolExecutor(8) as pool, socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        settings = OidcSettings(address, "fairamp", "secret", address, ROLES)
        waiting = [pool.submit(begin, settings, Attempt()) for _ in range(8)]
        with contextlib.ExitStack() as held:
            for _ in waiting:
                held.enter_context(silent.accept()[0])
            with pytest.raises(ProviderError, match="too many sign-ins wait"):
                begin(settings, Attempt())
        assert all("cannot be reached" in str(attempt.exception()) for attempt in waiting)
        monkeypatch.setattr(talking, "_TIMEOUT_S", 0.05)
        with pytest.raises(ProviderError, match="did not answer"):
            begin(settings, Attempt())


def test_one_worker_finishes_what_another_began_and_no_refresh_token_is_used_twice(tmp_path, postgres_server):
    url = postgres_server.new_database()
    with (
        installation(tmp_path, other_ways=True, database_url=url) as (one, directory),
        running_backend(tmp_path / "two", one.token, database_url=url, oidc=directory.settings) as two,
        Api(one.url) as at_one,
        Api(two.url) as at_two,
    ):
        with pytest.raises(ProviderError, match="certificate that is not trusted"):
            talking.Provider(replace(directory.settings, ca_file=None))
        directory.put("8", "roaming", "planning")
        answer = directory.answer(at_one, "8")
        at_two.cookies.update(at_one.cookies)
        at_two.ok("POST", FINISH, answer)
        at_one.cookies.update(at_two.cookies)
        # The provider ends the session if a rotated token comes again.
        for group, scopes in [("control-room", 5), ("grid-admins", 6), ("planning", 1)]:
            directory.put("8", "roaming", group)
            wait_for(lambda n=scopes: len(at_one.read("/session")["scopes"]) == n, "the new role")
        assert [action for _, action, _ in trail(two, "sso:roaming")].count("user.change") == 3


def test_signing_in_at_the_console(site):
    api, directory = site
    directory.put("9", "visitor", "canteen")
    directory.put("10", "Sara.Karimi", "grid-admins")
    api.ok("POST", "/users", {"name": "skarimi", "role": "operator", "password": PASSWORD})

    def at_the_provider(page, sub):
        page.get_by_label("Staff number").fill(sub)
        page.get_by_role("button", name="Continue").click()

    with open_page() as page:
        desk = Desk(page)
        page.goto(f"{api.url}/#/profile")
        desk.press("Sign in with Grid ID")
        at_the_provider(page, "9")
        expect(page.get_by_role("alert").first).to_contain_text('provider named "canteen"', timeout=60_000)
        desk.press("Sign in with Grid ID")
        at_the_provider(page, "10")
        desk.panel("Password").get_by_text("It keeps your password").wait_for()
        assert page.url == f"{api.url}/#/profile"

        desk.go("admin")
        desk.press("Edit sso:sara.karimi")
        desk.fill({"Is the same person as": "skarimi"})
        page.context.clear_cookies(name="fairamp_session")
        desk.press("Save")
        with page.expect_popup() as popup:
            desk.press("Sign in with Grid ID")
        with popup.value.expect_event("close"):
            at_the_provider(popup.value, "10")
        page.get_by_role("dialog", name="Your session has ended").wait_for(state="detached")
        desk.confirm("Save")
        desk.row("sso:sara.karimi").get_by_role("cell", name="skarimi", exact=True).wait_for()
        assert [error for error in page.errors if not error.startswith("Failed to load resource")] == []
