"""Failed cells and percentages in an .xlsb workbook, whose parts are lists of binary records."""

from collections.abc import Iterator
from struct import unpack_from

from storage.tables.workbooks.marks import ERRORS_BY_CODE, Marks, percent_styles
from storage.tables.workbooks.package import Package

_ROW = 0
_NUMBERS = {2, 5, 9}
"""A short number, a full one, and a formula's."""
_ERRORS = {3, 11}
_VALUES = range(2, 12)
"""Every kind of cell but a blank one."""
_FORMAT = 44
_STYLE = 47
_SHEET = 156
_BEGIN_CELL_STYLES, _END_CELL_STYLES = 617, 618
_NO_TEXT = 0xFFFFFFFF


def xlsb_marks(package: Package, main: str, sheet: str) -> Marks:
    percent, marks, row = _percent_styles(package, main), Marks(), 0
    for kind, data in _records(package, _part_of(package, main, sheet)):
        if kind == _ROW:
            (row,) = unpack_from("<I", data)
        elif kind in _VALUES:
            column, style_and_flags = unpack_from("<II", data)
            marks.include(row, column)
            if kind in _ERRORS:
                marks.failures[row, column] = ERRORS_BY_CODE.get(data[8], "")
            elif kind in _NUMBERS and style_and_flags & 0xFFFFFF in percent:
                marks.percentages.append((row, column))
    return marks


def _part_of(package: Package, main: str, sheet: str) -> str:
    references = {}
    for kind, data in _records(package, main):
        if kind == _SHEET:
            reference, end = _text(data, 8)
            references[_text(data, end)[0]] = reference
    _, part = package.related(main)[references[sheet]]
    return part


def _percent_styles(package: Package, main: str) -> set[int]:
    own_formats, format_of_style, of_cells = {}, [], False
    part = package.styles_part(main)
    for kind, data in _records(package, part) if part in package else ():
        if kind == _FORMAT:
            own_formats[unpack_from("<H", data)[0]] = _text(data, 2)[0]
        elif kind in (_BEGIN_CELL_STYLES, _END_CELL_STYLES):
            of_cells = kind == _BEGIN_CELL_STYLES
        elif kind == _STYLE and of_cells:
            format_of_style.append(unpack_from("<H", data, 2)[0])
    return percent_styles(format_of_style, own_formats)


def _records(package: Package, part: str) -> Iterator[tuple[int, bytes]]:
    """Each is its kind, its size and then its data."""
    with package.open(part) as stream:
        content = stream.read()
    at = 0
    while at < len(content):
        kind, at = _short_number(content, at)
        size, at = _short_number(content, at)
        yield kind, content[at : at + size]
        at += size


def _short_number(content: bytes, at: int) -> tuple[int, int]:
    """A number and its end. Each byte holds seven bits, and its eighth says that more follow."""
    number = 0
    for place, byte in enumerate(content[at : at + 4]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, at + place + 1
    raise ValueError("a record is cut short")


def _text(data: bytes, at: int) -> tuple[str, int]:
    """Text, which is its length and then UTF-16, and its end."""
    (length,) = unpack_from("<I", data, at)
    end = at + 4 + (0 if length == _NO_TEXT else 2 * length)
    return data[at + 4 : end].decode("utf-16-le"), end
