"""All the secrets and settings of one stack. A second run changes only what is missing or out of date."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote, urlsplit

from fairamp_backend.certificates.x509 import host_name
from fairamp_backend.deployment import logins
from fairamp_backend.deployment.certificates import inside, install_certificates
from fairamp_backend.deployment.installer import PRIVATE, PUBLIC_FOLDER, Change, Installer
from fairamp_backend.deployment.layout import Layout
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.errors import FairampError, InputError
from fairamp_shared.settings import load_settings


def prepare_stack(deploy: Path, layout: Layout, broker_host: str, console_host: str) -> list[Change]:
    broker_host, console_host = host_name(broker_host), host_name(console_host)
    names = ("backend.toml", "mosquitto.conf", "mosquitto.acl", *layout.copies)
    shipped = {name: _edited(_read(deploy, name), name, layout.edits.get(name, {})) for name in names}
    installer = Installer()
    try:
        for folder in (layout.logins, *layout.parents, layout.authority, layout.broker):
            installer.folder(folder)
        # A gateway on the same machine has its settings there too.
        installer.folder(layout.backend, PUBLIC_FOLDER)
        install_certificates(installer, layout, broker_host, console_host)
        installer.configuration(inside(layout.broker, "mosquitto.acl"), shipped["mosquitto.acl"], PRIVATE)
        installer.configuration(layout.mosquitto_conf, shipped["mosquitto.conf"])
        for name, place in layout.copies.items():
            installer.configuration(place, shipped[name])
        settings_file = inside(layout.backend, "backend.toml")
        installer.once(settings_file, _backend_settings(shipped["backend.toml"], broker_host))
        _install_passwords(installer, layout, load_settings(settings_file.path, BackendSettings))
    except OSError as error:
        raise FairampError(f"{error.filename or 'a file'}: cannot be installed: {error.strerror}") from None
    return installer.changes


def _read(deploy: Path, name: str) -> str:
    try:
        return (deploy / name).read_text(encoding="utf-8")
    except (OSError, ValueError):
        raise InputError(f"{deploy / name}: cannot be read; name the source's deploy/ with --from") from None


def _edited(text: str, name: str, edits: Mapping[str, str]) -> str:
    for old, new in edits.items():
        if text.count(old) != 1:
            raise InputError(f"deploy/{name}: must hold {old.strip()!r} once, as it is shipped")
        text = text.replace(old, new)
    return text


def _backend_settings(template: str, broker_host: str) -> str:
    edits = {
        "fairamp:CHANGE-ME@": f"fairamp:{_new_password()}@",
        '"CHANGE-ME"': f'"{_new_password()}"',
        '"broker.example.net"': f'"{broker_host}"',
    }
    return _edited(template, "backend.toml", edits)


def _install_passwords(installer: Installer, layout: Layout, settings: BackendSettings) -> None:
    """Those that the backend uses are taken from its settings, so the two ends cannot disagree."""
    database_password = urlsplit(settings.database_url or "").password
    if database_password is not None:
        installer.once(layout.database_sql, logins.database_sql(unquote(database_password)))
        installer.once(inside(layout.logins, "database.env"), f"POSTGRES_PASSWORD={_new_password()}\n")
    if settings.influx is not None and settings.influx.password is not None:
        store_env = logins.store_env(_new_password(), settings.influx.password)
        installer.once(inside(layout.logins, logins.STORE_ENV), store_env)


def _new_password() -> str:
    """Hexadecimal, which no URL, shell or file of variables needs to have escaped."""
    return secrets.token_hex(24)
