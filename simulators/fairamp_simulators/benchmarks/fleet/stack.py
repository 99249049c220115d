"""What a run of the fleet benchmark is asked to be, and the servers and settings that follow from that."""

import contextlib
import secrets
from collections.abc import AsyncIterator
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from fairamp_backend.certificates.authority import Authority, create_authority
from fairamp_shared.mqtt import BrokerSettings
from fairamp_simulators.benchmarks.fleet import servers


class Trial(Struct, frozen=True):
    meters: int
    gateways: int
    seconds: float
    report_s: float
    broker: str
    store: str
    database: str
    tls: bool
    backlog_s: float
    compare: bool


class Stack(Struct, frozen=True):
    """`config` is the backend's settings file, and `login` a gateway's but for its name."""

    config: Path
    login: BrokerSettings
    influx_port: int
    influx_pid: int | None


@contextlib.asynccontextmanager
async def running_stack(trial: Trial, folder: Path) -> AsyncIterator[Stack]:
    """All that the backend needs, but not the backend."""
    login = broker = BrokerSettings(port=servers.free_port(), password=secrets.token_urlsafe(24))
    influx_port, lines = servers.free_port(), ['data = "backend"']
    async with contextlib.AsyncExitStack() as started:
        if trial.database == "postgresql":
            url = await started.enter_async_context(
                servers.postgresql(folder / "postgres.log", servers.free_port())
            )
            lines.append(f'database_url = "{url}"')
        lines += ["[broker]" if trial.broker == "mosquitto" else "[embedded_broker]", f"port = {login.port}"]
        if trial.tls:
            create_authority(folder)
            # All clients share one: whose a certificate is makes no difference to the cost.
            login, broker = (
                _certified(login, folder, "client"),
                _certified(broker, folder, "broker", broker.host),
            )
            lines += [f'{key} = "{getattr(login, key)}"' for key in ("ca_file", "cert_file", "key_file")]
        if trial.broker == "mosquitto":
            await started.enter_async_context(servers.mosquitto(folder, broker))
        influx_pid = None
        if trial.store == "influxdb":
            influx_pid = await started.enter_async_context(servers.influxd(folder, influx_port, trial.meters))
            lines += ["[influx]", f'url = "http://127.0.0.1:{influx_port}"']
        config = folder / "backend.toml"
        config.write_text("\n".join([*lines, "[http]", f"port = {servers.free_port()}"]))
        yield Stack(config, login, influx_port, influx_pid)


def _certified(end: BrokerSettings, authority: Path, name: str, *hosts: str) -> BrokerSettings:
    issued, cert_file, key_file = (
        Authority(authority).issue(name, hosts),
        authority / f"{name}.pem",
        authority / f"{name}.key",
    )
    cert_file.write_text(issued.certificate)
    key_file.write_text(issued.key)
    return replace(end, ca_file=authority / "ca.pem", cert_file=cert_file, key_file=key_file)
