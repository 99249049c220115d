"""The computer that the agent runs on: its state folder, its boot, and systemd."""

import contextlib
import fcntl
import os
import secrets
import socket
import time
from collections.abc import Iterator
from pathlib import Path

from fairamp_edge.core.effects import Host
from fairamp_edge.storage.disk import FolderDisk
from fairamp_shared.clock import monotonic_s
from fairamp_shared.errors import FairampError, InputError


class AlreadyRunningError(FairampError):
    """Another agent holds the state folder."""


@contextlib.contextmanager
def claim_host(folder: Path) -> Iterator[Host]:
    """Two agents on one folder would undo each other's work, so it is locked."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The folder itself is locked: that needs no writing, and a read-only disk must not stop a reclose.
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f'{folder}: cannot be the "state_folder": {reason}') from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise AlreadyRunningError(f"{folder}: another agent is using this state folder") from None
        yield Host(FolderDisk(folder), _boot_id(), monotonic_s, time.time)
    finally:
        os.close(descriptor)


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        # Taking every start for a new boot is always safe.
        return secrets.token_hex(16)


def notify_systemd(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)
