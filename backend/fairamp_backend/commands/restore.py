"""`fairamp restore`."""

import argparse
from pathlib import Path

from fairamp_backend.commands.installation import add_installation_arguments, installation_settings
from fairamp_backend.installation.backup import restore


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="made by `fairamp backup`")
    add_installation_arguments(parser)


def run(args: argparse.Namespace) -> None:
    print(f"Restored: {', '.join(restore(installation_settings(args), args.folder))}")
    print("Events that were running at the backup run again when the backend starts, unless they have ended.")
