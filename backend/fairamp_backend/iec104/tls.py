"""TLS on a link. The protocol has no log-in, so both ends must show a certificate."""

import ssl

from fairamp_backend.installation.iec104_link_settings import LinkSettings
from fairamp_shared.errors import InputError


def tls_context(link: LinkSettings, *, listening: bool) -> ssl.SSLContext | None:
    if link.cert_file is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if listening else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    try:
        context.load_cert_chain(link.cert_file, link.key_file, password="")
    except OSError as error:
        raise InputError(
            f"{link.cert_file}: cannot load this PEM certificate with the key {link.key_file}: {error}"
        ) from None
    try:
        context.load_verify_locations(link.ca_file)
    except OSError as error:
        raise InputError(f"{link.ca_file}: cannot load this authority's PEM certificate: {error}") from None
    return context


def common_name(connection: ssl.SSLObject) -> str | None:
    """That of the peer's certificate."""
    subject = (connection.getpeercert() or {}).get("subject", ())
    return next((part[1] for parts in subject for part in parts if part[0] == "commonName"), None)
