"""Every check of one backend's installation, in order."""

import asyncio
from collections.abc import Iterator

from fairamp_backend.checks.broker import check_broker
from fairamp_backend.checks.database import check_database
from fairamp_backend.checks.files import check_files
from fairamp_backend.checks.finding import Finding
from fairamp_backend.checks.scada import check_scada
from fairamp_backend.checks.store import check_store
from fairamp_backend.installation.settings import BackendSettings
from fairamp_shared.mqtt import BrokerSettings


def check_installation(
    settings: BackendSettings, gateway_login: BrokerSettings | None, wait_s: float
) -> Iterator[Finding]:
    """A part that fails does not keep the others from being tried."""
    yield from check_files(settings)
    yield from check_database(settings)
    yield from check_store(settings, wait_s)
    yield from asyncio.run(check_broker(settings, gateway_login, wait_s))
    yield from check_scada(settings, wait_s)
