"""Fairamp's logins in PostgreSQL and InfluxDB 1.x. Under Compose, the images make them."""

import contextlib
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from fairamp_backend.telemetry.influx_api import InfluxApi
from fairamp_backend.telemetry.influx_http import InfluxError, UnreachableError
from fairamp_backend.telemetry.settings import InfluxSettings
from fairamp_shared.errors import FairampError, InputError

STORE_ENV = "store.env"
_START_WITHIN_S = 30


def database_sql(password: str) -> str:
    """For psql. What exists is left as it is."""
    literal = password.replace("'", "''")
    return (
        f"SELECT format('CREATE ROLE fairamp LOGIN PASSWORD %L', '{literal}')\n"
        "WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'fairamp') \\gexec\n"
        "SELECT 'CREATE DATABASE fairamp OWNER fairamp ENCODING UTF8 TEMPLATE template0'\n"
        "WHERE NOT EXISTS (SELECT FROM pg_database WHERE datname = 'fairamp') \\gexec\n"
    )


def store_env(admin_password: str, user_password: str) -> str:
    """The variables from which InfluxDB's image makes its first logins."""
    return (
        f"INFLUXDB_ADMIN_USER=admin\nINFLUXDB_ADMIN_PASSWORD={admin_password}\n"
        f"INFLUXDB_DB=fairamp\nINFLUXDB_USER=fairamp\nINFLUXDB_USER_PASSWORD={user_password}\n"
    )


def make_database_login(folder: Path, psql: Sequence[str]) -> None:
    """`psql` is the command that connects as PostgreSQL's administrator."""
    command = [*psql, "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"]
    script = _read(folder / "database.sql")
    done = subprocess.run(command, input=script, cwd="/", capture_output=True, text=True, check=False)
    if done.returncode:
        raise FairampError(f"PostgreSQL's login was not made: {' '.join(done.stderr.split())[:300]}")


def make_store_logins(folder: Path, url: str) -> None:
    """InfluxDB lets anyone make its first admin, and takes a user again if the password is the same."""
    values = dict(line.split("=", 1) for line in _read(folder / STORE_ENV).splitlines() if "=" in line)
    admin, admin_password = values["INFLUXDB_ADMIN_USER"], values["INFLUXDB_ADMIN_PASSWORD"]
    database, user = values["INFLUXDB_DB"], values["INFLUXDB_USER"]
    with contextlib.closing(InfluxApi(InfluxSettings(url, database, admin, admin_password))) as api:
        _wait_until_up(api)
        try:
            api.execute(f'CREATE USER "{admin}" WITH PASSWORD {_quoted(admin_password)} WITH ALL PRIVILEGES')
            api.execute(f'CREATE DATABASE "{database}" WITH SHARD DURATION 1d')
            api.execute(f'CREATE USER "{user}" WITH PASSWORD {_quoted(values["INFLUXDB_USER_PASSWORD"])}')
            api.execute(f'GRANT ALL ON "{database}" TO "{user}"')
        except InfluxError as error:
            raise FairampError(
                f"{error}. If it had an admin already, put that one's login in {folder / STORE_ENV}"
            ) from None


def _wait_until_up(api: InfluxApi) -> None:
    """systemd calls InfluxDB started before it listens."""
    deadline_s = time.monotonic() + _START_WITHIN_S
    while time.monotonic() < deadline_s:
        with contextlib.suppress(UnreachableError):
            api.version()
            return
        time.sleep(0.2)
    api.version()


def _quoted(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; run `fairamp deploy systemd` first") from None
