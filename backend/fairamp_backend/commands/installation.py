"""The flags by which a command finds a backend's settings and data."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from fairamp_backend.database.engine import Database, open_database
from fairamp_backend.foundation.data_folder import make_folder
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.settings import load_settings


def add_installation_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="the backend's settings, in TOML")
    parser.add_argument("--data", type=Path, metavar="DIR", help="its data folder (default: fairamp-data)")


def installation_settings(args: argparse.Namespace) -> BackendSettings:
    settings = BackendSettings() if args.config is None else load_settings(args.config, BackendSettings)
    return settings if args.data is None else replace(settings, data=args.data)


@contextlib.contextmanager
def installation_database(args: argparse.Namespace) -> Iterator[Database]:
    settings = installation_settings(args)
    make_folder(settings.data)
    with contextlib.closing(open_database(settings.database_url, settings.data)) as database:
        yield database
