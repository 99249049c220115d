"""ID tokens, claims and settings, without a provider."""

import base64
import json

import pytest
from joserfc import jwt
from joserfc.jwk import ECKey, OctKey
from msgspec.structs import replace

from fairamp_backend.access.oidc.claims import identity_of
from fairamp_backend.access.oidc.errors import ProviderError
from fairamp_backend.access.oidc.id_tokens import verified_claims
from fairamp_backend.installation.oidc_settings import OidcSettings
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.errors import InputError
from fairamp_shared.settings import convert_settings
from tests.sign_in.directory import ROLES

SETTINGS = OidcSettings("https://id.example", "fairamp", "s" * 32, "https://fairamp.example/", ROLES)
NOW_S = 1_900_000_000
KEY = ECKey.generate_key("P-256", {"kid": "new"})
PUBLISHED = {"keys": [{"kty": "unheard of", "kid": "odd"}, KEY.as_dict(private=False)]}
GOOD = {"iss": SETTINGS.issuer, "aud": "fairamp", "sub": "7", "iat": NOW_S, "exp": NOW_S + 60, "nonce": "n"}


def token(key=KEY, algorithm="ES256", kid="new", **changes):
    claims = {name: value for name, value in (GOOD | changes).items() if value is not None}
    return jwt.encode({"alg": algorithm, "kid": kid}, claims, key)


def verified(id_token):
    return verified_claims(id_token, PUBLISHED, SETTINGS, "n", NOW_S * 1000)


def unsigned():
    parts = ({"alg": "none", "kid": "new"}, GOOD)
    return "".join(f"{base64.urlsafe_b64encode(json.dumps(p).encode()).decode().rstrip('=')}." for p in parts)


@pytest.mark.parametrize(
    "changes", [{}, {"aud": ["fairamp"]}, {"aud": ["fairamp", "api"], "azp": "fairamp"}, {"iat": NOW_S + 100}]
)
def test_a_good_token_is_taken(changes):
    assert verified(token(**changes)) == GOOD | changes


BAD_TOKENS = {
    "another issuer": token(iss="https://id.example/other"),
    "another client": token(aud="payroll"),
    "another client, in our name": token(aud="payroll", azp="fairamp"),
    "given to another client": token(aud=["fairamp", "payroll"], azp="payroll"),
    "expired": token(exp=NOW_S - 121),
    "endless": token(exp=None),
    "from the future": token(iat=NOW_S + 121),
    "another attempt": token(nonce="m"),
    "no nonce": token(nonce=None),
    "about nobody": token(sub=""),
    "a subject that is no text": token(sub=["7"]),
    "another key": token(ECKey.generate_key("P-256")),
    "a withdrawn key": token(kid="old"),
    "signed with our own secret": token(OctKey.import_key(SETTINGS.client_secret), "HS256"),
    "unsigned": unsigned(),
    "no token": "hello",
}


@pytest.mark.parametrize("fault", BAD_TOKENS)
def test_a_bad_token_is_refused(fault):
    with pytest.raises(ProviderError, match="ID token is not valid"):
        verified(BAD_TOKENS[fault])


@pytest.mark.parametrize(
    ("groups_claim", "claims", "role", "reason"),
    [
        ("groups", {"groups": ["planning", "grid-admins"]}, "admin", '"grid-admins"'),
        ("groups", {"groups": "planning"}, "viewer", '"planning"'),
        ("groups", {"groups": "not-grid-admins"}, None, '"not-grid-admins"'),
        ("groups", {"groups": ["Planning", 7, {"planning": 1}]}, None, 'named "Planning")'),
        ("groups", {"groups": {"planning": True}}, None, "named none"),
        ("groups", {"groups": list("abcdefg")}, None, '"e" and 2 more'),
        ("groups", {"groups": ["a\x00\nb"]}, None, '"a  b"'),
        ("groups", {}, None, 'no groups in the claim "groups"'),
        ("groups", {"_claim_names": {"groups": "src1"}}, None, "too many"),
        ("realm_access.roles", {"realm_access": {"roles": ["control-room"]}}, "operator", '"control-room"'),
        (
            "https://grid.example/groups",
            {"https://grid.example/groups": ["planning"]},
            "viewer",
            '"planning"',
        ),
    ],
)
def test_the_highest_group_gives_the_role(groups_claim, claims, role, reason):
    identity = identity_of({"sub": "7", **claims}, replace(SETTINGS, groups_claim=groups_claim))
    assert identity.role == role
    assert reason in identity.reason


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("Zoë Müller", "zoe-muller"),
        ("GRID\\A.Smith", "a.smith"),
        ("a.smith@grid.example", "a.smith@grid.example"),
        ("token:x:1~2", "token-x-1-2"),
        ("مینا", "u-7"),
        (None, "u-7"),
        ("x" * 300, "x" * 54),
    ],
)
def test_a_name_is_made_plain(given, name):
    assert identity_of({"sub": "U|7", "preferred_username": given}, SETTINGS).name == name


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"issuer": "id.example"}, "issuer: must look like"),
        ({"issuer": "https://id.example/.well-known/openid-configuration"}, "leave out"),
        ({"issuer": "http://id.example"}, 'oidc.issuer: "id.example" is beyond loopback'),
        ({"console_url": "http://fairamp.example/"}, "oidc.console_url: .* is beyond loopback"),
        ({"console_url": "https://fairamp.example/#/"}, "console_url: must look like"),
        ({"scopes": ["profile"]}, 'must include "openid"'),
        ({"roles": {}}, "nobody can sign in"),
        ({"roles": {"admin": ["a"], "viewer": ["a"]}}, '"a" is named twice'),
        ({"roles": {"operators": ["a"]}}, 'unknown key "operators"'),
    ],
)
def test_faulty_settings_are_refused(changes, complaint):
    table = {"issuer": SETTINGS.issuer, "client_id": "fairamp", "client_secret": "s"}
    table |= {"console_url": SETTINGS.console_url, "roles": {"viewer": ["a"]}}
    assert convert_settings({"oidc": table}, BackendSettings, "backend.toml").oidc.roles.viewer == ("a",)
    with pytest.raises(InputError, match=complaint):
        convert_settings({"oidc": table | changes}, BackendSettings, "backend.toml")
