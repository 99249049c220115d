"""Text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from fairamp_shared.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes / 2**20:g} MiB")
    return data


def unicode_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 reveal; else UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even = data[0:512:2].count(0)
    odd = data[1:512:2].count(0)
    if max(even, odd) > len(data[:512]) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
