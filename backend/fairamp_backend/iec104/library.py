"""hat-drivers is installed only where it has a wheel, and is imported only where it is used."""

import importlib
import logging

from fairamp_shared.errors import InputError

REMEDY = (
    "It comes with Fairamp on Linux (x86-64 and ARM) and 64-bit Windows. Elsewhere, install a C compiler and "
    "run `pip install 'hat-drivers>=0.10.10,<0.11'`, or leave [iec104] out of the settings."
)


def library_problem() -> str | None:
    try:
        importlib.import_module("hat.drivers.iec104")
    except ImportError as error:
        return f"[iec104] needs hat-drivers, which cannot be imported: {error}"
    return None


def require_library() -> None:
    if (problem := library_problem()) is not None:
        raise InputError(f"{problem}. {REMEDY}")
    # It warns with a traceback of every peer that goes away; our alarms say it once.
    logging.getLogger("hat").setLevel(logging.ERROR)
