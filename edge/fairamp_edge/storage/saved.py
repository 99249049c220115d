"""The state that an agent resumes from. Times are on the monotonic clock of the boot that is named."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from fairamp_edge.enforcement import State
from fairamp_edge.enforcement.dark_time import after_reboot
from fairamp_edge.storage import safeguards
from fairamp_edge.storage.disk import Disk
from fairamp_edge.storage.safeguards import HomeSafeguards, Protection, Safeguards
from fairamp_shared.wire import CapSet

FILE_NAME = "state.json"
FORMAT = 2

_Content = TypeVar("_Content")


class SavedHome(HomeSafeguards, frozen=True):
    state: State = State()


class Saved(Struct, frozen=True):
    format: int = FORMAT
    boot_id: str = ""
    saved_s: float = 0.0
    offset_ms: int | None = None
    lane: int = 0
    cap_set: CapSet | None = None
    caps_end_s: float = 0.0
    homes: dict[str, SavedHome] = {}
    relay_operations: int = 0
    dropped_readings: int = 0
    protection: Protection = Protection()
    # The ids of the operators' orders that have been obeyed, oldest first.
    close_orders: tuple[str, ...] = ()


class Recovered(NamedTuple):
    saved: Saved
    # What is wrong with each file that cannot be read.
    damage: list[str]
    # There was a saved state, and neither file says what it was.
    is_lost: bool


class UnreadableStateError(Exception):
    """There is a saved state, but not all that it says is known."""


def recover_state(disk: Disk) -> Recovered:
    """As much as the two files still say."""
    damage: list[str] = []
    saved = _try_to_read(disk, FILE_NAME, _read_state, damage)
    copy = _try_to_read(disk, safeguards.FILE_NAME, safeguards.read_safeguards, damage)
    if copy is None:
        return Recovered(saved or Saved(), damage, is_lost=saved is None and bool(damage))
    return Recovered(_merged(saved or Saved(boot_id=copy.boot_id), copy), damage, is_lost=False)


def load_state(disk: Disk) -> Saved:
    recovered = recover_state(disk)
    if recovered.damage:
        raise UnreadableStateError("; ".join(recovered.damage))
    return recovered.saved


def save_state(disk: Disk, saved: Saved) -> None:
    """The safeguards go first, so they are never the older of the two."""
    homes = {
        meter: kept
        for meter, home in saved.homes.items()
        if (kept := HomeSafeguards(home.held, home.left_off, home.dark_time)) != HomeSafeguards()
    }
    safeguards.write_safeguards(disk, Safeguards(saved.boot_id, homes, saved.protection, saved.close_orders))
    disk.replace(FILE_NAME, msgspec.json.encode(replace(saved, format=FORMAT)))


def _try_to_read(
    disk: Disk, name: str, read: Callable[[Disk], _Content], damage: list[str]
) -> _Content | None:
    try:
        return read(disk)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, msgspec.DecodeError, RecursionError) as error:
        damage.append(f"{name} cannot be read: {error}")
        return None


def _read_state(disk: Disk) -> Saved:
    saved = msgspec.json.decode(disk.read(FILE_NAME), type=Saved)
    if not 1 <= saved.format <= FORMAT:
        raise ValueError(f"it has format {saved.format}, and this version reads up to {FORMAT}")
    return saved


def _merged(saved: Saved, copy: Safeguards) -> Saved:
    homes = {}
    for meter in saved.homes | copy.homes:
        home = saved.homes.get(meter, SavedHome())
        kept = copy.homes.get(meter, HomeSafeguards())
        homes[meter] = SavedHome(
            state=home.state,
            # The release that writes format 1 keeps no safeguards, so it has run since they were written.
            held=home.held if saved.format == 1 else kept.held,
            left_off=kept.left_off,
            dark_time=kept.dark_time if copy.boot_id == saved.boot_id else after_reboot(kept.dark_time),
        )
    return replace(saved, homes=homes, protection=copy.protection, close_orders=copy.close_orders)
