"""A second, checksummed copy of what safety rests on, so that one damaged file loses none of it.

This format is never replaced, only added to: any version must be able to read what any other wrote.
"""

import contextlib
import zlib

import msgspec
from msgspec import Raw, Struct

from fairamp_edge.enforcement.dark_time import NEVER_DARK, DarkTime
from fairamp_edge.storage.disk import Disk

FILE_NAME = "safeguards.json"


class Protection(Struct, frozen=True):
    """Whom the backend has named as protected, and the rank of the set that last changed that."""

    meters: tuple[str, ...] = ()
    rank: tuple[int, int] = (0, 0)


class HomeSafeguards(Struct, frozen=True, omit_defaults=True):
    # The switches that the agent has turned off, or was about to, and "limiter" if it has set that.
    held: tuple[str, ...] = ()
    # The switches on GPIO lines that somebody else may have turned off.
    left_off: tuple[str, ...] = ()
    dark_time: DarkTime = NEVER_DARK


class Safeguards(Struct, frozen=True):
    boot_id: str = ""
    homes: dict[str, HomeSafeguards] = {}
    protection: Protection = Protection()
    close_orders: tuple[str, ...] = ()


class _Checksummed(Struct):
    crc32: int
    content: Raw


def read_safeguards(disk: Disk) -> Safeguards:
    file = msgspec.json.decode(disk.read(FILE_NAME), type=_Checksummed)
    if zlib.crc32(file.content) != file.crc32:
        raise ValueError("its checksum is wrong")
    return msgspec.json.decode(file.content, type=Safeguards)


def write_safeguards(disk: Disk, safeguards: Safeguards) -> None:
    content = msgspec.json.encode(safeguards)
    data = msgspec.json.encode(_Checksummed(zlib.crc32(content), Raw(content)))
    # Most saves change nothing here, and every write wears the card.
    with contextlib.suppress(OSError):
        if disk.read(FILE_NAME) == data:
            return
    disk.replace(FILE_NAME, data)
