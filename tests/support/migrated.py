"""An empty SQLite database that is migrated once, and then copied for each test."""

import functools
import tempfile
from pathlib import Path

from fairamp_backend.database.engine import SQLITE_FILE, open_database
from fairamp_backend.foundation.data_folder import make_folder


def start_migrated(database_url, folder):
    """Leaves PostgreSQL alone, and a folder that has a database already."""
    if database_url is None and not (folder / SQLITE_FILE).exists():
        make_folder(folder)
        (folder / SQLITE_FILE).write_bytes(_empty_database())


@functools.cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        open_database(None, Path(folder)).close()
        return (Path(folder) / SQLITE_FILE).read_bytes()
