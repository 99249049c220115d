"""An authority's folder: `ca.pem`, `ca.key`, `crl.pem`, and every certificate under `issued/<name>/`."""

import contextlib
import fcntl
from collections.abc import Container, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import Encoding

from fairamp_backend.certificates.x509 import (
    Key,
    authority_certificate,
    hosts_of,
    leaf_certificate,
    new_key,
    revocation_list,
)
from fairamp_backend.foundation.data_folder import make_folder, write_secret
from fairamp_shared.errors import FairampError, InputError
from fairamp_shared.ids import BACKEND_USER, check_gateway_id

DEFAULT_DAYS = 730


class Credentials(NamedTuple):
    """PEM text. The authority keeps no copy of the key."""

    certificate: str
    key: str
    authority: str


class Issued(NamedTuple):
    name: str
    serial: int
    hosts: list[str]
    expires: datetime
    revoked: bool


def create_authority(folder: Path) -> None:
    if (folder / "ca.key").exists():
        raise InputError(f"{folder}: holds an authority already; a new one would lock every gateway out")
    make_folder(folder)
    key = new_key()
    now = datetime.now(UTC)
    certificate = authority_certificate(key, now)
    _publish(folder / "ca.pem", certificate)
    _publish(folder / "crl.pem", revocation_list({}, certificate, key, now))
    write_secret(folder / "ca.key", _key_text(key))


class Authority:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            self._certificate = x509.load_pem_x509_certificate((folder / "ca.pem").read_bytes())
            key = serialization.load_pem_private_key((folder / "ca.key").read_bytes(), None)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"{folder}: is not an authority ({error}); make one with `fairamp cert init`"
            ) from None
        if not isinstance(key, Key):
            raise InputError(f"{folder}: its key was not made by `fairamp cert init`")
        self._key = key

    def issue(self, name: str, hosts: Sequence[str] = (), days: int = DEFAULT_DAYS) -> Credentials:
        """Earlier certificates of that name stay valid until they are revoked."""
        key = new_key()
        until = datetime.now(UTC) + timedelta(days=days)
        record = self._record(name)
        certificate = leaf_certificate(name, key, hosts, until, self._certificate, self._key)
        with self._changing():
            record.mkdir(parents=True, exist_ok=True)
            number = len(list(record.glob("*.pem")))
            _publish(record / f"{number:06}.pem", certificate)
        return Credentials(_text(certificate), _key_text(key), _text(self._certificate))

    def issue_unrecorded(self, name: str, minutes: int) -> Credentials:
        """A client's certificate for a check. It lapses too soon to need listing or revoking."""
        key = new_key()
        until = datetime.now(UTC) + timedelta(minutes=minutes)
        certificate = leaf_certificate(name, key, (), until, self._certificate, self._key)
        return Credentials(_text(certificate), _key_text(key), _text(self._certificate))

    def revoke(self, name: str, *, keep_newest: bool = False) -> int:
        """Returns how many were revoked now. The broker must then read `crl.pem` again."""
        with self._changing():
            issued = self.issued(name)
            targets = issued[:-1] if keep_newest else issued
            now = datetime.now(UTC)
            ended = {item.serial: now for item in targets if not item.revoked}
            if ended:
                revoked = revocation_list(self._revoked() | ended, self._certificate, self._key, now)
                _publish(self._folder / "crl.pem", revoked)
        return len(ended)

    def issued(self, name: str | None = None) -> list[Issued]:
        """By name, and then oldest first."""
        paths = self._folder.glob("issued/*/*.pem") if name is None else self._record(name).glob("*.pem")
        revoked = self._revoked()
        return [_read_issued(path, revoked) for path in sorted(paths)]

    def expiring(self, before: datetime) -> list[Issued]:
        """Of each name, the last to expire of those not revoked, if it does by then. The soonest first."""
        valid = sorted((item for item in self.issued() if not item.revoked), key=lambda item: item.expires)
        last = {item.name: item for item in valid}
        return [item for item in valid if item is last[item.name] and item.expires < before]

    def _record(self, name: str) -> Path:
        return self._folder / "issued" / (name if name == BACKEND_USER else check_gateway_id(name))

    def _revoked(self) -> dict[int, datetime]:
        try:
            entries = x509.load_pem_x509_crl((self._folder / "crl.pem").read_bytes())
        except (OSError, ValueError) as error:
            raise FairampError(
                f"{self._folder / 'crl.pem'}: cannot be read ({error}); restore it from a backup"
            ) from None
        return {entry.serial_number: entry.revocation_date_utc for entry in entries}

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        """Two revocations at once would each write a list that lacks the other's."""
        try:
            with (self._folder / "ca.key").open() as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                yield
        except OSError as error:
            raise FairampError(f"{self._folder}: cannot be changed: {error.strerror}") from None


def _read_issued(path: Path, revoked: Container[int]) -> Issued:
    certificate = x509.load_pem_x509_certificate(path.read_bytes())
    return Issued(
        name=path.parent.name,
        serial=certificate.serial_number,
        hosts=hosts_of(certificate),
        expires=certificate.not_valid_after_utc,
        revoked=certificate.serial_number in revoked,
    )


def _text(item: x509.Certificate | x509.CertificateRevocationList) -> str:
    return item.public_bytes(Encoding.PEM).decode()


def _key_text(key: Key) -> str:
    return key.private_bytes(
        Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    ).decode()


def _publish(path: Path, item: x509.Certificate | x509.CertificateRevocationList) -> None:
    write_secret(path, _text(item))
    path.chmod(0o644)
