"""The process that measures and settles. A thread would hold up the control loop."""

import asyncio
import contextlib
import os
import pickle
import sys
import threading
from enum import Enum, auto

from fairamp_backend.database.engine import open_database
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.rewards.jobs.follower import Follower
from fairamp_backend.rewards.late_data.review import review_late_readings
from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.telemetry.opening import open_store
from fairamp_shared.clock import SteadyClock

# Somebody waits for a settlement. The other jobs get only what control and ingest leave.
SETTLING_NICENESS = 5
_NICENESS = 15


class Job(Enum):
    FOLLOW = auto()
    REVIEW = auto()


async def run_process(settings: BackendSettings, job: Job | int) -> str:
    """A number is a settlement to work out. Returns what went wrong, if anything."""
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
            task = job.name if isinstance(job, Job) else job
            process.stdin.write(pickle.dumps((settings.database_url, settings.influx, settings.data, task)))
        status = await process.wait()
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    return f"its process ended with status {status}; see the backend's log" if status else ""


def main() -> None:
    database_url, influx, folder, task = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    os.nice(SETTLING_NICENESS if isinstance(task, int) else _NICENESS)
    with (
        contextlib.closing(open_database(database_url, folder)) as database,
        contextlib.closing(open_store(influx, folder)) as store,
    ):
        if isinstance(task, int):
            work_out(database, store, task)
        elif Job[task] is Job.FOLLOW:
            Follower(Sources(database, store)).run()
        else:
            review_late_readings(Sources(database, store), SteadyClock().now_ms())


def end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    main()
