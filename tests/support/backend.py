"""A real backend in a thread of the test, and a client of its API."""

import asyncio
import contextlib
import ssl
import threading

import httpx
from msgspec.structs import replace

from fairamp_backend.api.server import serving
from fairamp_backend.broker.embedded import EmbeddedSettings
from fairamp_backend.curtailment.settings import ControlSettings
from fairamp_backend.installation.settings import BackendSettings, HttpSettings
from tests.support.migrated import start_migrated
from tests.support.processes import free_port, wait_for

PASSWORD = "correct horse battery"
# httpx would read every public authority's certificate again for each client.
TRUSTING_NOBODY = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
QUICK = ControlSettings(silent_after_s=10, settle_s=1, response_s=5, release_s=1, turn_s=30, cap_life_s=60)


class Api(httpx.Client):
    """Paths are taken from /api/v1. `ok` makes a call that must succeed, and gives its JSON."""

    def __init__(self, url, token=None, **options):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        options.setdefault("verify", TRUSTING_NOBODY)
        super().__init__(base_url=f"{url}/api/v1", headers=headers, timeout=60, trust_env=False, **options)
        self.url, self.token = url, token

    def ok(self, method, path, json=None, **options):
        response = self.request(method, path, json=json, **options)
        assert response.is_success, f"{method} {path}: {response.status_code} {response.text}"
        return response.json() if response.content else None

    def read(self, path, **params):
        return self.ok("GET", path, params=params)

    def load(self, what, text, **params):
        """Import "nodes" or "customers" from CSV text."""
        return self.ok("POST", f"/imports/{what}", content=text.encode(), params=params)

    def alarms(self):
        """The (kind, subject) of each alarm whose cause lasts."""
        return {
            (a["kind"], a["subject"]) for a in self.read("/alarms", limit=500)["items"] if not a["cleared"]
        }

    def errors(self):
        lines = self.get(f"{self.url}/metrics").text.splitlines()
        return {
            line.split('"')[1]: float(line.split()[-1])
            for line in lines
            if line.startswith("fairamp_errors_total")
        }


@contextlib.contextmanager
def running_backend(folder, token=None, **settings):
    """Yields an admin's `Api`, whose `.backend` is the backend itself. Settings are those of its file."""
    quick = BackendSettings(
        data=folder,
        http=HttpSettings(port=0),
        embedded_broker=EmbeddedSettings(port=free_port()),
        control=QUICK,
        step_s=0.2,
        history_s=0.5,
    )
    started, failures = [], []
    start_migrated(settings.get("database_url"), folder)

    async def serve():
        async with serving(replace(quick, **settings)) as (backend, url):
            started.extend([backend, url, asyncio.get_running_loop()])
            await backend.stopping.wait()

    def run():
        try:
            asyncio.run(serve())
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    wait_for(lambda: started or failures, "the backend to start")
    if failures:
        raise failures[0]
    backend, url, loop = started
    try:
        with Api(url, token or (folder / "admin.token").read_text().strip()) as api:
            api.backend = backend
            wait_for(lambda: api.get(f"{url}/readyz").json()["broker"], "the backend to reach its broker")
            yield api
    finally:
        if thread.is_alive():
            loop.call_soon_threadsafe(backend.stopping.set)
        thread.join(60)
    if failures:
        raise failures[0]


def signed_in(api, name, role=None):
    """A client in the user's own session. With a role, the user is added first."""
    if role is not None:
        api.ok("POST", "/users", {"name": name, "role": role, "password": PASSWORD})
    client = Api(api.url)
    session = client.ok("POST", "/session", {"name": name, "password": PASSWORD})
    client.headers["X-CSRF-Token"] = session["csrf_token"]
    return client


def with_token(api, *scopes):
    """A client with a new token, which `api` issues. Its `.token_id` is the token's id."""
    issued = api.ok("POST", "/tokens", {"name": "script", "scopes": scopes})
    client = Api(api.url, issued["token"])
    client.token_id = issued["id"]
    return client
