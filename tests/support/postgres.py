"""A PostgreSQL server of the test's own."""

import contextlib
import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from fairamp_backend.database.engine import open_database
from tests.support.processes import Server, free_port, program, wait_for

FOLDERS = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)


class Postgres(Server):
    def __init__(self, folder, account, admin):
        self._admin = admin
        port = free_port()
        options = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "shared_buffers=32MB"]
        command = [program("postgres", *FOLDERS), "-D", folder / "data", "-p", port]
        super().__init__(
            [*command, *(f"-c{option}" for option in options)], folder / "log", port, cwd=folder, **account
        )
        self._names = itertools.count()
        self._template = None

    def start(self):
        super().start()
        wait_for(self._answers, "PostgreSQL to accept connections")
        return self

    def stop(self, how=signal.SIGQUIT):
        super().stop(how)

    def url(self, database="postgres"):
        return f"postgresql://{self._admin}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """The URL of an empty database."""
        return self.url(self._copy("template1"))

    def migrated_database(self):
        """The URL of a copy of a database that was migrated once."""
        if self._template is None:
            name = self._copy("template1")
            open_database(self.url(name), self.log.parent).close()
            self._template = name
        return self.url(self._copy(self._template))

    def _copy(self, template):
        name = f"test{next(self._names)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return name

    def _answers(self):
        with contextlib.suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True
        return False


@contextlib.contextmanager
def postgres(admin="fairamp"):
    # PostgreSQL refuses to run as root, and no other account can enter pytest's own folders.
    folder, account = Path(tempfile.mkdtemp(prefix="fairamp-postgres-")), {}
    try:
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            account = {"user": nobody.pw_uid, "group": nobody.pw_gid}
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
        initdb = [
            program("initdb", *FOLDERS),
            "-D",
            folder / "data",
            "-U",
            admin,
            "-A",
            "trust",
            "-E",
            "UTF8",
        ]
        subprocess.run(
            [*initdb, "--locale=C.UTF-8", "--no-sync"], check=True, capture_output=True, cwd=folder, **account
        )
        with Postgres(folder, account, admin) as server:
            yield server
    finally:
        shutil.rmtree(folder)
