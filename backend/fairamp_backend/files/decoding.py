"""Bytes to text. A Windows code page leaves no mark, so it is narrowed down by which words make sense."""

import re
import unicodedata
from itertools import islice, pairwise

from fairamp_shared.errors import InputError
from fairamp_shared.text import unicode_encoding

_CODE_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp1256", "cp1251", "cp1253", "cp1255")
_EAST_ASIAN = ("cp932", "cp936", "cp949", "cp950")
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_WORDS_JUDGED = 2000


def find_encodings(data: bytes, name: str, stated: str | None) -> tuple[str, ...]:
    """Every encoding that the file may be in, likeliest first. Each decodes all of it."""
    marked = unicode_encoding(data)
    # A mark outranks the flag, which a command applies to all of its files.
    encoding = marked if marked != "utf-8" else stated or marked
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        unmarked = encoding == "utf-8" and stated is None and b"\0" not in data
        if unmarked and not _is_mostly_utf8(data) and (pages := _code_pages(data)):
            return pages
        if b"\0" in data and marked == "utf-8":
            raise InputError(f"{name}: is neither CSV text nor an xlsx workbook") from None
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name} line {line}: is not valid {encoding}; save the file as UTF-8 or name its --encoding"
        ) from None
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name}: is neither CSV text nor an xlsx workbook")
    return (encoding,)


def other_reading(text: str, encodings: tuple[str, ...]) -> tuple[str, str] | None:
    """An encoding in which this text of the first encoding says something else, and what it says."""
    raw = text.encode(encodings[0], errors="ignore")
    for encoding in encodings[1:]:
        if (other := raw.decode(encoding, errors="replace")) != text:
            return encoding, other
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Text in a code page hardly ever forms UTF-8 sequences by chance."""
    text = data.decode(errors="replace")
    damaged = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - damaged >= damaged


def _code_pages(data: bytes) -> tuple[str, ...]:
    used = bytes(byte for byte in range(0x80, 0x100) if byte in data)
    words = {
        word[0]
        for high in islice(_HIGH_BYTE.finditer(data), 50 * _WORDS_JUDGED)
        if data[high.start() - 1 : high.start()] < b"\x80"
        and (word := _WORD.search(data, max(high.start() - 1, 0)))
    }
    judged = sorted(words)[:_WORDS_JUDGED]
    oddities = {
        page: sum(_is_odd(word.decode(page)) for word in judged)
        for page in _CODE_PAGES
        if "\ufffd" not in used.decode(page, errors="replace")
    }
    # A page stays in the running unless it makes nonsense of clearly more words than the best one does.
    tolerated = 2 * min(oddities.values(), default=0)
    pages = sorted(oddities, key=oddities.__getitem__)
    if tolerated > len(judged) / 2:  # None makes sense, so none can be ruled out.
        return (
            *pages,
            *(page for page in _EAST_ASIAN if pages and "\ufffd" not in data.decode(page, "replace")),
        )
    return tuple(page for page in pages if oddities[page] <= tolerated)


def _is_odd(word: str) -> bool:
    """No language mixes alphabets in a word, nor writes a Latin word in accented letters alone."""
    letters = [c for c in word if c.isalpha()]
    scripts = {unicodedata.name(c).split()[0] for c in letters}
    return (
        len(scripts) > 1
        # Everyday Hebrew has no vowel points, and its final letters are final.
        or (scripts == {"HEBREW"} and re.search("[\u05b0-\u05c7]|[ךםןףץ].", word) is not None)
        or (scripts == {"GREEK"} and not _is_greek(word))
        or (scripts == {"LATIN"} and len(letters) > 2 and not any(c.isascii() for c in letters))
        or any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
        or any(unicodedata.category(c)[0] in "SN" or c in "“”„•†‡‰" for c in word[1:-1])
    )


def _is_greek(word: str) -> bool:
    """A word has at most one accent, a longer one in small letters has one, and a final sigma is final."""
    accents = unicodedata.normalize("NFD", word).count("\u0301")
    return (accents == 1 or (accents == 0 and (len(word) < 5 or word.isupper()))) and "ς" not in word[:-1]
