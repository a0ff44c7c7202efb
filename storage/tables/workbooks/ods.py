"""Failed cells and percentages in an OpenDocument spreadsheet."""

from collections import defaultdict
from itertools import product

from storage import limits
from storage.tables.cells import SPREADSHEET_ERRORS, UNCALCULATED
from storage.tables.workbooks.marks import Marks
from storage.tables.workbooks.package import Package
from storage.xml_parser import Attributes, parse_xml, without_prefixes

CONTENT = "content.xml"
_CELLS = ("table-cell", "covered-table-cell")


def ods_marks(package: Package) -> dict[str, Marks]:
    """Of every sheet, since they are all in one part."""
    reader = _ContentReader()
    with package.open(CONTENT) as stream:
        parse_xml(stream, reader.start, reader.text, reader.end)
    return reader.sheets


class _ContentReader:
    """Follows tables, rows and cells. A row or a cell may stand for many that are alike."""

    def __init__(self) -> None:
        self.sheets: dict[str, Marks] = defaultdict(Marks)
        self._marks = Marks()
        self._rows = self._columns = range(0)
        self._cell: Attributes = {}
        self._kinds: set[str] = set()
        self._shown = ""
        self._has_paragraph = False
        """A formula whose result is empty text has no kind of value, but has a paragraph."""

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "table":
            self._marks = self.sheets[without_prefixes(attributes).get("name", "")]
            self._rows = range(0)
        elif tag == "table-row":
            repeats = int(without_prefixes(attributes).get("number-rows-repeated", 1))
            self._rows = range(self._rows.stop, self._rows.stop + repeats)
            self._columns = range(0)
        elif tag == "p":
            self._has_paragraph = True
        elif tag in _CELLS:
            self._has_paragraph = False
            self._cell, self._shown = without_prefixes(attributes), ""
            # LibreOffice gives a second value-type, under its own prefix, to mark an error.
            self._kinds = {kind for name, kind in attributes.items() if name.endswith("value-type")}
            repeats = int(self._cell.get("number-columns-repeated", 1))
            self._columns = range(self._columns.stop, self._columns.stop + repeats)

    def text(self, text: str) -> None:
        self._shown += text

    def end(self, tag: str) -> None:
        if tag not in _CELLS or not (self._kinds or "formula" in self._cell):
            return
        marks = self._marks
        marks.include(self._rows[-1], self._columns[-1])
        if marks.height * marks.width > limits.WORKBOOK_CELLS:
            return  # the workbook is about to be refused
        places = product(self._rows, self._columns)
        if (failure := self._failure()) is not None:
            marks.failures |= dict.fromkeys(places, failure)
        elif "percentage" in self._kinds:
            marks.percentages += places

    def _failure(self) -> str | None:
        shown = self._shown.strip()
        if "error" in self._kinds:
            return shown
        if "formula" not in self._cell:
            return None
        if shown in SPREADSHEET_ERRORS or shown.startswith("Err:"):
            return shown
        return None if self._kinds or self._has_paragraph else UNCALCULATED
