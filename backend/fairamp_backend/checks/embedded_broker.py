"""The embedded broker. Only its backend knows its password, so a second one is started for the trial."""

import contextlib
import secrets
import socket
from collections.abc import AsyncIterator
from pathlib import Path

from msgspec.structs import replace

from fairamp_backend.broker.embedded import EmbeddedBroker, EmbeddedSettings, hash_password
from fairamp_backend.checks.files import backend_is_running
from fairamp_backend.checks.finding import Finding, failed, ok
from fairamp_backend.checks.mqtt_probe import CHECK_GATEWAY
from fairamp_shared.mqtt import BrokerSettings

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def check_port(settings: EmbeddedSettings, data_folder: Path, wait_s: float) -> Finding:
    try:
        port = settings.port or int((data_folder / "broker/port").read_text())
    except (OSError, ValueError):
        return ok("broker port", "the first start chooses one")
    address = f"{settings.host}:{port}"
    if backend_is_running(data_folder):
        try:
            socket.create_connection((_LOOPBACK.get(settings.host, settings.host), port), wait_s).close()
        except OSError as error:
            remedy = f"Read {data_folder / 'broker/broker.log'}."
            return failed("broker port", f"the running backend's broker is not at {address}: {error}", remedy)
        return ok("broker port", f"the running backend's broker listens on {address}")
    try:
        _bind(settings.host, port)
    except OSError as error:
        remedy = "Stop whatever has the port, or change [embedded_broker] and enrol the gateways again."
        return failed("broker port", f"cannot listen on {address}: {error.strerror}", remedy)
    return ok("broker port", f"{address} is free")


@contextlib.asynccontextmanager
async def trial_broker(
    settings: EmbeddedSettings, scratch: Path
) -> AsyncIterator[tuple[BrokerSettings, BrokerSettings]]:
    """Yields the backend's login and the gateway's."""
    host = _LOOPBACK.get(settings.host, settings.host)
    broker = EmbeddedBroker(replace(settings, host=host, port=_bind(host, 0)), scratch)
    password = secrets.token_urlsafe(24)
    broker.admit({CHECK_GATEWAY: hash_password(password)})
    await broker.start()
    try:
        yield broker.login, replace(broker.login, username=CHECK_GATEWAY, password=password)
    finally:
        await broker.stop()


def _bind(host: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as listener:
        return int(listener.getsockname()[1])
