"""`fairamp deploy`: prepare a production stack's secrets and settings, for systemd or for Compose."""

import argparse
import os
from pathlib import Path

from fairamp_backend.certificates.x509 import host_name
from fairamp_backend.deployment import layout, logins
from fairamp_backend.deployment.prepare import prepare_stack
from fairamp_backend.telemetry.settings import InfluxSettings
from fairamp_shared.cli.arguments import add_json
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.errors import InputError

_ROOT = Path("/")
_AFTER_SYSTEMD = """Next:
  systemctl daemon-reload
  systemctl restart mosquitto influxdb postgresql
  fairamp deploy logins
  systemctl enable --now fairamp-backend
  runuser -u fairamp-backend -- fairamp check --config /etc/fairamp/backend.toml"""
_AFTER_COMPOSE = """Next, in deploy/:
  docker compose up --detach
  docker compose exec backend fairamp check --config /etc/fairamp/backend.toml"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, action, summary in (
        ("systemd", _systemd, "install keys, passwords and settings in /etc and /var/lib"),
        ("compose", _compose, "put keys, passwords and settings in deploy/secrets"),
        ("logins", _logins, "after `deploy systemd`, make the logins in PostgreSQL and InfluxDB"),
    ):
        command = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(action=action)
        if action is not _logins:
            _add_stack_arguments(command)


def run(args: argparse.Namespace) -> None:
    if os.geteuid() != 0:
        raise InputError("only root can give each service its files; run this with sudo")
    args.action(args)


def _add_stack_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--host", type=host_name, required=True, help="the name or address by which gateways reach the broker"
    )
    parser.add_argument(
        "--console-host", type=host_name, metavar="HOST", help="that of the console, if it is another"
    )
    parser.add_argument(
        "--from",
        dest="deploy",
        type=_deploy_folder,
        default="deploy",
        metavar="DIR",
        help="the source's deploy folder (default: deploy)",
    )
    add_json(parser)


def _deploy_folder(text: str) -> Path:
    if not (Path(text) / "backend.toml").is_file():
        raise InputError(f"{text}: is not the source's deploy folder; name that with --from")
    return Path(text)


def _systemd(args: argparse.Namespace) -> None:
    mosquitto = layout.mosquitto_user()
    _prepare(args, layout.systemd_layout(_ROOT, layout.backend_user(), mosquitto), _AFTER_SYSTEMD)


def _compose(args: argparse.Namespace) -> None:
    _prepare(args, layout.compose_layout(args.deploy), _AFTER_COMPOSE)


def _prepare(args: argparse.Namespace, places: layout.Layout, next_steps: str) -> None:
    changes = prepare_stack(args.deploy, places, args.host, args.console_host or args.host)
    if args.json:
        print_json({"files": {str(change.path): change.outcome for change in changes}})
    else:
        print_table(("file", "outcome"), [(str(change.path), change.outcome) for change in changes])
        print(f"\n{next_steps}")


def _logins(_: argparse.Namespace) -> None:
    folder = layout.logins_folder(_ROOT)
    logins.make_database_login(folder, ["/usr/sbin/runuser", "-u", "postgres", "--", "psql"])
    logins.make_store_logins(folder, InfluxSettings().url)
    print(f"PostgreSQL and InfluxDB have their logins. InfluxDB's admin is in {folder / logins.STORE_ENV}.")
