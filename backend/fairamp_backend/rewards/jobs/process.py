"""The process in which a settlement is worked out. In a thread, it would hold up the control loop."""

import contextlib
import os
import pickle
import sys
import threading

from fairamp_backend.database.engine import open_database
from fairamp_backend.rewards.ledger.preview import work_out
from fairamp_backend.telemetry.opening import open_store

_NICENESS = 5


def main() -> None:
    # The settings hold passwords, so they come through the pipe from the backend and not as arguments.
    database_url, influx, folder, settlement_id = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.nice(_NICENESS)
    with (
        contextlib.closing(open_database(database_url, folder)) as database,
        contextlib.closing(open_store(influx, folder)) as store,
    ):
        work_out(database, store, settlement_id)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    main()
