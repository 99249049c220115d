"""Refuse profiles that no street has, since a file was then misunderstood."""

import numpy as np

from fairamp_backend.files.load.profile_options import ProfileOptions
from fairamp_backend.files.series.vocabulary import listed
from fairamp_backend.files.spelling import quoted
from fairamp_backend.foundation.arrays import Floats
from fairamp_shared.errors import InputError


def check_plausible(
    source: str, meters: list[str], current_a: Floats, units: set[str], options: ProfileOptions
) -> None:
    peaks_a = np.nan_to_num(np.fmax(np.fmax.reduce(current_a), -np.fmin.reduce(current_a)))
    if peaks_a.max() > options.max_home_a:
        raise InputError(
            f"{source}: {quoted(meters[peaks_a.argmax()])} would draw {peaks_a.max():,.0f} A; are the values "
            f"really in {' and '.join(sorted(units))}? See --unit and --values counters; "
            "for a customer that large, raise --max-home-a"
        )


def check_concurrent(source: str, meters: list[str], current_a: Floats, gaps: str | None) -> None:
    """Homes that never have a value at the same time are likely the months of one home."""
    known = ~np.isnan(current_a)
    if gaps is None and known.any(axis=0).sum() > 1 and known.sum(axis=1).max() == 1:
        raise InputError(
            f"{source}: no two of {listed(meters, 4)} have a value at the same time; "
            "if they are one home, say --one-home; if not, fill their gaps with --gaps zero"
        )
