"""Putting files in their places with their owners, and losing nothing that was there."""

import os
from pathlib import Path
from typing import NamedTuple

from fairamp_backend.deployment.layout import Owner, Place
from fairamp_backend.foundation.data_folder import write_secret
from fairamp_shared.errors import InputError

PRIVATE, PUBLIC = 0o600, 0o644
_PRIVATE_FOLDER, PUBLIC_FOLDER = 0o700, 0o755


class Change(NamedTuple):
    path: Path
    outcome: str


class Installer:
    """Owners and modes are set right each time, also on files that are kept."""

    def __init__(self) -> None:
        self.changes: list[Change] = []

    def folder(self, place: Place, mode: int = _PRIVATE_FOLDER) -> None:
        _make_parents(place.path)
        place.path.mkdir(_PRIVATE_FOLDER, exist_ok=True)
        _give(place.path, place.owner, mode)

    def give_all(self, place: Place) -> None:
        for path in place.path.rglob("*"):
            os.lchown(path, *place.owner)

    def once(self, place: Place, text: str) -> None:
        """For keys, passwords and the backend's settings: a file that exists is never changed."""
        if place.path.exists():
            self.keep(place)
        else:
            self._write(place, text, PRIVATE, "made")

    def keep(self, place: Place, mode: int = PRIVATE) -> None:
        _give(place.path, place.owner, mode)
        self.changes.append(Change(place.path, "kept"))

    def refresh(self, place: Place, text: str) -> None:
        """For a copy of something that is kept elsewhere."""
        if not place.path.exists():
            self._write(place, text, PRIVATE, "made")
        elif place.path.read_bytes() == text.encode():
            self.keep(place)
        else:
            self._write(place, text, PRIVATE, "updated")

    def configuration(self, place: Place, text: str, mode: int = PUBLIC) -> None:
        """A package's own file is set aside. One of ours that differs may have been edited, and stays."""
        path = place.path
        if not path.exists():
            self._write(place, text, mode, "made")
        elif (present := path.read_bytes()) == text.encode():
            self.keep(place, mode)
        elif b"fairamp" in present.lower():
            shipped = path.with_name(f"{path.name}.shipped")
            write_secret(shipped, text)
            _give(shipped, place.owner, mode)
            _give(path, place.owner, mode)
            self.changes.append(Change(path, f"kept, but differs from {shipped.name}: compare them"))
        else:
            original = _unused(path.with_name(f"{path.name}.original"))
            path.rename(original)
            self._write(place, text, mode, f"replaced; the old one is {original.name}")

    def _write(self, place: Place, text: str, mode: int, outcome: str) -> None:
        _make_parents(place.path)
        write_secret(place.path, text)
        _give(place.path, place.owner, mode)
        self.changes.append(Change(place.path, outcome))


def _make_parents(path: Path) -> None:
    """Whatever the umask: each service must be able to reach its own folder."""
    for parent in reversed(path.parents):
        if not parent.exists():
            parent.mkdir()
            parent.chmod(PUBLIC_FOLDER)


def _give(path: Path, owner: Owner, mode: int) -> None:
    # A service can write to its folders, and a link there must not make root give it another file.
    if path.is_symlink():
        raise InputError(f"{path}: is a symbolic link; put the file or folder itself there")
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        os.fchown(descriptor, *owner)
        os.fchmod(descriptor, mode)
    finally:
        os.close(descriptor)


def _unused(path: Path) -> Path:
    return _unused(path.with_name(f"{path.name}~")) if path.exists() else path
