"""Gettext catalogues: one `.po` file a language, ours or the utility's."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from gettext import c2py
from pathlib import Path

from fairamp_backend.languages.marking import Key
from fairamp_shared.errors import InputError

log = logging.getLogger(__name__)

SOURCE_LANGUAGE = "en"
SHIPPED = Path(__file__).with_name("catalogues")
# A test holds this catalogue to the source, so it also lists every text that there is.
COMPLETE = SHIPPED / "fa.po"


@dataclass(frozen=True)
class Catalogue:
    """Each text's wording, or one for each of its plural forms."""

    wordings: dict[Key, tuple[str, ...]] = field(default_factory=dict)
    plural_form: Callable[[int], int] = lambda count: int(count != 1)


def language_codes(folder: Path | None) -> tuple[str, ...]:
    """English first. `folder` holds the utility's own catalogues."""
    found = {path.stem for place in (SHIPPED, folder) if place for path in place.glob("[!.]*.po")}
    return (SOURCE_LANGUAGE, *sorted(found - {SOURCE_LANGUAGE}))


@cache
def load_catalogue(language: str, folder: Path | None) -> Catalogue:
    """The utility's wording where it has one, else ours."""
    path = (folder or SHIPPED) / f"{language}.po"
    ours = Catalogue() if folder is None else load_catalogue(language, None)
    if not path.is_file():
        return ours
    # Every process reads the settings, and few need Babel.
    from fairamp_backend.languages.po_file import forms_of, key_of, read_po_file

    file, wordings = read_po_file(path), dict(ours.wordings)
    for message in file:
        if message.id and all(forms := forms_of(message.string)) and not message.fuzzy:
            wordings[key_of(message)] = forms
            # An upgrade may change an English text. That is no reason not to start.
            if folder and key_of(message) not in load_catalogue(COMPLETE.stem, None).wordings:
                log.warning("%s line %s: Fairamp has no such text, so it is not used", path, message.lineno)
    try:
        return Catalogue(wordings, c2py(file.plural_expr))
    except ValueError as error:
        raise InputError(f"{path}: Plural-Forms: {error}") from None
