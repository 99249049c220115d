"""This version and release 0.1.0, each as the environment in which `fairamp` runs from its sources."""

import io
import os
import subprocess
import sys
import tarfile

import pytest

from tests.support.data import REPOSITORY, unpack

RELEASE_COMMIT = "34d1f703"
FOLDERS = ("shared", "edge", "backend")


def running_from(root):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(root / name) for name in FOLDERS)}
    # Were the installed packages to win, every pairing would test this version against itself.
    for name in FOLDERS:
        command = [sys.executable, "-c", f"import fairamp_{name} as package; print(package.__file__)"]
        assert subprocess.check_output(command, env=environment, text=True).startswith(str(root))
    return environment


@pytest.fixture(scope="session")
def versions(tmp_path_factory):
    command = ["git", "-C", REPOSITORY, "archive", RELEASE_COMMIT, *FOLDERS]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip(f"commit {RELEASE_COMMIT} is not in this copy's history; use a full clone")
    root = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as sources:
        unpack(sources, root)
    return {"released": running_from(root), "present": running_from(REPOSITORY)}
