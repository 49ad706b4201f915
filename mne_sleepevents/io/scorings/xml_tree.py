"""Parsing XML, after a quick look that it is of a size that a scoring could have."""

import re
from contextlib import suppress
from xml.etree.ElementTree import Element, ParseError
from xml.parsers import expat

from ...hypnogram.rows import HypnogramError

_MOST_TAGS = 1_000_000
_MOST_LEVELS = 100


def check_shape(content: bytes | str, most_children: dict[str, int]) -> None:
    """Refuse entities, deep nesting and elements of these names with more children."""
    room = [_MOST_TAGS]  # for how many more children, at each open level

    def start(name: str, _: object) -> None:
        room[-1] -= 1
        if room[-1] < 0:
            raise HypnogramError(
                f"Its XML has more {name[:40]!r} elements in one place than any "
                "scoring. Save one row for each epoch."
            )
        room.append(most_children.get(name, _MOST_TAGS))
        if len(room) > _MOST_LEVELS:
            raise HypnogramError(
                f"Its XML is nested over {_MOST_LEVELS} levels deep, as that of no "
                "scoring is. Export it again."
            )

    def refuse_entity(*_: object) -> None:
        raise HypnogramError(
            "It defines XML entities, which no scoring needs and which can exhaust "
            "the memory. Remove its DOCTYPE."
        )

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: room.pop()
    parser.EntityDeclHandler = refuse_entity
    with suppress(expat.ExpatError):  # the parser that follows says where
        parser.Parse(content, True)


def parse_xml(text: str) -> Element:
    """Return the root of a document."""
    from defusedxml.ElementTree import fromstring

    if text.count("<") > _MOST_TAGS or text.count("=") > _MOST_TAGS:
        raise HypnogramError(
            f"It has over {_MOST_TAGS:,} tags or attributes. Export the stages without "
            "the events."
        )
    # The text is decoded already, and an editor may have changed the encoding
    # without changing the declaration.
    text = re.sub(r"^\s*<\?xml[^>]{0,200}>", "", text)
    check_shape(text, {})
    try:
        return fromstring(text)
    except ParseError as error:
        raise HypnogramError(
            f"It is broken or truncated XML ({error}). Copy or export it again."
        ) from None


def text_in(element: Element, path: str) -> str:
    """Return the text of an element below this one, in any namespace, or ``""``."""
    return (element.findtext(re.sub(r"(\w+)", r"{*}\1", path)) or "").strip()
