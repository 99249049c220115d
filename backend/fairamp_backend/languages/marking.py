"""How a text is marked for translation, and how it names its values."""

import re

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
# A text's context, if it has one, and its English.
Key = tuple[str | None, str]


def translatable(text: str) -> str:
    """Puts a constant in the catalogues. Pass it to `Translator.gettext` when the language is known."""
    return text
