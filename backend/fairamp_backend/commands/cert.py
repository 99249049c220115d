"""`fairamp cert`: make the authority, and issue, renew, revoke and list certificates."""

import argparse
from pathlib import Path

from fairamp_backend.certificates.authority import DEFAULT_DAYS, Authority, Credentials, create_authority
from fairamp_backend.certificates.x509 import AUTHORITY_DAYS
from fairamp_backend.foundation.data_folder import make_folder, write_secret
from fairamp_shared.cli.arguments import add_json, whole_number
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.errors import InputError
from fairamp_shared.ids import BACKEND_USER

_NAME_HELP = f"a gateway's id, {BACKEND_USER} for the backend, or any name for a server"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {}
    for name, action, summary in (
        ("init", _init, "make the certificate authority"),
        ("issue", _issue, "make a first certificate and key"),
        ("renew", _renew, "make a new certificate and key; the old ones work until they are revoked"),
        ("revoke", _revoke, "put a name's certificates on the revocation list"),
        ("list", _list, "show the certificates, those that expire soonest first"),
    ):
        parsers[name] = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        parsers[name].set_defaults(action=action)
        parsers[name].add_argument(
            "--ca", type=Path, required=True, metavar="DIR", help="the authority's folder"
        )
    for name in ("issue", "renew", "revoke"):
        parsers[name].add_argument("name", help=_NAME_HELP)
    for name in ("issue", "renew"):
        parsers[name].add_argument(
            "--out",
            type=Path,
            required=True,
            metavar="DIR",
            help="where to write NAME.pem, NAME.key and ca.pem",
        )
        parsers[name].add_argument(
            "--days", type=whole_number(1, AUTHORITY_DAYS), default=DEFAULT_DAYS, metavar="N"
        )
    parsers["issue"].add_argument(
        "--host",
        action="append",
        default=[],
        help="make it a server's, for this name or address; may be repeated",
    )
    parsers["revoke"].add_argument(
        "--keep-newest", action="store_true", help="for use after a renewal is installed"
    )
    add_json(parsers["list"])


def run(args: argparse.Namespace) -> None:
    args.action(args)


def _init(args: argparse.Namespace) -> None:
    create_authority(args.ca)
    print(f"The authority is in {args.ca}. Back it up, and keep ca.key secret.")


def _issue(args: argparse.Namespace) -> None:
    authority = Authority(args.ca)
    if any(not item.revoked for item in authority.issued(args.name)):
        raise InputError(f'"{args.name}" has a certificate already; renew or revoke it')
    make_folder(args.out)
    _write(args, authority.issue(args.name, args.host, args.days))


def _renew(args: argparse.Namespace) -> None:
    authority = Authority(args.ca)
    valid = [item for item in authority.issued(args.name) if not item.revoked]
    if not valid:
        raise InputError(f'"{args.name}" has no certificate to renew; issue one')
    make_folder(args.out)
    _write(args, authority.issue(args.name, valid[-1].hosts, args.days))


def _revoke(args: argparse.Namespace) -> None:
    authority = Authority(args.ca)
    if not authority.issued(args.name):
        raise InputError(f'"{args.name}" has never had a certificate')
    count = authority.revoke(args.name, keep_newest=args.keep_newest)
    print(f"Revoked: {count}. Give {args.ca / 'crl.pem'} to the broker and reload it.")


def _list(args: argparse.Namespace) -> None:
    issued = sorted(Authority(args.ca).issued(), key=lambda item: (item.revoked, item.expires))
    if args.json:
        print_json({"certificates": [{**item._asdict(), "serial": f"{item.serial:x}"} for item in issued]})
        return
    rows = [
        (i.name, f"{i.expires:%Y-%m-%d}", "revoked" if i.revoked else "", " ".join(i.hosts)) for i in issued
    ]
    print_table(("name", "expires", "state", "hosts"), rows)


def _write(args: argparse.Namespace, credentials: Credentials) -> None:
    for name, text in zip((f"{args.name}.pem", f"{args.name}.key", "ca.pem"), credentials, strict=True):
        write_secret(args.out / name, text)
        print(args.out / name)
