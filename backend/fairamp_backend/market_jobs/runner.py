"""One worker's jobs: a short queue, and one process at a time."""

import asyncio
import contextlib
import logging
import re
import shutil
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import msgspec

from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_backend.files import Upload
from fairamp_backend.foundation.errors import ConflictError
from fairamp_backend.foundation.processes import last_words, start_child
from fairamp_backend.market_jobs.process import Order
from fairamp_backend.market_jobs.records import JobState, NewJob, add_job, fail_abandoned, update_job
from fairamp_backend.market_jobs.schema import OUTPUTS
from fairamp_shared.clock import SteadyClock

log = logging.getLogger(__name__)

MAX_WAITING_JOBS = 10
MAX_RUN_S = 2 * 3600
MAX_OUTCOME_BYTES = 64 * 2**20
_LOOK_EVERY_S = 0.5


class JobRunner:
    def __init__(self, folder: Path, worker: str, database: Database, clock: SteadyClock) -> None:
        self._waiting: asyncio.Queue[int] = asyncio.Queue()
        self._folder = folder.absolute()
        self._worker = worker
        self._database = database
        self._clock = clock
        shutil.rmtree(self._folder, ignore_errors=True)
        self._fail_abandoned(just_started=True)

    def check_room(self) -> None:
        if self._waiting.qsize() >= MAX_WAITING_JOBS:
            raise ConflictError(f"{MAX_WAITING_JOBS} jobs are waiting already; try again when one has ended")

    async def submit(self, order: Order, uploads: Mapping[str, Upload], by: str) -> int:
        """Store a job and queue it. Gives its number."""
        names = {name: Path(path).name for name, path in order.files.items()}
        names |= {name: upload.name for name, upload in uploads.items()}
        new = NewJob(order.model, names, order.options, self._worker, by, self._clock.now_ms())
        write_inputs = partial(self._write_inputs, order, uploads)
        job = await asyncio.to_thread(self._database.run, add_job, new, write_inputs)
        self._waiting.put_nowait(job)
        return job

    def _write_inputs(self, order: Order, uploads: Mapping[str, Upload], job: int) -> None:
        folder = self._folder / str(job)
        files = dict(order.files)
        for name, upload in uploads.items():
            # The user's own name, so that errors quote it; but never a path.
            harmless = re.sub(r"[^0-9A-Za-z._ -]", "_", upload.name)[-100:].lstrip(".")
            files[name] = f"{name}/{harmless or name}"
            (folder / name).mkdir(parents=True, exist_ok=True)
            (folder / files[name]).write_bytes(upload.data)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "order.json").write_bytes(msgspec.json.encode(msgspec.structs.replace(order, files=files)))

    async def run(self) -> None:
        while True:
            try:
                job = await asyncio.wait_for(self._waiting.get(), 60)
            except TimeoutError:
                with contextlib.suppress(DatabaseError):
                    await asyncio.to_thread(self._fail_abandoned)
                continue
            folder = self._folder / str(job)
            try:
                ending = await self._carry_out(job, folder)
            except OSError as error:
                ending = {
                    "state": JobState.FAILED,
                    "problem": f"its files could not be used: {error.strerror}",
                }
            await self._update(job, **ending, finished_ms=self._clock.now_ms())
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)

    async def _carry_out(self, job: int, folder: Path) -> dict[str, object]:
        if not await self._update(job, state=JobState.RUNNING):
            return {}
        process = await start_child(
            [sys.executable, "-P", "-m", f"{__package__}.process", folder], folder / "log"
        )
        try:
            async with asyncio.timeout(MAX_RUN_S):
                while process.returncode is None:
                    # A cancellation may come through any worker, so it is looked for in the database.
                    if not await self._update(job, progress=_progress(folder)):
                        return {}
                    await asyncio.sleep(_LOOK_EVERY_S)
        except TimeoutError:
            return {"state": JobState.FAILED, "problem": f"it ran for longer than {MAX_RUN_S // 3600} hours"}
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()
        return await asyncio.to_thread(_ending, folder, process.returncode)

    async def _update(self, job: int, **values: object) -> bool:
        while True:
            try:
                return await asyncio.to_thread(lambda: self._database.run(update_job, job, **values))
            except DatabaseError:
                await asyncio.sleep(2)

    def _fail_abandoned(self, just_started: bool = False) -> None:
        self._database.run(fail_abandoned, self._worker, self._clock.now_ms(), just_started)


def _progress(folder: Path) -> float:
    return float((folder / "progress").read_text()) if (folder / "progress").exists() else 0.0


def _ending(folder: Path, status: int | None) -> dict[str, object]:
    if (folder / "problem").exists():
        problem = (folder / "problem").read_text("utf-8")[:2000].replace("\0", "?")
    elif status != 0:
        log.error("a market job ended with status %s: %s", status, last_words(folder / "log"))
        problem = f"its process ended with status {status}; see the backend's log"
    elif sum((folder / name).stat().st_size for name in OUTPUTS) > MAX_OUTCOME_BYTES:
        problem = f"its outcome is larger than {MAX_OUTCOME_BYTES // 2**20} MiB; use the command line"
    else:
        return {
            "state": JobState.DONE,
            "progress": 1,
            **{name: (folder / name).read_bytes() for name in OUTPUTS},
        }
    return {"state": JobState.FAILED, "problem": problem}
