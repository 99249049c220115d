"""`fairamp check`: try a backend's broker, database and store. Exits with status 1 if any check fails."""

import argparse
import logging
from collections import Counter
from pathlib import Path

from fairamp_backend.checks.finding import Finding
from fairamp_backend.checks.gateway_login import load_gateway_login
from fairamp_backend.checks.installation import check_installation
from fairamp_backend.checks.mqtt_probe import CHECK_GATEWAY
from fairamp_backend.commands.installation import add_installation_arguments, installation_settings
from fairamp_shared.cli.arguments import add_json, number
from fairamp_shared.cli.output import print_json, print_table
from fairamp_shared.logs import configure_logging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_installation_arguments(parser)
    parser.add_argument(
        "--gateway-login",
        type=Path,
        metavar="FILE",
        help=f'the keys of a [broker] table, in TOML, for a user "{CHECK_GATEWAY}" with a gateway\'s rights; '
        "not needed with the embedded broker or an enrolment.authority",
    )
    parser.add_argument(
        "--timeout-s",
        type=number(0.1, 120),
        default=5,
        metavar="S",
        help="how long to wait for a message from the broker (default: 5)",
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    configure_logging(logging.ERROR)
    settings = installation_settings(args)
    gateway_login = None if args.gateway_login is None else load_gateway_login(args.gateway_login)
    findings = list(check_installation(settings, gateway_login, args.timeout_s))
    counts = Counter(finding.status for finding in findings)
    if args.json:
        print_json({"ok": not counts["failed"], "checks": findings})
    else:
        print_table(("status", "check", "detail"), [row for finding in findings for row in _rows(finding)])
        print(f"\nChecks: {len(findings)}. Failed: {counts['failed']}. Warnings: {counts['warning']}.")
    return 1 if counts["failed"] else 0


def _rows(finding: Finding) -> list[tuple[str, str, str]]:
    if finding.remedy is None:
        return [(finding.status, finding.check, finding.detail)]
    return [(finding.status.upper(), finding.check, finding.detail), ("", "", f"Remedy: {finding.remedy}")]
