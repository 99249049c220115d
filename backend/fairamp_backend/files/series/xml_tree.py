"""XML as a tree without namespaces. A document type is refused, and with it every entity."""

import math
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from fairamp_backend.files.limits import MAX_XML_BYTES, MAX_XML_ELEMENTS
from fairamp_backend.files.spelling import quoted
from fairamp_shared.errors import InputError

_MAX_DEPTH = 32
_LINE = "line"
_WITH_LINE = ("IntervalReading", "Period", "Point")


def parse_xml(text: str, name: str) -> Element:
    if len(text) > MAX_XML_BYTES:
        raise InputError(f"{name}: is larger than the limit of {MAX_XML_BYTES // 2**20} MiB for XML")
    # Prefixes are cut off and not resolved: exports often use one that they never declare.
    parser, builder = expat.ParserCreate(), TreeBuilder()
    count = depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count, depth
        count += 1
        depth += 1
        if count > MAX_XML_ELEMENTS or depth > _MAX_DEPTH:
            raise InputError(
                f"{name}: is over the limit of {MAX_XML_ELEMENTS:,} elements or {_MAX_DEPTH} levels"
            )
        tag = tag.rpartition(":")[2]
        if tag in _WITH_LINE:
            attributes[_LINE] = str(parser.CurrentLineNumber)
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse_doctype(*_: object) -> None:
        raise InputError(f"{name}: declares a document type or XML entities, which no such export does")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda data: None if data.isspace() else builder.data(data)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text.lstrip("\ufeff \t\r\n"), True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise InputError(f"{name} line {error.lineno}: is not well-formed XML ({problem})") from None
    return builder.close()


def line_of(element: Element) -> int:
    return int(element.get(_LINE, "1")) if element.tag in _WITH_LINE else 1


def text_of(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def number_of(name: str, element: Element, path: str, least: float = -1e15, most: float = 1e15) -> float:
    text = text_of(element, path)
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not least <= number <= most:
        raise InputError(
            f"{name} line {line_of(element)}: {path} {quoted(text)} is not a number from {least:g} to "
            f"{most:g}"
        )
    return number
