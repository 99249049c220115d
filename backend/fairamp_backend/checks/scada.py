"""The IEC 60870-5-104 outstation, and each substation."""

import asyncio
import contextlib
import socket
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from ipaddress import ip_network
from pathlib import Path

from cryptography import x509
from sqlalchemy.exc import SQLAlchemyError

from fairamp_backend.checks.files import backend_is_running
from fairamp_backend.checks.finding import Finding, failed, ok, warning
from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.database.engine import SQLITE_FILE, connect_database
from fairamp_backend.iec104.library import REMEDY, library_problem
from fairamp_backend.iec104.tls import tls_context
from fairamp_backend.installation.iec104_link_settings import LinkSettings
from fairamp_backend.installation.iec104_settings import Iec104Settings
from fairamp_backend.installation.loopback import is_loopback
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.registry.network import load_nodes
from fairamp_shared.errors import FairampError, InputError

_WIDE_ABOVE = 256
_RENEW_WITHIN = timedelta(days=30)


def check_scada(settings: BackendSettings, wait_s: float) -> Iterator[Finding]:
    if (scada := settings.iec104) is None:
        return
    if (problem := library_problem()) is not None:
        yield failed("scada", problem, REMEDY)
        return
    # It imports hat-drivers.
    from fairamp_backend.checks.substations import check_heads, check_substation

    running = backend_is_running(settings.data)
    if scada.points:
        yield _check_port(scada, running)
        yield from _check_access(scada)
        yield from _check_security("scada security", scada)
    if (nodes := _nodes(settings)) is not None:
        yield _check_nodes(scada, nodes)
        yield from check_heads(scada.substations, nodes)
    for substation in scada.substations:
        security = list(_check_security(f"substation {substation.name} security", substation))
        yield from security
        if all(finding.status != "failed" for finding in security):
            yield from asyncio.run(check_substation(substation, running, wait_s))


def _check_port(scada: Iec104Settings, running: bool) -> Finding:
    address = f"{scada.host}:{scada.tcp_port}"
    # To connect would be to show up as a master, or as a stranger who raises an alarm.
    if running:
        return ok("scada port", f"{address} is left to the running backend; see its SCADA page")
    try:
        family = socket.AF_INET6 if ":" in scada.host else socket.AF_INET
        socket.create_server((scada.host, scada.tcp_port), family=family).close()
    except OSError as error:
        remedy = "Stop whatever has the port, or change [iec104]. Each worker needs its own."
        return failed("scada port", f"cannot listen on {address}: {error.strerror}", remedy)
    return ok("scada port", f"{address} is free; common address {scada.common_address}")


def _check_access(scada: Iec104Settings) -> Iterator[Finding]:
    networks = map(ip_network, scada.allow)
    if wide := [each for each in networks if each.num_addresses > _WIDE_ABOVE and not each.is_loopback]:
        yield warning(
            "scada masters", f"anybody in {wide[0]} may connect", "List the masters singly in allow."
        )
    else:
        yield ok("scada masters", f"only {', '.join(scada.allowed)} may connect")
    if not scada.select_before_operate:
        remedy = "Leave select_before_operate on, if the master can select."
        yield warning("scada commands", "a single message is enough to set a limit", remedy)


def _check_security(name: str, link: LinkSettings) -> Iterator[Finding]:
    if link.cert_file is None:
        if not is_loopback(link.host):
            detail = f"no TLS on {link.host}: whoever is on the path can forge what is sent"
            yield warning(name, detail, "Set TLS up, or keep the link in a tunnel or a network of its own.")
        return
    try:
        tls_context(link, listening=True)
    except InputError as error:
        yield failed(
            name, str(error), "Give PEM files that the backend can read, and a key with no passphrase."
        )
        return
    ends = _end_of(link.cert_file)
    detail = f"{link.cert_file} fits its key, and is valid until {ends:%Y-%m-%d}"
    if (left := ends - datetime.now(UTC)) > _RENEW_WITHIN:
        yield ok(name, detail)
    else:
        yield (warning if left > timedelta() else failed)(name, detail, "Renew it, and restart the backend.")


def _end_of(certificate: Path) -> datetime:
    return x509.load_pem_x509_certificates(certificate.read_bytes())[0].not_valid_after_utc


def _check_nodes(scada: Iec104Settings, nodes: dict[str, Node]) -> Finding:
    if missing := sorted(scada.nodes - nodes.keys()):
        detail = f'{len(missing):,} of the nodes in [iec104] are not in the network, such as "{missing[0]}"'
        return warning("scada nodes", detail, "Import the nodes, or mend their names.")
    return ok("scada nodes", "every node in [iec104] is in the network")


def _nodes(settings: BackendSettings) -> dict[str, Node] | None:
    """None if the database cannot tell, which its own check reports. A check makes no database."""
    if settings.database_url is None and not (settings.data / SQLITE_FILE).exists():
        return {}
    try:
        with contextlib.closing(connect_database(settings.database_url, settings.data)) as database:
            return database.ask(load_nodes)
    except (FairampError, SQLAlchemyError):
        return None
