"""Failed cells and percentages in an .xlsx or .xlsm workbook."""

from functools import cache

from storage.tables.cells import UNCALCULATED
from storage.tables.workbooks.marks import Marks, percent_styles
from storage.tables.workbooks.package import Package
from storage.xml_parser import Attributes, parse_xml, without_prefixes


def xlsx_marks(package: Package, main: str, sheet: str) -> Marks:
    sheets = [without_prefixes(each) for tag, each in package.elements(main) if tag == "sheet"]
    reference = next(each["id"] for each in sheets if each["name"] == sheet)
    _, part = package.related(main)[reference]
    reader = _SheetReader({str(style) for style in _percent_styles(package, main)})
    with package.open(part) as stream:
        parse_xml(stream, reader.start, reader.text)
    reader.marks.all_formulas_zero = reader.formula_results == {"0"}
    return reader.marks


def _percent_styles(package: Package, main: str) -> set[int]:
    own_formats, format_of_style, section = {}, [], ""
    for tag, attributes in package.elements(package.styles_part(main)):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            own_formats[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            format_of_style.append(int(attributes.get("numFmtId", 0)))
    return percent_styles(format_of_style, own_formats)


class _SheetReader:
    """Follows a sheet's elements: ``row``, a cell ``c``, its formula ``f`` and its value ``v``.

    A row or a cell need not give its place, and then comes next after the one before.
    """

    def __init__(self, percent: set[str]) -> None:
        self.marks, self.formula_results = Marks(), set[str]()
        self._percent, self._tag = percent, ""
        self._row = self._column = -1
        self._cell: Attributes = {}
        self._has_formula = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self._cell, self._has_formula = attributes, False
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                self._row, self._column = int(reference[len(letters) :]) - 1, _column_of(letters)
            else:
                self._column += 1
        elif tag == "row":
            self._row = int(attributes["r"]) - 1 if "r" in attributes else self._row + 1
            self._column = -1
        elif tag == "f" and self._tag == "c":
            self._has_formula = True
            if self._cell.get("t") != "str":  # whose result may be empty text
                self.marks.failures[self._row, self._column] = UNCALCULATED
                self.marks.include(self._row, self._column)
        self._tag = tag

    def text(self, text: str) -> None:
        if self._tag not in ("v", "t") or text.isspace():
            return
        marks, place, kind = self.marks, (self._row, self._column), self._cell.get("t", "n")
        marks.include(*place)
        if self._has_formula:
            marks.failures.pop(place, None)
            if len(self.formula_results) < 2:
                self.formula_results.add(text)
        if kind == "e":
            marks.failures[place] = text.strip()
        elif kind == "n" and self._cell.get("s", "0") in self._percent:
            marks.percentages.append(place)


@cache
def _column_of(letters: str) -> int:
    """
    >>> _column_of("A"), _column_of("AB")
    (0, 27)
    """
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
