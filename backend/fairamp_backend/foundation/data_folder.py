"""The folder where one backend keeps its files."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from fairamp_shared.errors import FairampError, InputError


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be the data folder: {error.strerror}") from None


@contextlib.contextmanager
def hold_folder(folder: Path) -> Iterator[None]:
    """Two backends in one folder would send rival caps, so the second is refused."""
    make_folder(folder)
    try:
        lock = (folder / "lock").open("a")
    except OSError as error:
        raise InputError(f"{folder}: cannot be the data folder: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FairampError(f"{folder}: is in use by a running backend; stop that one first") from None
        yield


def write_secret(path: Path, text: str) -> None:
    """Readable by its owner alone from the first byte, and never seen half written."""
    draft = path.with_name(f"{path.name}.new")
    draft.unlink(missing_ok=True)
    with os.fdopen(
        os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8"
    ) as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
