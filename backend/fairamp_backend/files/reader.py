"""From a file or an upload to a `Table`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fairamp_backend.files.column import Origin
from fairamp_backend.files.decoding import find_encodings
from fairamp_backend.files.delimited import SEPARATORS, stated_separator, text_rows
from fairamp_backend.files.grid import Row, build_grid, check_width
from fairamp_backend.files.header import Header, HeaderFinder, Wanted, check_header, find_header
from fairamp_backend.files.limits import HEAD_ROWS, MAX_BYTES, MAX_ROWS
from fairamp_backend.files.options import AmbiguousError, TableOptions
from fairamp_backend.files.spelling import key, quoted
from fairamp_backend.files.table import Table
from fairamp_shared.errors import InputError
from fairamp_shared.text import read_bytes


class Upload(NamedTuple):
    """A file that came as bytes. The name is only for messages: the content decides the format."""

    name: str
    data: bytes


def read_table(
    source: Path | Upload,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    *,
    aliases: Mapping[str, Sequence[str]] | None = None,
    options: TableOptions | None = None,
    collect: bool = False,
    finder: HeaderFinder = find_header,
) -> Table:
    """Read a table that has the `required` columns and at least one row. Other columns are kept.

    A near miss of an `optional` name is refused as a typing error. With `collect`, faults in cells gather
    in `Table.problems` instead of being raised; faults of the file as a whole are raised either way.
    """
    name, data = source if isinstance(source, Upload) else (str(source), read_bytes(source, MAX_BYTES))
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: is larger than the limit of {MAX_BYTES // 2**20} MiB")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: is an old or password-protected workbook; save it as plain xlsx or CSV")
    wanted = Wanted(required, optional, aliases or {})
    open_rows = _open_workbook if data.startswith(b"PK\x03\x04") else _open_text
    origin, header, rows = open_rows(data, name, wanted, options or TableOptions(), finder)
    check_header(name, header, wanted)
    below = ((number, cells) for number, cells in rows if number > header.row)
    grid = build_grid(name, below, len(header.names), origin.separator)
    if not len(grid.rows):
        raise InputError(f"{name}: has no rows below its header")
    return Table(origin, header, grid, collect)


def _open_text(
    data: bytes, name: str, wanted: Wanted, options: TableOptions, finder: HeaderFinder
) -> tuple[Origin, Header, Iterator[Row]]:
    if (data.count(b"\n") or data.count(b"\r")) > MAX_ROWS + HEAD_ROWS:
        raise InputError(f"{name}: has more than the limit of {MAX_ROWS:,} rows")
    encodings = find_encodings(data, name, options.encoding)
    stated = stated_separator(data, encodings[0])
    separators = (stated,) if stated else SEPARATORS
    headers = {}
    for separator in separators:
        with suppress(InputError):
            if header := finder(text_rows(data, name, encodings[0], separator), wanted):
                headers[separator] = header
    separator = max(headers, key=lambda s: headers[s].fit, default=separators[0])
    rows = text_rows(data, name, encodings[0], separator)
    if not headers:
        next(rows, None)  # Raises whatever made the first row unreadable.
        raise InputError(f"{name}: is empty")
    header = headers[separator]
    if len(header.names) == 1:
        # The right separator may have been passed over for giving too many columns.
        check_width(name, header.row, 1 + max(map(header.names[0].count, separators)))
    return Origin(name, options, encodings, separator), header, rows


def _open_workbook(
    data: bytes, name: str, wanted: Wanted, options: TableOptions, finder: HeaderFinder
) -> tuple[Origin, Header, Iterator[Row]]:
    # openpyxl takes longer to import than most CSV files take to read.
    from fairamp_backend.files.workbook import open_sheets, sheet_rows

    sheets = open_sheets(data, name)
    if options.sheet is None:
        titles = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
    elif not (titles := [title for title in sheets if key(title) == key(options.sheet)]):
        known = ", ".join(map(quoted, sheets))
        raise InputError(f"{name}: has no sheet {quoted(options.sheet)}; its sheets are {known}")
    headers = {title: h for title in titles if (h := finder(sheet_rows(sheets[title], name), wanted))}
    if not headers:
        raise InputError(f"{name}: is empty")
    best = max(headers, key=lambda title: headers[title].fit[:2])
    rivals = [title for title, header in headers.items() if header.fit[:2] == headers[best].fit[:2]]
    if len(rivals) > 1 and not headers[best].missing:
        raise AmbiguousError(
            f"{name}: several sheets hold a table", "sheet", " or ".join(map(quoted, rivals))
        )
    return Origin(name, options), headers[best], sheet_rows(sheets[best], name)
