"""Find the header among the first rows, below any title."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from statistics import median_low

from fairamp_backend.files.grid import Row, cell_text
from fairamp_backend.files.limits import HEAD_ROWS
from fairamp_backend.files.spelling import clean_cell, key, quoted
from fairamp_shared.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Wanted:
    """The columns that a caller knows, and the other names by which they go."""

    required: Sequence[str]
    optional: Sequence[str]
    aliases: Mapping[str, Sequence[str]]

    def keys(self, names: Sequence[str]) -> list[str]:
        """The keys of a header's names. An alias counts only where the proper name is absent."""
        keys = [key(name) for name in names]
        for proper, others in self.aliases.items():
            if key(proper) not in keys and (alias := next((k for k in map(key, others) if k in keys), None)):
                keys = [key(proper) if k == alias else k for k in keys]
        return keys


@dataclass(frozen=True)
class Header:
    row: int
    names: list[str]
    keys: list[str]
    missing: list[str]
    # How well this row does as a header; compared between separators.
    fit: tuple[int, bool, float, int]
    # The filled rows above it, where the finder keeps them.
    preamble: Sequence[Sequence[str]] = ()


HeaderFinder = Callable[[Iterator[Row], Wanted], Header | None]


def head_rows(rows: Iterator[Row]) -> list[tuple[int, list[str]]]:
    """The filled rows among which the header must be, with their numbers."""
    head: list[tuple[int, list[str]]] = []
    try:
        for number, row in islice(rows, HEAD_ROWS):
            head.append((number, [clean_cell(cell_text(cell)) for cell in row]))
    except InputError:
        # The fault may lie in the separator being tried. If not, reading the whole file meets it again.
        if not head:
            raise
    return [(number, names) for number, names in head if any(names)]


def find_header(rows: Iterator[Row], wanted: Wanted) -> Header | None:
    """The first row that holds most of the required names and is about as wide as the rows below it."""
    head = head_rows(rows)
    widths = [sum(map(bool, names)) for _, names in head]
    best = None
    for index, (number, names) in enumerate(head):
        keys = wanted.keys(names)
        missing = [name for name in wanted.required if key(name) not in keys]
        below = [len(row) for _, row in head[index + 1 :]]
        wide = widths[index] >= median_low(widths[index + 1 :] or [0]) * 0.75 and widths[index] > 1
        alike = below.count(len(names)) / max(len(below), 1)
        fit = (-len(missing), wide, alike, widths[index])
        if best is None or fit[:2] > best.fit[:2]:
            best = Header(number, names, keys, missing, fit)
        if wide and not missing:
            break
    return best


def check_header(name: str, header: Header, wanted: Wanted) -> None:
    known = {key(column) for column in (*wanted.required, *wanted.optional)}
    unknown = {k: text for k, text in zip(header.keys, header.names, strict=True) if k and k not in known}
    where = f"{name} row {header.row}"
    if header.missing:
        seen = ", ".join(quoted(text) for text in header.names[:8] if text)
        hint = did_you_mean(header.missing[0], (text.lower() for text in unknown.values()))
        raise InputError(
            f'{where}: the column "{header.missing[0]}" is missing{hint.replace("did you mean", "is it")} '
            f"(needed: {', '.join(wanted.required)}; found: {seen})"
        )
    # Ignoring a mistyped optional column would silently put defaults in place of the user's values.
    for column in wanted.optional:
        if key(column) not in header.keys and (close := get_close_matches(key(column), unknown, 1, 0.85)):
            raise InputError(
                f'{where}: the column {quoted(unknown[close[0]])} is not known; did you mean "{column}"?'
            )
