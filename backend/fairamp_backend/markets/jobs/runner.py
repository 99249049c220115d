"""One worker's jobs: a short queue, and one process at a time."""

import asyncio
import contextlib
import logging
import re
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

import msgspec
from sqlalchemy import Connection, select

from fairamp_backend.database.engine import Database, DatabaseError
from fairamp_backend.files import Upload
from fairamp_backend.foundation.processes import last_words, start_child
from fairamp_backend.live.schema import workers
from fairamp_backend.markets.jobs.child import Order
from fairamp_backend.markets.jobs.records import JobState, update_unfinished
from fairamp_backend.markets.jobs.schema import OUTPUTS, market_jobs
from fairamp_shared.clock import SteadyClock

log = logging.getLogger(__name__)

MAX_WAITING_JOBS = 10
MAX_RUN_S = 2 * 3600
MAX_OUTCOME_BYTES = 64 * 2**20
_LOOK_EVERY_S = 0.5


class JobRunner:
    def __init__(self, folder: Path, worker: str, database: Database, clock: SteadyClock) -> None:
        self.waiting: asyncio.Queue[int] = asyncio.Queue()
        self._folder, self._worker, self._database, self._clock = folder.absolute(), worker, database, clock
        shutil.rmtree(self._folder, ignore_errors=True)
        database.run(self._fail_orphans, including_own=True)

    def prepare(self, job: int, order: Order, uploads: Mapping[str, Upload]) -> None:
        """Write a job's inputs. Blocks. Then put its number in `waiting`."""
        folder, files = self._folder / str(job), dict(order.files)
        for name, upload in uploads.items():
            # The user's own name, so that errors quote it; but never a path.
            files[name] = f"{name}/{re.sub(r'[^0-9A-Za-z._ -]', '_', upload.name)[-100:].lstrip('.') or name}"
            (folder / name).mkdir(parents=True, exist_ok=True)
            (folder / files[name]).write_bytes(upload.data)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "order.json").write_bytes(msgspec.json.encode(msgspec.structs.replace(order, files=files)))

    async def run(self) -> None:
        while True:
            try:
                job = await asyncio.wait_for(self.waiting.get(), 60)
            except TimeoutError:
                with contextlib.suppress(DatabaseError):
                    await asyncio.to_thread(self._database.run, self._fail_orphans)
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
        child = await start_child(
            [sys.executable, "-P", "-m", f"{__package__}.child", folder], folder / "log"
        )
        try:
            async with asyncio.timeout(MAX_RUN_S):
                while child.returncode is None:
                    # A cancellation may come through any worker, so it is looked for in the database.
                    if not await self._update(job, progress=_progress(folder)):
                        return {}
                    await asyncio.sleep(_LOOK_EVERY_S)
        except TimeoutError:
            return {"state": JobState.FAILED, "problem": f"it ran for longer than {MAX_RUN_S // 3600} hours"}
        finally:
            with contextlib.suppress(ProcessLookupError):
                child.kill()
            await child.wait()
        return await asyncio.to_thread(_ending, folder, child.returncode)

    async def _update(self, job: int, **values: object) -> bool:
        def change(db: Connection) -> bool:
            return update_unfinished(db, market_jobs.c.id == job, **values)

        while True:
            try:
                return await asyncio.to_thread(self._database.run, change)
            except DatabaseError:
                await asyncio.sleep(2)

    def _fail_orphans(self, db: Connection, including_own: bool = False) -> None:
        own, lost = market_jobs.c.worker == self._worker, market_jobs.c.worker.not_in(select(workers.c.id))
        ending = {
            "state": JobState.FAILED,
            "problem": "its backend stopped",
            "finished_ms": self._clock.now_ms(),
        }
        update_unfinished(db, own | lost if including_own else ~own & lost, **ending)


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
