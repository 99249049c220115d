"""Reading one `.po` file, more strictly than Babel: a slip in it would reach every household."""

import io
import re
from collections.abc import Iterable
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.messages import Catalog, Message
from babel.messages.pofile import PoFileError, PoFileParser

from fairamp_backend.languages.marking import PLACEHOLDER, Key
from fairamp_shared.errors import InputError
from fairamp_shared.text import read_bytes, unicode_encoding

MAX_BYTES = 2 * 2**20
# Babel takes the first and last character of a value for its quotation marks, whatever they are.
_LINE = re.compile(r"""(#.*|((msgctxt|msgid|msgid_plural|msgstr|msgstr\[\d\]) +)?"([^"\\]|\\.)*")?""")


class _CheckedCatalog(Catalog):
    path: Path

    def __setitem__(self, text: str | tuple[str, ...] | list[str], message: Message) -> None:
        if text and self.get(text, message.context) is not None:
            raise InputError(f"{self.path} line {message.lineno}: this text is in the file twice; keep one")
        if text:
            _check_placeholders(self.path, message)
        super().__setitem__(text, message)


def locale_of(code: str) -> Locale | None:
    try:
        locale = Locale.parse(code)
    except (UnknownLocaleError, ValueError):
        return None
    return locale if re.fullmatch(r"[a-z]{2,3}(_\w{2,4}){0,2}", code) else None


def read_po_file(path: Path) -> Catalog:
    if (locale := locale_of(path.stem)) is None:
        raise InputError(f"{path}: name it by its language's code, such as de.po or pt_BR.po")
    data = read_bytes(path, MAX_BYTES)
    try:
        lines = list(io.StringIO(data.decode(unicode_encoding(data)), newline=None))
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8; save the file as UTF-8") from None
    for number, line in enumerate(lines, 1):
        if not _LINE.fullmatch(line.strip()):
            raise InputError(
                f"{path} line {number}: must be a keyword such as msgstr, and a text in plain quotation marks"
            )
    catalog = _CheckedCatalog(locale)
    catalog.path = path
    try:
        PoFileParser(catalog, abort_invalid=True).parse(lines)
    except PoFileError as error:
        raise InputError(f"{path} line {error.lineno + 1}: {str(error).rpartition(' on ')[0]}") from None
    except (ValueError, LookupError) as error:
        raise InputError(f"{path}: is not a gettext catalogue: {error}") from None
    return catalog


def key_of(message: Message) -> Key:
    return message.context, forms_of(message.id)[0]


def forms_of(text: str | Iterable[str] | None) -> tuple[str, ...]:
    """One, or one for each plural form."""
    return (text or "",) if text is None or isinstance(text, str) else tuple(text)


def _check_placeholders(path: Path, message: Message) -> None:
    """A wording may leave a value out, but cannot ask for one that nobody supplies."""
    offering = (*forms_of(message.id), message.context or "")
    known = {name for text in offering for name in PLACEHOLDER.findall(text)}
    place = f"{path} line {message.lineno}"
    for form in () if message.fuzzy else forms_of(message.string):
        if unknown := [name for name in PLACEHOLDER.findall(form) if name not in known]:
            offered = ", ".join(f"{{{name}}}" for name in sorted(known)) or "none"
            raise InputError(f"{place}: {{{unknown[0]}}} is not among its values: {offered}")
        if re.search("[{}]", PLACEHOLDER.sub("", form)):
            raise InputError(f"{place}: its wording has a brace without its pair")
