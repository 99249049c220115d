"""Can the state folder do its job?"""

import os
import shutil
from collections.abc import Iterator

from fairamp_edge.checks.finding import Finding
from fairamp_edge.config import GatewaySettings
from fairamp_edge.storage.disk import FolderDisk
from fairamp_edge.storage.outbox import RESERVE_BYTES
from fairamp_edge.storage.saved import UnreadableStateError, load_state

_WEEK_S = 7 * 86_400
# On the safe side for three-phase meters, compressed.
_BYTES_PER_BATCH, _BYTES_PER_READING = 150, 45


def week_mb(settings: GatewaySettings) -> float:
    return _WEEK_S / settings.report_s * (_BYTES_PER_BATCH + _BYTES_PER_READING * len(settings.meters)) / 1e6


def check_folder(settings: GatewaySettings) -> Iterator[Finding]:
    folder = settings.state_folder
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        remedy = "give the folder to the agent's user, and run this check as that user"
        yield Finding("state folder", "failed", f"{nearest} is not a folder that can be written; {remedy}")
        return
    free_mb = (shutil.disk_usage(nearest).free - RESERVE_BYTES) / 1e6
    needed_mb = week_mb(settings)
    room = f"a week of readings takes up to {needed_mb:,.0f} MB"
    if free_mb <= 0:
        yield Finding("state folder", "failed", f"the disk of {folder} is full; make room on it")
    elif free_mb < needed_mb:
        yield Finding("state folder", "warning", f"{room}, and {free_mb:,.0f} MB are free; make room")
    elif settings.outbox.max_mb < needed_mb:
        yield Finding("state folder", "warning", f'{room}; raise "max_mb" under [outbox], or "report_s"')
    else:
        yield Finding("state folder", "ok", f"{folder}: {free_mb:,.0f} MB free, and {room}")
    try:
        load_state(FolderDisk(folder))
    except UnreadableStateError as error:
        outcome = (
            "the agent will use the other copy if it can, and closes no relay that it cannot show it opened"
        )
        yield Finding("saved state", "warning", f"{error}; {outcome}")
