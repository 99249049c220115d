"""Settings of glibc's allocator, for a process whose threads each make large arrays every second."""

import ctypes
import os
import platform

# The numbers of mallopt(3), each with the environment variable by which a user may have set it already.
_SETTINGS = {
    # What one thread has freed, another can use. With a million meters that saves a quarter of the memory.
    "MALLOC_ARENA_MAX": (-8, 1),
    # Memory that goes back to the system after a step must be cleared for the next.
    "MALLOC_MMAP_THRESHOLD_": (-3, 32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": (-1, 128 * 2**20),
}


def share_freed_memory() -> None:
    """Call it before threads are started. With another C library it does nothing."""
    if platform.libc_ver()[0] == "glibc":
        for variable, (parameter, value) in _SETTINGS.items():
            if variable not in os.environ:
                ctypes.CDLL(None).mallopt(parameter, value)
