"""A file of customers that is too long for one transaction, cut into parts that are each valid alone."""

from collections.abc import Callable, Iterator, Set
from functools import cache, partial
from itertools import compress

import numpy as np

from fairamp_backend.registry.contacts.countries import calling_codes
from fairamp_backend.registry.customer_file import CustomerFile

ROWS_A_PART = 10_000


class CustomerPart(CustomerFile):
    """`calling_codes` gives those of the whole file, so that every part reads a phone number alike."""

    calling_codes: Callable[[], Set[int]]


def parts_of(file: CustomerFile) -> Iterator[CustomerFile]:
    """The rows of one gateway stay together, because it must be in one tree after every part."""
    first_rows: dict[str, int] = {}
    gateway = np.array(
        [first_rows.setdefault(each.gateway, len(first_rows)) for each in file.customers], np.intp
    )
    rows = np.bincount(gateway)
    part_of_row = ((rows.cumsum() - rows) // ROWS_A_PART)[gateway]
    codes = cache(partial(calling_codes, file.table))
    for part in np.unique(part_of_row):
        chosen = part_of_row == part
        rows_of_part = CustomerPart(
            file.table.select(chosen), list(compress(file.customers, chosen.tolist()))
        )
        rows_of_part.calling_codes = codes
        yield rows_of_part
