"""Taking in a large file of interval data in a process of its own. In a thread it would slow control."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from typing import NamedTuple

from fairamp_backend.database.engine import connect_database
from fairamp_backend.files import Upload
from fairamp_backend.files.load.profile_options import ProfileOptions
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.rewards.jobs.process import SETTLING_NICENESS, end_with_parent
from fairamp_backend.rewards.late_data.interval_file import read_interval_file
from fairamp_backend.rewards.late_data.upload_check import Checked, check_upload
from fairamp_backend.rewards.late_data.uploads import apply_upload
from fairamp_backend.rewards.measuring.sources import Sources
from fairamp_backend.telemetry.opening import open_store
from fairamp_shared.clock import SteadyClock
from fairamp_shared.errors import FairampError, InputError

# So much text is read in far less time than a process takes to start.
_SMALL_BYTES = 64 * 1024
# Each may take hundreds of megabytes.
_one_process = threading.Lock()


class Submission(NamedTuple):
    """`by` is an actor of the audit trail. A preview stores nothing."""

    file: Upload
    options: ProfileOptions
    by: str
    preview: bool


class Taken(NamedTuple):
    """`checked` is without its parts. `upload` is None if nothing was stored."""

    checked: Checked
    upload: int | None


def take_upload(
    settings: BackendSettings, sources: Sources, clock: SteadyClock, submission: Submission
) -> Taken:
    data = submission.file.data
    # Anything compressed has zero bytes, and may be of any size within.
    if len(data) <= _SMALL_BYTES and b"\0" not in data:
        return _take(sources, clock, submission)
    # The settings hold passwords, so they go through the pipe and not as arguments.
    with _one_process:
        answer = _ask_process((settings.database_url, settings.influx, settings.data, submission))
    if isinstance(answer, FairampError):
        raise answer
    return Taken(*answer)


def _take(sources: Sources, clock: SteadyClock, submission: Submission) -> Taken:
    checked = check_upload(sources, read_interval_file(submission.file, submission.options), clock.now_ms())
    upload = None
    if not submission.preview:
        upload = apply_upload(sources.database, checked, submission.by, clock.now_ms())
    checked.parts.clear()
    return Taken(checked, upload)


def _ask_process(task: object) -> tuple[Checked, int | None] | FairampError:
    command, pipe = (sys.executable, "-P", "-m", __name__), subprocess.PIPE
    try:
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True) as process:
            if process.stdin is None or process.stdout is None:
                raise BrokenPipeError
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            answer: tuple[Checked, int | None] | FairampError = pickle.load(process.stdout)
            return answer
    except (OSError, EOFError, pickle.UnpicklingError) as error:
        raise FairampError("the process that reads the file failed; see the backend's log") from error


def main() -> None:
    database_url, influx, folder, submission = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    os.nice(SETTLING_NICENESS)
    answer: object
    try:
        with (
            contextlib.closing(connect_database(database_url, folder)) as database,
            contextlib.closing(open_store(influx, folder)) as store,
        ):
            # Here `Taken` belongs to `__main__`, under which name the parent cannot find it.
            answer = tuple(_take(Sources(database, store), SteadyClock(), submission))
    except FairampError as error:
        # Not every kind of error can be pickled.
        answer = (InputError if isinstance(error, InputError) else FairampError)(str(error))
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
