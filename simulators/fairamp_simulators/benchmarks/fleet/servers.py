"""The processes that the benchmark starts: a broker, a store and a database if asked for, and the backend."""

import asyncio
import contextlib
import getpass
import os
import shutil
import socket
import tempfile
from collections.abc import AsyncIterator, Sequence
from pathlib import Path

from fairamp_backend.foundation.processes import last_words, start_child, stop_child
from fairamp_shared.errors import FairampError, InputError
from fairamp_shared.mqtt import BrokerSettings

_LISTEN_WITHIN_S = 180
_INFLUX_CACHE_A_METER_B = 1600
# Places in /proc/PID/stat, counted from after the name.
_USER_TICKS, _SYSTEM_TICKS = 11, 12


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
    return port


@contextlib.asynccontextmanager
async def server(
    command: Sequence[str | Path], log: Path, port: int | None, user: str | None = None
) -> AsyncIterator[int]:
    """Yields its process id, once it listens on the port."""
    child = await start_child(command, log, user)
    try:
        async with asyncio.timeout(_LISTEN_WITHIN_S):
            while port is not None and not _listening(port):
                if child.returncode is not None:
                    raise FairampError(f"{command[0]} did not start: {last_words(log)}")
                await asyncio.sleep(0.1)
        yield child.pid
    finally:
        await stop_child(child)


def mosquitto(folder: Path, own: BrokerSettings) -> contextlib.AbstractAsyncContextManager[int]:
    """`own` gives its port, and for mutual TLS its own certificate."""
    config = folder / "mosquitto.conf"
    lines = [
        f"user {getpass.getuser()}",
        "set_tcp_nodelay true",
        f"listener {own.port} 127.0.0.1",
        "allow_anonymous true",
    ]
    if own.ca_file is not None:
        lines += [f"cafile {own.ca_file}", f"certfile {own.cert_file}", f"keyfile {own.key_file}"]
        lines += ["require_certificate true"]
    config.write_text("\n".join([*lines, "max_queued_messages 10000", "connection_messages false", ""]))
    return server([_program("mosquitto"), "-c", config], folder / "mosquitto.log", own.port)


def influxd(folder: Path, port: int, meters: int = 0) -> contextlib.AbstractAsyncContextManager[int]:
    """Set up as deploy/influxdb.conf is, with the caches that the manual gives for so many meters."""
    config = folder / "influxdb.conf"
    snapshot_mb = max(256, meters * _INFLUX_CACHE_A_METER_B // 2**20)
    lines = (
        f"reporting-enabled = false\nbind-address = '127.0.0.1:{free_port()}'",
        f"[meta]\ndir = '{folder}/meta'",
        f"[data]\ndir = '{folder}/data'\nwal-dir = '{folder}/wal'\nquery-log-enabled = false",
        "max-values-per-tag = 0\nmax-series-per-database = 0",
        f"cache-snapshot-memory-size = '{snapshot_mb}m'\ncache-max-memory-size = '{4 * snapshot_mb}m'",
        "[coordinator]\nwrite-timeout = '50s'",
        "[monitor]\nstore-enabled = false",
        f"[http]\nbind-address = '127.0.0.1:{port}'\nlog-enabled = false",
    )
    config.write_text("\n".join(lines))
    return server([_program("influxd"), "-config", config], folder / "influxd.log", port)


@contextlib.asynccontextmanager
async def postgresql(log: Path, port: int) -> AsyncIterator[str]:
    """Yields the URL of an empty database."""
    # It refuses to run as root, so it needs a folder that another account can enter.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="fairamp-bench-") as data:
        if user is not None:
            shutil.chown(data, user)
        making = await start_child(
            [_program("initdb"), "-D", data, "-U", "bench", "-A", "trust", "-E", "UTF8"], log, user
        )
        if await making.wait():
            raise FairampError(f"initdb failed: {last_words(log)}")
        command = [_program("postgres"), "-D", data, "-p", str(port), "-h", "127.0.0.1", "-k", ""]
        async with server(command, log, port, user):
            # It listens a moment before it answers.
            await asyncio.sleep(1)
            yield f"postgresql://bench@127.0.0.1:{port}/postgres"


def cpu_s(pid: int) -> float:
    """User and system time of all its threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[_USER_TICKS]) + int(fields[_SYSTEM_TICKS])) / os.sysconf("SC_CLK_TCK")


def peak_memory_mb(pid: int) -> float:
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _program(name: str) -> str:
    elsewhere = ["/usr/sbin", *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))]
    if (path := shutil.which(name) or shutil.which(name, path=os.pathsep.join(elsewhere))) is None:
        raise InputError(f"{name} is not installed")
    return path
