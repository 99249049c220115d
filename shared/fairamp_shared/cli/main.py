"""Parse the command line, run one command, and turn its errors into a message and an exit status."""

import argparse
import contextlib
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from fairamp_shared import __version__
from fairamp_shared.cli.commands import COMMANDS, GROUPS
from fairamp_shared.errors import FairampError, InputError
from fairamp_shared.loading import loading_for_good


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        with loading_for_good() if argv is None else contextlib.nullcontext():
            parser = _parser(words)
        args = parser.parse_args(words)
        status = args.run(args) or 0
        sys.stdout.flush()
    except FairampError as error:
        print(f"fairamp: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status


def _parser(words: list[str]) -> argparse.ArgumentParser:
    root = _Parser(prog="fairamp", description="Share a power shortage so that every home stays lit.")
    root.add_argument("--version", action="version", version=f"fairamp {__version__}")
    root.set_defaults(run=lambda _: root.print_help())
    levels = {"": root.add_subparsers(title="commands", metavar="COMMAND")}
    for name, command in COMMANDS.items():
        group, _, last = name.rpartition(" ")
        if group not in levels:
            parent = levels[""].add_parser(group, help=GROUPS[group], description=GROUPS[group])
            levels[group] = parent.add_subparsers(title="commands", metavar="COMMAND", required=True)
        # Abbreviated flags would become part of the contract, and break when a flag is added.
        parser = levels[group].add_parser(
            last, help=command.summary, description=command.summary, allow_abbrev=False
        )
        if words[: len(name.split())] == name.split():
            _load(name, parser)
    return root


def _load(name: str, parser: argparse.ArgumentParser) -> None:
    try:
        module = importlib.import_module(COMMANDS[name].module)
    except ModuleNotFoundError as error:
        if name.startswith("edge ") or (error.name or "").startswith("fairamp"):
            raise
        raise InputError(
            f'`fairamp {name}` needs the "backend" extra ({error.name} is missing); '
            'in the source folder, run: pip install ".[backend]"'
        ) from None
    module.add_arguments(parser)
    parser.set_defaults(run=module.run)
