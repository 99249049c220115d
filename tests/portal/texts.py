"""Every text that the source asks to have translated."""

from pathlib import Path

from babel.messages.extract import extract

import fairamp_backend
from fairamp_backend.rewards.pricing.performance import REMARK_TEXTS

KEYWORDS = {"_": None, "gettext": None, "translatable": None, "ngettext": (1, 2), "pgettext": ((1, "c"), 2)}
METHODS = {".py": "python", ".html": "jinja2.ext:babel_extract"}


def texts_in_source():
    """By (context, English text), the file that has it."""
    found = {(None, text): "performance.py" for text in REMARK_TEXTS.values()}
    for path in sorted(Path(fairamp_backend.__file__).parent.rglob("*")):
        if path.suffix in METHODS and any(
            word in path.read_text() for word in ("gettext(", "translatable(", '_("')
        ):
            with path.open("rb") as file:
                for _, text, _, context in extract(
                    METHODS[path.suffix], file, KEYWORDS, options={"silent": "false"}
                ):
                    found.setdefault((context, text if isinstance(text, str) else text[0]), path.name)
    return found
