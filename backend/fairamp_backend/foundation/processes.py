"""Child processes that never outlive their parent."""

import asyncio
import contextlib
import ctypes
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_STOP_WITHIN_S = 15


async def start_child(
    command: Sequence[str | Path], log: Path, user: str | None = None
) -> asyncio.subprocess.Process:
    """Start it outside our terminal's session, so that Ctrl-C reaches only us and we choose the order."""
    parent = os.getpid()
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

    def end_with_parent() -> None:
        if prctl is not None:
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)

    with log.open("ab") as output:
        return await asyncio.create_subprocess_exec(
            *command,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            user=user,
            preexec_fn=end_with_parent,
        )


async def stop_child(child: asyncio.subprocess.Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        child.terminate()
        try:
            await asyncio.wait_for(child.wait(), _STOP_WITHIN_S)
        except TimeoutError:
            child.kill()
    await child.wait()


def last_words(log: Path) -> str:
    """The end of a child's log, to explain why it stopped."""
    return " | ".join(log.read_text(errors="replace").splitlines()[-3:])
