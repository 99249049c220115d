"""What a technician needs to bring a gateway up: its settings file and its credentials."""

import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from fairamp_backend.broker.embedded import hash_password
from fairamp_backend.certificates.authority import Authority
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.mqtt import BrokerSettings


@dataclass(frozen=True)
class Enrolment:
    """`files` maps names to their text, and `note` says what is still to be done at the broker."""

    files: dict[str, str]
    broker: dict[str, str | int]
    password_hash: str | None
    note: str | None


def enrol(
    gateway: str,
    customers: Sequence[Customer],
    heads: Sequence[str],
    settings: BackendSettings,
    broker: BrokerSettings,
) -> Enrolment:
    login: dict[str, str | int] = {
        "host": settings.enrolment.broker_host or broker.host,
        "port": settings.enrolment.broker_port or broker.port,
    }
    files, password_hash, note = {}, None, None
    if broker.ca_file is not None:
        files["ca.pem"], login["ca_file"] = broker.ca_file.read_text(), "ca.pem"
    if settings.enrolment.authority is not None:
        authority = Authority(settings.enrolment.authority)
        files["gateway.pem"], files["gateway.key"], _ = authority.issue(gateway)
        login |= {"cert_file": "gateway.pem", "key_file": "gateway.key"}
        if authority.revoke(gateway, keep_newest=True):
            note = "Its earlier certificate stops working once the broker reloads the revocation list."
    else:
        password = secrets.token_urlsafe(24)
        login |= {"username": gateway, "password": password}
        if settings.broker is None:
            password_hash = hash_password(password)
        else:
            note = "Add this user name and password to your broker, which Fairamp does not run."
    files["gateway.toml"] = _settings_file(gateway, login, customers, heads)
    return Enrolment(files, login, password_hash, note)


def withdraw_certificates(gateway: str, settings: BackendSettings) -> None:
    if settings.enrolment.authority is not None:
        Authority(settings.enrolment.authority).revoke(gateway)


def _settings_file(
    gateway: str, login: dict[str, str | int], customers: Sequence[Customer], heads: Sequence[str]
) -> str:
    lines = [
        "# Say how each meter and relay is wired, then run: fairamp edge check --config gateway.toml",
        f"gateway = {_toml(gateway)}",
        'state_folder = "/var/lib/fairamp"',
        "",
        "[broker]",
        *(f"{key} = {_toml(value)}" for key, value in login.items()),
    ]
    protected = {
        customer.meter for customer in customers if customer.customer_class is CustomerClass.PROTECTED
    }
    for meter in (*(customer.meter for customer in customers), *heads):
        # Left as comments: a guessed address could open a neighbour's relay.
        lines += ["", "[[meters]]", f"id = {_toml(meter)}"]
        lines.append(
            '# source = { type = "modbus", profile = "sdm120", serial = "/dev/ttyUSB0", device_id = 1 }'
        )
        if meter in protected:
            lines.append("protected = true")
        elif meter not in heads:
            lines.append('# relay = { type = "coil", address = 0 }')
    return "\n".join(lines) + "\n"


def _toml(value: str | int) -> str:
    """For printable text, JSON's escapes are TOML's too."""
    return json.dumps(value, ensure_ascii=False)
