"""The process that works out a settlement or follows events. A thread would hold up the control loop."""

import asyncio
import contextlib
import os
import pickle
import sys
import threading

from fairamp_backend.database.engine import open_database
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.rewards.jobs.follower import Follower
from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.telemetry.opening import open_store

_NICENESS = 5


async def run_process(settings: BackendSettings, settlement_id: int | None) -> str:
    """With no settlement, it follows events. Returns what went wrong, if anything."""
    try:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError as error:
        return f"its process could not be started: {error.strerror}"
    try:
        if process.stdin is not None:
            # The settings hold passwords, so they go through the pipe and not as arguments.
            process.stdin.write(
                pickle.dumps((settings.database_url, settings.influx, settings.data, settlement_id))
            )
        status = await process.wait()
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    return f"its process ended with status {status}; see the backend's log" if status else ""


def main() -> None:
    database_url, influx, folder, settlement_id = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.nice(_NICENESS)
    with (
        contextlib.closing(open_database(database_url, folder)) as database,
        contextlib.closing(open_store(influx, folder)) as store,
    ):
        if settlement_id is None:
            Follower(Sources(database, store)).run()
        else:
            work_out(database, store, settlement_id)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    main()
