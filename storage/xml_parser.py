"""XML as a stream of events, with namespace prefixes put aside and entities refused."""

from collections.abc import Callable
from typing import IO
from xml.parsers import expat

Attributes = dict[str, str]


class DoctypeError(ValueError):
    """A DOCTYPE can define entities, which expand a small file to a huge one."""


def parse_xml(
    stream: IO[bytes],
    start: Callable[[str, Attributes], object],
    text: Callable[[str], object] | None = None,
    end: Callable[[str], object] | None = None,
    encoding: str | None = None,
) -> None:
    """Call ``start`` and ``end`` with each element's name, and ``text`` with what lies between.

    Bad XML raises ``expat.ExpatError``.
    """

    def refuse_doctype(*_: object) -> None:
        raise DoctypeError("has a DOCTYPE, which is not read: it could define entities")

    parser = expat.ParserCreate(encoding)
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    if text:
        parser.CharacterDataHandler = text
    if end:
        parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.ParseFile(stream)


def without_prefixes(attributes: Attributes) -> Attributes:
    """
    >>> without_prefixes({"r:id": "rId1", "name": "Curve"})
    {'id': 'rId1', 'name': 'Curve'}
    """
    return {name.rpartition(":")[2]: value for name, value in attributes.items()}
