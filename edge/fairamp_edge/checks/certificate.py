"""Is the gateway's certificate its own, and in date?"""

import contextlib
import ssl
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fairamp_edge.checks.finding import Finding
from fairamp_shared.errors import InputError
from fairamp_shared.mqtt import BrokerSettings, tls_context

_RENEW_DAYS = 30
_NO_CHECK_TIME = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME.
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def check_certificate(broker: BrokerSettings, gateway: str, time_s: float) -> Iterator[Finding]:
    try:
        tls_context(broker)
    except InputError as error:
        yield Finding(
            "certificate", "failed", f"{error}; check the paths under [broker], and who may read them"
        )
        return
    if broker.ca_file is None and broker.host not in _LOOPBACK:
        detail = 'the link is not encrypted, so anyone on its path could send caps; set "ca_file"'
        yield Finding("certificate", "warning", detail)
    if broker.cert_file is None or broker.key_file is None:
        return
    if broker.key_file.stat().st_mode & 0o007:
        yield Finding("key", "warning", f"other users can read {broker.key_file}; run: chmod o= on it")
    try:
        yield _judge(_read(broker.cert_file, broker.key_file), gateway, time_s)
    except ssl.SSLError as error:
        yield Finding("certificate", "failed", f"cannot identify a client ({error}); enrol the gateway again")


def _judge(certificate: dict[str, Any], gateway: str, time_s: float) -> Finding:
    name = dict(pair for part in certificate["subject"] for pair in part).get("commonName")
    days = (ssl.cert_time_to_seconds(certificate["notAfter"]) - time_s) / 86_400
    if name != gateway:
        detail = f'is made out to "{name}", not "{gateway}"; correct "gateway", or use its own certificate'
        return Finding("certificate", "failed", detail)
    if time_s < ssl.cert_time_to_seconds(certificate["notBefore"]):
        return Finding(
            "certificate", "failed", f"is valid only from {certificate['notBefore']}; set the clock"
        )
    if days <= 0:
        detail = f"expired on {certificate['notAfter']}; if the clock is right, enrol the gateway again"
        return Finding("certificate", "failed", detail)
    if days < _RENEW_DAYS:
        return Finding("certificate", "warning", f"expires on {certificate['notAfter']}; renew it now")
    return Finding("certificate", "ok", f'made out to "{name}", until {certificate["notAfter"]}')


def _read(cert_file: Path, key_file: Path) -> dict[str, Any]:
    """The standard library parses only a peer's certificate, so we shake hands with ourselves in memory."""
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for context in (server, client):
        context.load_cert_chain(cert_file, key_file)
    client.check_hostname, client.verify_mode = False, ssl.CERT_NONE
    server.load_verify_locations(cert_file)
    server.verify_mode = ssl.CERT_REQUIRED
    server.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN | _NO_CHECK_TIME
    up = ssl.MemoryBIO()
    down = ssl.MemoryBIO()
    client_end = client.wrap_bio(down, up)
    server_end = server.wrap_bio(up, down, server_side=True)
    for end in (client_end, server_end) * 4:
        with contextlib.suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return server_end.getpeercert() or {}
