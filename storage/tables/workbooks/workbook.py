"""A workbook's cells as its user sees them, whatever its format."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from zipfile import ZipFile

from python_calamine import CalamineWorkbook

from storage import limits
from storage.input_file import InputFile
from storage.problems import bad_input
from storage.tables.cells import OTHER_ERROR, SPREADSHEET_ERRORS, Percentage
from storage.tables.workbooks import ods
from storage.tables.workbooks.marks import Marks
from storage.tables.workbooks.package import Package
from storage.tables.workbooks.xls import xls_marks
from storage.tables.workbooks.xlsb import xlsb_marks
from storage.tables.workbooks.xlsx import xlsx_marks


class Workbook:
    """A sheet is read when it is first asked for."""

    def __init__(self, file: InputFile) -> None:
        self._file, self._zipped = file, file.start.startswith(b"PK")
        self._main: str | None = None
        self._marks: dict[str, Marks] = {}
        self._rows: dict[str, list[list[Any]]] = {}
        if self._zipped:
            self._inspect_archive()
        with file.open() as stream:
            self._values = CalamineWorkbook.from_filelike(stream)
        self.sheet_names = self._values.sheet_names

    def rows(self, sheet: str) -> list[list[Any]]:
        """A failed cell holds its error as text, and a percentage is a ``Percentage``."""
        if sheet not in self._rows:
            marks = self._marks_of(sheet)
            self._refuse_if_vast(sheet, marks)
            rows = self._values.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            self._rows[sheet] = _marked(rows, marks)
            if marks.all_formulas_zero:
                self._file.note(
                    f"every formula in sheet '{sheet}' has the saved result 0. If a program wrote "
                    "the workbook, open it in Excel and save it, so that they are calculated"
                )
        return self._rows[sheet]

    @contextmanager
    def _package(self) -> Iterator[Package]:
        with self._file.open() as stream, ZipFile(stream) as archive:
            # A small workbook can unzip to a huge one.
            if sum(each.file_size for each in archive.infolist()) > limits.TABLE_BYTES:
                cause = f"unzips to over {limits.TABLE_BYTES // limits.MEGABYTE} MB"
                raise bad_input(self._file.name, "", cause)
            yield Package(archive)

    def _inspect_archive(self) -> None:
        with self._package() as package:
            self._main = package.main_part()
            if self._main:
                return
            if ods.CONTENT not in package:
                raise bad_input(self._file.name, "", "is a zip archive, not a workbook; unzip it")
            self._marks = ods.ods_marks(package)
        # The values of an OpenDocument file are all read as soon as it is opened.
        for sheet, marks in self._marks.items():
            self._refuse_if_vast(sheet, marks)

    def _marks_of(self, sheet: str) -> Marks:
        if self._main:
            read = xlsb_marks if self._main.endswith(".bin") else xlsx_marks
            with self._package() as package:
                return read(package, self._main, sheet)
        if self._zipped:
            return self._marks[sheet]
        with self._file.open() as stream:
            content = stream.read()
        try:
            return xls_marks(content, sheet)
        except Exception:  # xlrd is stricter than Excel, and raises errors of many kinds
            self._file.note(
                f"the formats of sheet '{sheet}' cannot be read, so a cell such as #N/A is taken "
                "as empty, and one shown as 4% as a plain 0.04. Save the workbook as .xlsx"
            )
            return Marks()

    def _refuse_if_vast(self, sheet: str, marks: Marks) -> None:
        """One stray value in a far corner is enough to fill memory."""
        if marks.height * marks.width > limits.WORKBOOK_CELLS:
            cause = (
                f"spans over {limits.WORKBOOK_CELLS:,} cells; delete any stray value near row "
                f"{marks.height:,} or column {marks.width:,}"
            )
            raise bad_input(self._file.name, f"sheet '{sheet}'", cause)


def _marked(rows: list[list[Any]], marks: Marks) -> list[list[Any]]:
    for row, column in marks.percentages:
        if type(value := rows[row][column]) in (float, int):
            rows[row][column] = Percentage(value)
    for (row, column), error in marks.failures.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = error if error in SPREADSHEET_ERRORS else OTHER_ERROR
    return rows
