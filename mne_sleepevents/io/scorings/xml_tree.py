"""Parsing XML, after checking that it is not too large or too deep for a scoring."""

import re
from contextlib import suppress
from xml.etree.ElementTree import Element, ParseError
from xml.parsers import expat

from ...hypnogram.rows import HypnogramError, shorten

_MAX_TAGS = 1_000_000
_MAX_LEVELS = 100


def check_xml_limits(content: bytes | str, max_children: dict[str, int]) -> None:
    """Refuse entities, deep nesting, and elements with more than ``max_children``."""
    remaining = [_MAX_TAGS]  # how many more children each open element may have

    def start(name: str, _: object) -> None:
        remaining[-1] -= 1
        if remaining[-1] < 0:
            raise HypnogramError(
                f"Its XML has more {shorten(name)!r} elements in one place than any "
                "scoring. Save one row for each epoch."
            )
        remaining.append(max_children.get(name, _MAX_TAGS))
        if len(remaining) > _MAX_LEVELS:
            raise HypnogramError(
                f"Its XML is nested over {_MAX_LEVELS} levels deep, which is too "
                "deep for a scoring. Export it again."
            )

    def refuse_entity(*_: object) -> None:
        raise HypnogramError(
            "It defines XML entities, which no scoring needs and which can exhaust "
            "the memory. Remove its DOCTYPE."
        )

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = (
        start,
        lambda _: remaining.pop(),
    )
    parser.EntityDeclHandler = refuse_entity
    with suppress(expat.ExpatError):  # the real parser reports the position
        parser.Parse(content, True)


def parse_xml(text: str) -> Element:
    """Return the root of a document."""
    from defusedxml.ElementTree import fromstring

    if text.count("<") > _MAX_TAGS or text.count("=") > _MAX_TAGS:
        raise HypnogramError(
            f"It has over {_MAX_TAGS:,} tags or attributes. Export the stages without "
            "the events."
        )
    # The text is decoded already, and an editor may have changed the encoding
    # without changing the declaration.
    text = re.sub(r"^\s*<\?xml[^>]{0,200}>", "", text)
    check_xml_limits(text, {})
    try:
        return fromstring(text)
    except ParseError as error:
        raise HypnogramError(
            f"It is broken or truncated XML ({error}). Copy or export it again."
        ) from None


def text_in(element: Element, path: str) -> str:
    """Return the text of an element below this one, in any namespace, or ``""``."""
    return (element.findtext(re.sub(r"(\w+)", r"{*}\1", path)) or "").strip()
