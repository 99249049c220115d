"""A backup is a folder: the database, embedded telemetry, the authority, and last a manifest."""

import contextlib
import json
import logging
import os
import re
import shutil
import sqlite3
import subprocess
import tempfile
from pathlib import Path

from sqlalchemy import make_url

from fairamp_backend.database.engine import SQLITE_FILE
from fairamp_backend.foundation.data_folder import hold_folder, make_folder
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.telemetry.opening import TELEMETRY_FILE
from fairamp_shared import __version__
from fairamp_shared.errors import FairampError, InputError

log = logging.getLogger(__name__)

FORMAT = 1
_FOR_SEARCHING = re.compile(r"EXTENSION.* pg_trgm|INDEX .* ix_\w+_by_text")
_MANIFEST, _DUMP, _AUTHORITY, _BROKER_PORT = "backup.json", "postgresql.dump", "authority", "broker/port"


def back_up(settings: BackendSettings, target: Path) -> list[str]:
    """Safe while the backend runs. Returns what was copied."""
    if settings.database_url is None and not (settings.data / SQLITE_FILE).exists():
        raise InputError(f"{settings.data}: holds no backend's data")
    _refuse_unless_empty(target)
    make_folder(target)
    if settings.database_url is not None:
        _postgresql("pg_dump", settings.database_url, "--format=custom", f"--file={target / _DUMP}")
    # Telemetry goes after the database, so that it has the readings of every event in the copy.
    places = {name: path for name, path in _places(settings).items() if path.exists()}
    for name, path in places.items():
        _copy(path, target / name)
    parts = [*([] if settings.database_url is None else [_DUMP]), *places]
    (target / _MANIFEST).write_text(json.dumps({"format": FORMAT, "version": __version__, "parts": parts}))
    return parts


def restore(settings: BackendSettings, source: Path) -> list[str]:
    """Only into an empty installation, so that nothing is ever overwritten."""
    parts, places = _parts(source), _places(settings)
    if (_DUMP in parts) != (settings.database_url is not None) or not set(parts) <= {_DUMP, *places}:
        raise InputError(f"{source}: holds {', '.join(parts)}; restore it with settings for the same parts")
    _refuse_unless_empty(settings.data)
    if _AUTHORITY in parts:
        _refuse_unless_empty(places[_AUTHORITY])
    if settings.database_url is not None:
        _restore_dump(settings.database_url, source / _DUMP)
    with hold_folder(settings.data):
        for name in places.keys() & parts:
            _copy(source / name, places[name])
    return parts


def _restore_dump(url: str, dump: Path) -> None:
    # One transaction, which a table that exists already makes fail as a whole.
    options = "--single-transaction", "--no-owner", "--no-privileges", "--no-comments"
    try:
        _postgresql("pg_restore", url, *options, str(dump))
    except FairampError as error:
        if "pg_trgm" not in str(error):
            raise
        log.warning("a search will read every customer, because pg_trgm cannot be used: %s", error)
        entries = _postgresql("pg_restore", url, "--list", str(dump)).splitlines(keepends=True)
        with tempfile.NamedTemporaryFile("w") as wanted:
            wanted.writelines(entry for entry in entries if not _FOR_SEARCHING.search(entry))
            wanted.flush()
            _postgresql("pg_restore", url, *options, f"--use-list={wanted.name}", str(dump))


def _places(settings: BackendSettings) -> dict[str, Path]:
    """Where each part of a backup lives in this installation."""
    used = {
        SQLITE_FILE: settings.database_url,
        TELEMETRY_FILE: settings.influx,
        _BROKER_PORT: settings.broker,
    }
    places = {name: settings.data / name for name, replacement in used.items() if replacement is None}
    authority = settings.enrolment.authority
    return places if authority is None else {**places, _AUTHORITY: authority}


def _parts(source: Path) -> list[str]:
    try:
        manifest = json.loads((source / _MANIFEST).read_bytes())
        later, parts = manifest["format"] > FORMAT, list(map(str, manifest["parts"]))
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{source}: is not a finished backup; it has no readable {_MANIFEST}") from None
    if later:
        raise InputError(f"{source}: was made by a later Fairamp; upgrade this one")
    if missing := [name for name in parts if not (source / name).exists()]:
        raise InputError(f"{source}: has lost {missing[0]}")
    return parts


def _refuse_unless_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder, and nothing is overwritten")


def _copy(source: Path, target: Path) -> None:
    try:
        make_folder(target.parent)
        if source.is_dir():
            shutil.copytree(source, target, dirs_exist_ok=True)
        elif source.suffix == ".db":
            with (
                contextlib.closing(sqlite3.connect(source)) as old,
                contextlib.closing(sqlite3.connect(target)) as new,
            ):
                old.backup(new)
        else:
            shutil.copy(source, target)
    except (OSError, sqlite3.Error) as error:
        raise FairampError(f"{source}: cannot be copied to {target}: {error}") from None


def _postgresql(program: str, url: str, *arguments: str) -> str:
    address = make_url(url).set(drivername="postgresql")
    # Arguments are visible to every user of the machine; the environment is not.
    environment = {**os.environ, "PGPASSWORD": address.password} if address.password else None
    command = [
        program,
        "--no-password",
        f"--dbname={address._replace(password=None).render_as_string()}",
        *arguments,
    ]
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    except FileNotFoundError:
        raise FairampError(f"{program} is not installed; it comes with PostgreSQL's client") from None
    if done.returncode:
        raise FairampError(f"{program} failed: {' '.join(done.stderr.split())[:300]}")
    return done.stdout
