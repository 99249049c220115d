"""Run other seeds with FAIRAMP_SEEDS=FIRST:END, such as 1000:3000."""

import os


def seeds(usual):
    return range(*map(int, os.environ.get("FAIRAMP_SEEDS", f"0:{usual}").split(":")))


def for_each(some, simulate):
    for seed in some:
        try:
            simulate(seed)
        except Exception as error:
            raise AssertionError(
                f"seed {seed} fails; repeat it with FAIRAMP_SEEDS={seed}:{seed + 1}"
            ) from error
