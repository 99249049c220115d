"""How the check signs in as a gateway. It never uses a real one's login, which would evict that gateway."""

from pathlib import Path

from cryptography import x509
from cryptography.x509.oid import NameOID
from msgspec.structs import replace

from fairamp_backend.certificates.authority import Authority
from fairamp_backend.checks.mqtt_probe import CHECK_GATEWAY
from fairamp_backend.foundation.data_folder import write_secret
from fairamp_backend.installation.settings import EnrolmentSettings
from fairamp_shared.errors import InputError
from fairamp_shared.mqtt import BrokerSettings
from fairamp_shared.settings import load_settings

_CERTIFICATE_MINUTES = 10


def load_gateway_login(path: Path) -> BrokerSettings:
    login = load_settings(path, BrokerSettings)
    names = {login.username, _certificate_name(login.cert_file)} - {None}
    if names != {CHECK_GATEWAY}:
        raise InputError(f'{path}: must be a login named "{CHECK_GATEWAY}", made for this check alone')
    return login


def temporary_login(
    broker: BrokerSettings, enrolment: EnrolmentSettings, authority: Path, scratch: Path
) -> BrokerSettings:
    """At the address that enrolment gives to gateways."""
    credentials = Authority(authority).issue_unrecorded(CHECK_GATEWAY, _CERTIFICATE_MINUTES)
    files = {
        "cert_file": credentials.certificate,
        "key_file": credentials.key,
        "ca_file": credentials.authority,
    }
    for name, text in files.items():
        write_secret(scratch / name, text)
    return replace(
        broker,
        host=enrolment.broker_host or broker.host,
        port=enrolment.broker_port or broker.port,
        username=None,
        password=None,
        **{name: scratch / name for name in files},
    )


def _certificate_name(path: Path | None) -> str | None:
    if path is None:
        return None
    try:
        subject = x509.load_pem_x509_certificate(path.read_bytes()).subject
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot load this PEM certificate: {error}") from None
    return "".join(str(name.value) for name in subject.get_attributes_for_oid(NameOID.COMMON_NAME))
