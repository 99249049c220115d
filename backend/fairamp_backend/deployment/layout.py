"""Where each file of a stack goes and who owns it, under systemd and under Compose."""

import os
import pwd
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from fairamp_shared.errors import FairampError, InputError

BACKEND_SYSTEM_USER = "fairamp-backend"
BACKEND_HOME = "/var/lib/fairamp-backend"


class Owner(NamedTuple):
    uid: int
    gid: int


class Place(NamedTuple):
    path: Path
    owner: Owner


@dataclass(frozen=True)
class Layout:
    backend: Place
    authority: Place
    broker: Place
    mosquitto_conf: Place
    # The passwords that make the database's and the store's logins.
    logins: Place
    database_sql: Place
    # The name by which the backend reaches the broker.
    broker_alias: str
    # Folders that only hold others.
    parents: tuple[Place, ...] = ()
    # Files of deploy/ that are installed as they are.
    copies: Mapping[str, Place] = field(default_factory=dict)
    # For a file of deploy/, the text to replace in it.
    edits: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


# The users of the images that deploy/compose.yaml names.
_BACKEND_IMAGE = Owner(8640, 8640)
_MOSQUITTO_IMAGE = Owner(1883, 1883)
_POSTGRES_IMAGE = Owner(999, 999)

_COMPOSE_EDITS = {
    # compose.yaml does not publish this port.
    "mosquitto.conf": {"listener 8884 127.0.0.1": "listener 8884 0.0.0.0"},
    "backend.toml": {
        '@127.0.0.1/fairamp"\n': '@database/fairamp"\n'
        "# The database and the store are on a network that only these containers share.\n"
        "allow_plaintext = true\n",
        'host = "127.0.0.1"': 'host = "broker"',
        "http://127.0.0.1:8086": "http://store:8086",
        # A mount inside the data folder would keep `fairamp restore` from finding it empty.
        f"{BACKEND_HOME}/authority": "/var/lib/fairamp-authority",
    },
}


def compose_layout(deploy: Path) -> Layout:
    """Whoever owns deploy/ runs Compose, which reads the files of passwords itself."""
    secrets, status = deploy / "secrets", deploy.stat()
    operator = Owner(status.st_uid, status.st_gid)
    return Layout(
        backend=Place(secrets / "backend", _BACKEND_IMAGE),
        authority=Place(secrets / "authority", _BACKEND_IMAGE),
        broker=Place(secrets / "broker", _MOSQUITTO_IMAGE),
        mosquitto_conf=Place(secrets / "broker/mosquitto.conf", _MOSQUITTO_IMAGE),
        logins=Place(secrets, operator),
        database_sql=Place(secrets / "database.sql", _POSTGRES_IMAGE),
        broker_alias="broker",
        edits=_COMPOSE_EDITS,
    )


def systemd_layout(root: Path, backend: Owner, mosquitto: Owner) -> Layout:
    admin = Owner(os.geteuid(), os.getegid())
    home = root / BACKEND_HOME.lstrip("/")
    logins = logins_folder(root)
    units = root / "etc/systemd/system"
    return Layout(
        backend=Place(root / "etc/fairamp", backend),
        authority=Place(home / "authority", backend),
        broker=Place(root / "etc/mosquitto/fairamp", mosquitto),
        mosquitto_conf=Place(root / "etc/mosquitto/mosquitto.conf", admin),
        logins=Place(logins, admin),
        database_sql=Place(logins / "database.sql", admin),
        broker_alias="127.0.0.1",
        parents=(Place(home, backend),),
        copies={
            "influxdb.conf": Place(root / "etc/influxdb/influxdb.conf", admin),
            "fairamp-backend.service": Place(units / "fairamp-backend.service", admin),
            "mosquitto-limits.conf": Place(units / "mosquitto.service.d/fairamp.conf", admin),
        },
    )


def logins_folder(root: Path) -> Path:
    """Apart from /etc/fairamp, because the backend must not learn the password of InfluxDB's admin."""
    return root / "etc/fairamp-logins"


def mosquitto_user() -> Owner:
    if (owner := _system_user("mosquitto")) is None:
        raise InputError('there is no user "mosquitto"; install the package mosquitto first')
    return owner


def backend_user() -> Owner:
    """Made if it is missing. Its home is not under /home, which the unit may not enter."""
    if _system_user(BACKEND_SYSTEM_USER) is None:
        options = "--system", "--user-group", "--home-dir", BACKEND_HOME, "--shell", "/usr/sbin/nologin"
        subprocess.run(["/usr/sbin/useradd", *options, BACKEND_SYSTEM_USER], check=False)
    if (owner := _system_user(BACKEND_SYSTEM_USER)) is None:
        raise FairampError(f'useradd could not make the user "{BACKEND_SYSTEM_USER}"')
    return owner


def _system_user(name: str) -> Owner | None:
    try:
        entry = pwd.getpwnam(name)
    except KeyError:
        return None
    return Owner(entry.pw_uid, entry.pw_gid)
