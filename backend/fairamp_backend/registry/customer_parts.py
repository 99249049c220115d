"""A file of customers that is too long for one transaction, cut into parts that are each valid alone."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from fairamp_backend.registry.customer_file import CustomerFile

ROWS_A_PART = 10_000


def parts_of(file: CustomerFile) -> Iterator[CustomerFile]:
    """The rows of one gateway stay together, because it must be in one tree after every part."""
    first_rows: dict[str, int] = {}
    gateway = np.array(
        [first_rows.setdefault(each.gateway, len(first_rows)) for each in file.customers], np.intp
    )
    rows = np.bincount(gateway)
    part_of_row = ((rows.cumsum() - rows) // ROWS_A_PART)[gateway]
    for part in np.unique(part_of_row):
        chosen = part_of_row == part
        yield CustomerFile(file.table.select(chosen), list(compress(file.customers, chosen.tolist())))
