"""Public data sets, which are not part of the repository."""

import os
import tarfile
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("FAIRAMP_TEST_DATA", REPOSITORY.parent / "shared" / "data"))


def public_data(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"public data {name} is absent; set FAIRAMP_TEST_DATA to the folder that holds it")
    return path


def unpack(archive, folder):
    """Debian 12's Python has no `filter` argument, and later ones warn without a filter."""
    archive.extraction_filter = getattr(tarfile, "data_filter", None)
    archive.extractall(folder)


def public_case(name):
    """Inputs that derive from the public data lie beside it."""
    return public_data(f"../cases/{name}")
