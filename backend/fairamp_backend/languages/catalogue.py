"""Gettext catalogues: one `.po` file a language, ours or the utility's."""

import io
import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from gettext import c2py
from pathlib import Path
from typing import TYPE_CHECKING

from fairamp_shared.errors import InputError
from fairamp_shared.text import read_bytes, unicode_encoding

if TYPE_CHECKING:
    from babel.messages import Catalog, Message

log = logging.getLogger(__name__)

SOURCE_LANGUAGE = "en"
SHIPPED = Path(__file__).with_name("catalogues")
# A test holds this catalogue to the source, so it also lists every text that there is.
COMPLETE = SHIPPED / "fa.po"
MAX_BYTES = 2 * 2**20
PLACEHOLDER = re.compile(r"\{([^{}]*)\}")

Key = tuple[str | None, str]


@dataclass(frozen=True)
class Catalogue:
    """Each text's wordings by context and English text: one, or one for each plural form."""

    wordings: dict[Key, tuple[str, ...]] = field(default_factory=dict)
    plural_form: Callable[[int], int] = lambda count: int(count != 1)


def language_codes(folder: Path | None) -> tuple[str, ...]:
    """English first. `folder` holds the utility's own catalogues."""
    found = {path.stem for place in (SHIPPED, folder) if place for path in place.glob("[!.]*.po")}
    return (SOURCE_LANGUAGE, *sorted(found - {SOURCE_LANGUAGE}))


@cache
def load_catalogue(language: str, folder: Path | None) -> Catalogue:
    """The utility's wording where it has one, else ours."""
    loaded = Catalogue()
    for place in (SHIPPED, folder):
        if place is not None and (path := place / f"{language}.po").is_file():
            file = read_catalogue_file(path)
            if place != SHIPPED:
                _report_unused(path, file)
            loaded = Catalogue(loaded.wordings | _wordings(path, file), _plural_form(path, file))
    return loaded


def read_catalogue_file(path: Path) -> "Catalog":
    from babel import Locale, UnknownLocaleError
    from babel.messages.pofile import PoFileError, read_po

    try:
        locale = Locale.parse(path.stem)
    except (UnknownLocaleError, ValueError):
        raise InputError(f"{path}: name it by its language's code, such as de.po or pt_BR.po") from None
    data = read_bytes(path, MAX_BYTES)
    try:
        text = data.decode(unicode_encoding(data))
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8; save the file as UTF-8") from None
    try:
        return read_po(io.StringIO(text, newline=None), locale=locale, abort_invalid=True)
    except (PoFileError, ValueError, IndexError) as error:
        raise InputError(f"{path}: is not a gettext catalogue: {error}") from None


def key_of(message: "Message") -> Key:
    return message.context, _forms(message.id)[0]


def _wordings(path: Path, file: "Catalog") -> dict[Key, tuple[str, ...]]:
    wordings = {}
    for message in file:
        forms = _forms(message.string or "")
        if message.id and all(forms) and not message.fuzzy:
            _check_placeholders(path, message, forms)
            wordings[key_of(message)] = forms
    return wordings


def _check_placeholders(path: Path, message: "Message", forms: Iterable[str]) -> None:
    """A wording may leave a value out, but cannot ask for one that nobody supplies."""
    offering = (*_forms(message.id), message.context or "")
    known = {name for text in offering for name in PLACEHOLDER.findall(text)}
    for form in forms:
        if unknown := [name for name in PLACEHOLDER.findall(form) if name not in known]:
            offered = ", ".join(f"{{{name}}}" for name in sorted(known)) or "none"
            raise InputError(
                f"{path} line {message.lineno}: {{{unknown[0]}}} is not among its values: {offered}"
            )


def _plural_form(path: Path, file: "Catalog") -> Callable[[int], int]:
    try:
        return c2py(file.plural_expr)
    except ValueError as error:
        raise InputError(f"{path}: Plural-Forms: {error}") from None


def _report_unused(path: Path, file: "Catalog") -> None:
    """An upgrade may change an English text. That is no reason not to start."""
    known = {key_of(message) for message in read_catalogue_file(COMPLETE)}
    for message in file:
        if message.id and key_of(message) not in known:
            log.warning("%s line %s: Fairamp has no such text, so it is not used", path, message.lineno)


def _forms(text: str | Iterable[str]) -> tuple[str, ...]:
    return (text,) if isinstance(text, str) else tuple(text)
