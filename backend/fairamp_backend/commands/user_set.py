"""`fairamp user set`: add a user or reset their password, on the backend's own machine."""

import argparse
import getpass
import sys

from fairamp_backend.access import audit, users
from fairamp_backend.access.roles import Role
from fairamp_backend.commands.installation import add_installation_arguments, installation_database
from fairamp_backend.foundation.errors import NotFoundError
from fairamp_shared.clock import SteadyClock
from fairamp_shared.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name")
    parser.add_argument("--role", choices=[role.value for role in Role], help="needed for a new user")
    add_installation_arguments(parser)
    parser.epilog = "The password is asked for, or read from standard input when that is not a terminal."


def run(args: argparse.Namespace) -> None:
    role = None if args.role is None else Role(args.role)
    with installation_database(args) as database:
        password_hash, now_ms = users.hash_password(_ask_password()), SteadyClock().now_ms()
        with database.write() as db:
            try:
                users.change_user(db, args.name, role=role, disabled=False, password_hash=password_hash)
            except NotFoundError:
                if role is None:
                    raise InputError(f'"{args.name}" is a new user, so it needs --role') from None
                users.add_user(db, args.name, role, password_hash, now_ms)
            audit.record(db, now_ms, "command line", "user.set", args.name, f"role {role or 'unchanged'}")
    print(f"{args.name} can sign in.")


def _ask_password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass("Password: ")
    if password != getpass.getpass("Once more: "):
        raise InputError("the two passwords differ")
    return password
