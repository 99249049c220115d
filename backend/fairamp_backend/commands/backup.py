"""`fairamp backup`."""

import argparse
from pathlib import Path

from fairamp_backend.commands.installation import add_installation_arguments, installation_settings
from fairamp_backend.installation.backup import back_up


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="new or empty")
    add_installation_arguments(parser)


def run(args: argparse.Namespace) -> None:
    settings = installation_settings(args)
    print(f"Copied to {args.folder}: {', '.join(back_up(settings, args.folder))}")
    if settings.influx is not None:
        print("The readings in InfluxDB are not in it. Back them up now, with InfluxDB's own tool.")
