"""Translated texts in HTML templates."""

from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from fairamp_backend.languages.marking import PLACEHOLDER
from fairamp_backend.languages.translator import Translator, Value


def templates_in(folder: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters["isolated"] = isolated
    return environment


def isolated(text: str) -> Markup:
    """A name may run in the other direction, and must not reorder the words around it."""
    return Markup("<bdi>{}</bdi>").format(text)


def words_of(translator: Translator) -> dict[str, object]:
    """What a template is given: `t`, and `_`, whose wording is text and whose values may be markup."""

    def gettext(text: str, /, **values: Value) -> Markup:
        def written(name: str) -> str:
            value = values[name]
            return escape(value if isinstance(value, str) else translator.number(value))

        return Markup(PLACEHOLDER.sub(lambda found: written(found[1]), escape(translator.wording(text))))

    return {"t": translator, "_": gettext}
