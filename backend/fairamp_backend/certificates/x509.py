"""Making certificates and revocation lists. No I/O."""

import ipaddress
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from fairamp_shared.errors import InputError

Key = ec.EllipticCurvePrivateKey

AUTHORITY_DAYS = 7300
# A gateway with no battery boots in 1970, and must trust the broker before it can ask for the time.
_VALID_FROM = datetime.fromisoformat("1970-01-01T00:00Z")


def new_key() -> Key:
    return ec.generate_private_key(ec.SECP256R1())


def authority_certificate(key: Key, now: datetime) -> x509.Certificate:
    fingerprint = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest.hex()
    subject = _name(f"Fairamp authority {fingerprint[:8]}")
    builder = _builder(subject, key, subject, key, now + timedelta(days=AUTHORITY_DAYS), authority=True)
    return builder.sign(key, hashes.SHA256())


def leaf_certificate(
    name: str,
    key: Key,
    hosts: Sequence[str],
    until: datetime,
    authority: x509.Certificate,
    authority_key: Key,
) -> x509.Certificate:
    """With hosts a server's, without a client's. Never both, so no gateway can pose as the broker."""
    until = min(until, authority.not_valid_after_utc)
    builder = _builder(_name(name), key, authority.subject, authority_key, until, authority=False)
    purpose = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
    builder = builder.add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
    if hosts:
        builder = builder.add_extension(
            x509.SubjectAlternativeName([_host(host) for host in hosts]), critical=False
        )
    return builder.sign(authority_key, hashes.SHA256())


def revocation_list(
    revoked: Mapping[int, datetime], authority: x509.Certificate, key: Key, now: datetime
) -> x509.CertificateRevocationList:
    """It lasts as long as the authority: a broker with a lapsed list would refuse every gateway."""
    entries = [
        x509.RevokedCertificateBuilder().serial_number(serial).revocation_date(time).build()
        for serial, time in revoked.items()
    ]
    return (
        x509.CertificateRevocationListBuilder(revoked_certificates=entries)
        .issuer_name(authority.subject)
        .last_update(now - timedelta(days=1))
        .next_update(authority.not_valid_after_utc)
        .sign(key, hashes.SHA256())
    )


def hosts_of(certificate: x509.Certificate) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return []
    return [str(name.value) for name in names]


def host_name(text: str) -> str:
    """As a certificate would state it."""
    return str(_host(text).value)


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        if not (host.isascii() and host.replace("-", "").replace(".", "").isalnum()):
            raise InputError(f"{host!r} is not a host name or an IP address") from None
        return x509.DNSName(host)


def _builder(
    subject: x509.Name, key: Key, issuer: x509.Name, issuer_key: Key, until: datetime, *, authority: bool
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=authority,
        crl_sign=authority,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(until)
        .add_extension(x509.BasicConstraints(authority, 0 if authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), critical=False
        )
    )
