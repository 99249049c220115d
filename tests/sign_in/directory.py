"""A real OpenID Connect provider on loopback, and a sign-in through it without a browser."""

import contextlib
import json
import ssl
from pathlib import Path

import httpx
import pytest
from msgspec.structs import replace

from fairamp_backend.certificates.authority import Authority, create_authority
from fairamp_backend.installation.oidc_settings import OidcSettings, RoleGroups
from tests.support.backend import TRUSTING_NOBODY, Api
from tests.support.processes import Server, free_port, program

FOLDER = Path(__file__).with_name("provider")
ROLES = RoleGroups(admin=("grid-admins",), operator=("control-room",), viewer=("planning",))
# With the characters that must be percent-encoded in a Basic header.
SECRET = "s3cret+with%41:odd~signs"


class Directory(Server):
    """Its host is not the console's, so that a browser treats it as another site.

    With `other_ways` it has TLS from a private authority, takes the client's secret only in the form, and
    puts the groups into the ID token, with no userinfo endpoint.
    """

    def __init__(self, folder, console_url, other_ways=False):
        node, port = program("node"), free_port()
        if not (FOLDER / "node_modules").exists():
            pytest.fail("oidc-provider is not installed; run `make test`")
        self._file = folder / "provider.json"
        self.settings = OidcSettings(
            f"http://localhost:{port}", "fairamp", SECRET, console_url, ROLES, "Grid ID", recheck_s=0.5
        )
        client = {"client_id": "fairamp", "client_secret": SECRET, "redirect_uris": [console_url]}
        self._content = {"issuer": self.settings.issuer, "client": client, "people": {}}
        self._trust = TRUSTING_NOBODY
        if other_ways:
            self._take_other_ways(folder, port)
        self.issue_refresh_tokens(True)
        super().__init__([node, FOLDER / "provider.js", self._file], folder / "provider.log", port)

    def put(self, sub, name, *groups):
        self._content["people"][sub] = {"preferred_username": name, "groups": groups}
        self._save()

    def remove(self, sub):
        del self._content["people"][sub]
        self._save()

    def issue_refresh_tokens(self, wanted):
        self._content["refresh_tokens"] = wanted
        self._save()

    def answer(self, client, sub):
        """Begin as `client`, and give what the provider sends the browser back with."""
        with httpx.Client(trust_env=False, timeout=60, verify=self._trust) as browser:
            page = browser.get(client.ok("POST", "/session/provider/begin")["url"], follow_redirects=True)
            resumed = browser.send(browser.post(page.url, data={"sub": sub}).next_request)
        return dict(httpx.URL(resumed.headers["Location"]).params)

    def try_signing_in(self, client, sub):
        return client.post("/session/provider/finish", json=self.answer(client, sub))

    @contextlib.contextmanager
    def signed_in(self, api, sub):
        with Api(api.url) as client:
            client.session = client.ok("POST", "/session/provider/finish", self.answer(client, sub))
            client.headers["X-CSRF-Token"] = client.session["csrf_token"]
            yield client

    def _take_other_ways(self, folder, port):
        create_authority(folder / "authority")
        certificate, key, _ = Authority(folder / "authority").issue("provider", ["localhost"])
        ca_file = folder / "authority/ca.pem"
        self.settings = replace(self.settings, issuer=f"https://localhost:{port}", ca_file=ca_file)
        self._trust = ssl.create_default_context(cafile=ca_file)
        self._content |= {"issuer": self.settings.issuer, "tls": {"cert": certificate, "key": key}}
        self._content["client"]["token_endpoint_auth_method"] = "client_secret_post"
        self._content["configuration"] = {
            "clientAuthMethods": ["client_secret_post"],
            "features": {"devInteractions": {"enabled": False}, "userinfo": {"enabled": False}},
        }

    def _save(self):
        draft = self._file.with_suffix(".draft")
        draft.write_text(json.dumps(self._content))
        draft.replace(self._file)
