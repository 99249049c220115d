"""Marking a text that is translated later than it is written."""


def translatable(text: str) -> str:
    """Puts a constant in the catalogues. Pass it to `Translator.gettext` when the language is known."""
    return text
