"""The provider's users in the database, and the two-person rule for somebody who has two accounts."""

import socket

import pytest
from msgspec.structs import replace
from sqlalchemy import select

from fairamp_backend.access import sessions, users
from fairamp_backend.access.oidc.admission import admit
from fairamp_backend.access.oidc.claims import Identity
from fairamp_backend.access.oidc.rechecks import recheck_next, schedule_recheck
from fairamp_backend.access.oidc.running import watch_provider_sessions
from fairamp_backend.access.persons import person_behind, token_actor
from fairamp_backend.access.roles import Role, Scope, digest
from fairamp_backend.access.schema import sessions as session_table
from fairamp_backend.access.tokens import issue_token
from fairamp_backend.curtailment.limits.budget import Approval
from fairamp_backend.foundation.errors import ConflictError, ForbiddenError
from fairamp_backend.installation.oidc_settings import OidcSettings
from fairamp_backend.registry.safeguards.approvals import approve
from fairamp_backend.registry.schema import nodes
from fairamp_shared.clock import SteadyClock
from fairamp_shared.errors import InputError
from tests.sign_in.directory import ROLES


def from_provider(db, subject, name, role=Role.OPERATOR):
    return admit(db, Identity(subject, name, role, "a group"), "127.0.0.1", 0)[0]


def local(db, name, role=Role.OPERATOR):
    users.add_user(db, name, role, "hash", 0)


def test_somebody_with_two_accounts_is_one_person(database):
    with database.write() as db:
        assert from_provider(db, "1", "ali@grid.example") == "sso:ali@grid.example"
        assert from_provider(db, "2", "ali@grid.example") == "sso:ali@grid.example~2"
        assert from_provider(db, "1", "married") == "sso:ali@grid.example"
        assert person_behind(db, "sso:ali@grid.example~2") == "sso:ali@grid.example"
        local(db, "ali")
        assert person_behind(db, "sso:ali@grid.example~2") == "ali"
        users.change_user(db, "sso:ali@grid.example~2", person="sso:ali@grid.example~2")
        assert person_behind(db, "sso:ali@grid.example~2") == "sso:ali@grid.example~2"

        sara = from_provider(db, "3", "sara.karimi")
        token = token_actor("script", issue_token(db, "script", [Scope.CONTROL], 0, by=sara)[0])
        local(db, "skarimi")
        assert person_behind(db, token) == sara
        with pytest.raises(InputError, match="must be a local user"):
            users.change_user(db, sara, person="sso:ali@grid.example")
        with pytest.raises(ConflictError, match="is a local user"):
            users.change_user(db, "skarimi", person="ali")
        users.change_user(db, sara, person="skarimi")

        db.execute(nodes.insert().values(id="F1", kind="feeder", limits=[]))
        for author, approver in [(sara, "skarimi"), ("skarimi", sara), ("skarimi", token)]:
            db.execute(nodes.update().values(limit_authors=[author]))
            with pytest.raises(ForbiddenError, match="somebody else must approve"):
                approve(db, [Approval("F1", None, 80)], approver, 0)
        assert approve(db, [Approval("F1", None, 80)], "sso:ali@grid.example", 0)[0].homes == 80


def test_the_providers_admins_do_not_replace_the_last_local_one(database):
    with database.write() as db:
        local(db, "reserve", Role.ADMIN)
        from_provider(db, "1", "boss", Role.ADMIN)
    with pytest.raises(ConflictError, match="last admin with a password"):
        database.run(users.change_user, "reserve", disabled=True)


@pytest.fixture
def settings():
    """Of a provider that refuses connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}"
        yield OidcSettings(address, "fairamp", "old", address, ROLES)


async def test_sessions_end_when_the_provider_is_replaced_or_taken_out(database, settings):
    with database.write() as db:
        local(db, "reserve")
        names = [from_provider(db, "1", "a"), from_provider(db, "2", "b"), "reserve"]
        secrets = [sessions.open_session(db, 0, 10**15, user=name) for name in names]
        schedule_recheck(db, settings, digest(secrets[0]), "a refresh token", 0)
        assert "a refresh token" not in str(db.execute(select(session_table)).all())

    def still_in():
        return [database.ask(sessions.session_caller, secret, 0) is not None for secret in secrets]

    changed = replace(settings, client_secret="new")
    assert not recheck_next(database, changed, 299_999)
    assert recheck_next(database, changed, 300_000)
    assert still_in() == [False, True, True]
    await watch_provider_sessions(database, None, SteadyClock(), None)
    assert still_in() == [False, False, True]
