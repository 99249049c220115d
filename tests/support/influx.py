"""An InfluxDB of the test's own, run from the file that we ship."""

import itertools
import os

import httpx

from fairamp_backend.telemetry.settings import InfluxSettings
from tests.support.backend import TRUSTING_NOBODY
from tests.support.data import REPOSITORY
from tests.support.processes import Server, free_port, program, wait_for

ADMIN = ("admin", "the admin's password")
USER = ("fairamp", "pass:wörd")
_PLAIN = {"timeout": 60, "trust_env": False, "verify": TRUSTING_NOBODY}


class Influx(Server):
    """`with Influx(folder) as server: server.new_database()`. Overrides go in its environment."""

    def __init__(self, folder, with_users=True, **overrides):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self._numbers = itertools.count()
        self._needs_users = with_users
        environment = {
            "PATH": os.environ["PATH"],
            "INFLUXDB_BIND_ADDRESS": f"127.0.0.1:{free_port()}",
            "INFLUXDB_HTTP_BIND_ADDRESS": f"127.0.0.1:{port}",
            "INFLUXDB_META_DIR": str(folder / "influx/meta"),
            "INFLUXDB_DATA_DIR": str(folder / "influx/data"),
            "INFLUXDB_DATA_WAL_DIR": str(folder / "influx/wal"),
            **overrides,
        }
        command = [program("influxd"), "run", "-config", REPOSITORY / "deploy/influxdb.conf"]
        super().__init__(command, folder / "influxd.log", port, env=environment)

    def start(self):
        super().start()
        wait_for(lambda: httpx.get(f"{self.url}/ping", **_PLAIN).is_success, "InfluxDB")
        if self._needs_users:
            password = ADMIN[1].replace("'", "\\'")
            self.run(f"CREATE USER {ADMIN[0]} WITH PASSWORD '{password}' WITH ALL PRIVILEGES")
            self.run(f"CREATE USER {USER[0]} WITH PASSWORD '{USER[1]}'")
            self._needs_users = False
        return self

    def run(self, statement, database=""):
        """As the admin. Returns the results."""
        form = {"q": statement, "db": database}
        response = httpx.post(f"{self.url}/query", data=form, auth=ADMIN, **_PLAIN)
        assert response.is_success and '"error"' not in response.text, response.text
        return response.json()["results"]

    def new_database(self, retention="INF"):
        """Settings for an empty database, as a user who is no admin."""
        name = f"test{next(self._numbers)}"
        self.run(f"CREATE DATABASE {name} WITH DURATION {retention}; GRANT ALL ON {name} TO {USER[0]}")
        return InfluxSettings(self.url, name, *USER)
