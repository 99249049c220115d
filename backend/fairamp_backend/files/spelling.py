"""Differences of spelling that carry no meaning."""

import re
import unicodedata

# Direction marks, zero-width spaces and stray byte-order marks come along with pasted text.
_INVISIBLE = dict.fromkeys(
    [0x61C, 0x200B, 0x200E, 0x200F, *range(0x202A, 0x202F), *range(0x2060, 0x206A), 0xFEFF]
)
_SPACING: dict[int, str | None] = {**_INVISIBLE, 0xA0: " ", 0x2009: " ", 0x202F: " "}
_DIGITS = {zero + digit: str(digit) for zero in (0x660, 0x6F0, 0x966, 0xFF10) for digit in range(10)}
_MISSING = frozenset(["", "-", "--", "–", "—", "n/a", "n/e", "na", "nan", "null", "none", "#n/a"])


def clean_cell(text: str) -> str:
    """A cell without padding, invisible marks, or the guards that keep a spreadsheet from computing it."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_SPACING))
    text = text.strip()
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1].strip()
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def ascii_digits(text: str) -> str:
    return text if text.isascii() else text.translate(_DIGITS)


def key(name: str) -> str:
    """What is left of a header or a choice without case, spacing and punctuation."""
    # Turkish keyboards change the case of i to a dotted capital or a dotless small letter.
    folded = unicodedata.normalize("NFKC", ascii_digits(name)).casefold().replace("ı", "i")
    return re.sub(r"[\W_]+", "", folded)


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def quoted(text: str) -> str:
    """A cell as an error message shows it: short, and unable to steer a terminal."""
    shown = "".join(c if c.isprintable() or c == "\u200c" else "?" for c in text[:60])
    return f'"{shown}{"..." if len(text) > 60 else ""}"'
