"""Stacks prepared in a test's own folder."""

import os
import shutil

from fairamp_backend.deployment.layout import Owner, systemd_layout
from fairamp_backend.deployment.prepare import prepare_stack
from tests.support.stack import DEPLOY

# Only root can give files away. Anyone else plays all the services.
IS_ROOT = os.geteuid() == 0
BACKEND, MOSQUITTO = (
    (Owner(61001, 61001), Owner(61002, 61002)) if IS_ROOT else [Owner(os.geteuid(), os.getegid())] * 2
)


def prepare_systemd(root, host="127.0.0.1"):
    """Returns each file's outcome, by its path on the machine."""
    changes = prepare_stack(DEPLOY, systemd_layout(root, BACKEND, MOSQUITTO), host, host)
    return {f"/{change.path.relative_to(root)}": change.outcome for change in changes}


def copy_of_deploy(folder):
    return shutil.copytree(DEPLOY, folder / "deploy", ignore=shutil.ignore_patterns("secrets"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def may_read(uid, path, top):
    """By the modes of the file and of each folder down from `top`, for a user in none of their groups."""

    def allows(item, bit):
        status = item.stat()
        return bool(status.st_mode & (bit << 6 if status.st_uid == uid else bit))

    folders = [folder for folder in path.parents if folder.is_relative_to(top)]
    return allows(path, 0o4) and all(allows(folder, 0o1) for folder in folders)
