"""What a technician needs to bring a gateway up: its settings file and its credentials."""

import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, select

from fairamp_backend.access import audit
from fairamp_backend.broker.embedded import hash_password
from fairamp_backend.certificates.authority import Authority
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.registry import schema
from fairamp_backend.registry.gateways import enrol_gateway, revoke_gateway
from fairamp_backend.registry.network import customers_at, to_named_customer
from fairamp_shared.ids import check_gateway_id
from fairamp_shared.mqtt import BrokerSettings


@dataclass(frozen=True)
class Enrolment:
    """`files` maps names to their text, and `note` says what is still to be done at the broker."""

    files: dict[str, str]
    broker: dict[str, str | int]
    password_hash: str | None
    note: str | None


def enrol(
    db: Connection, gateway: str, settings: BackendSettings, broker: BrokerSettings, by: str, now_ms: int
) -> Enrolment:
    """Register the gateway if it is new, and give it fresh credentials in place of any that it had."""
    served = customers_at(now_ms).where(schema.customers.c.gateway == gateway)
    customers = [to_named_customer(row).customer for row in db.execute(served)]
    heads = list(db.scalars(select(schema.nodes.c.head_meter).where(schema.nodes.c.head_gateway == gateway)))
    enrolment = _prepare(check_gateway_id(gateway), customers, heads, settings, broker)
    enrol_gateway(db, gateway, enrolment.password_hash, now_ms)
    audit.record(db, now_ms, by, "gateway.enrol", gateway)
    return enrolment


def revoke(db: Connection, gateway: str, settings: BackendSettings, by: str, now_ms: int) -> None:
    revoke_gateway(db, gateway, now_ms)
    if settings.enrolment.authority is not None:
        Authority(settings.enrolment.authority).revoke(gateway)
    audit.record(db, now_ms, by, "gateway.revoke", gateway)


def _prepare(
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
