"""A workbook's cells are read as its user sees them, in every format."""

import io
from datetime import date

import pytest
import xlsxwriter

from storage.input_file import InputFile
from storage.problems import BadInput
from storage.readers.curves import read_curve
from storage.tables.layout import Column, Options
from storage.tables.table import read_table
from tests.storage.workbook_files import FAILED, FORMATS, Percent, ods, rewritten, xls, xlsx, zipped

LAYOUT = (Column("id", "text"), Column("growth", required=False))


def rates(content):
    return read_curve(InputFile("book", content), None, date(2025, 12, 31), Options()).values


def faults(content):
    table = read_table(InputFile("book", content), LAYOUT, Options())
    return [f"{each.place.partition(', ')[2]}: {each.cause}" for each in table.problems]


@pytest.mark.parametrize("saved", FORMATS)
def test_a_percentage_is_divided_once_in_every_format(saved):
    rows = [[], [None, "term", "rate (%)"], [None, 1, Percent(0.0354)], [None, 2, 0.015]]
    assert rates(saved(rows)) == pytest.approx([0.0354, 0.00015])


@pytest.mark.parametrize("saved", FORMATS)
def test_a_failed_cell_is_not_taken_for_an_empty_one_in_any_format(saved):
    rows = [["id", "growth"], ["U1", 0.04], ["U2", FAILED], [FAILED, FAILED]]
    assert faults(saved(rows)) == [
        "row 4, column 'id': holds the error #N/A",
        "row 3, column 'growth': holds the error #N/A",
        "row 4, column 'growth': holds the error #N/A",
    ]


@pytest.mark.parametrize("saved", FORMATS)
def test_a_failed_cell_in_a_column_that_is_not_read_does_no_harm(saved):
    assert rates(saved([["term", "rate", "check"], [1, 0.03, FAILED]])) == [0.03]


def test_repeated_rows_and_cells_of_an_open_document_keep_their_places():
    def repeated(xml):
        row, cell = "<table:table-row>", "<table:table-cell/>"
        xml = xml.replace(row, '<table:table-row table:number-rows-repeated="3">', 1)
        return xml.replace(cell, '<table:table-cell table:number-columns-repeated="2"/>')

    content = rewritten(ods([[], [None, "id", "growth"], [None, "U1", FAILED]]), repeated)
    assert faults(content) == ["row 5, column 'growth': holds the error #N/A"]


def test_an_open_document_that_repeats_a_value_without_end_is_refused():
    def vast(xml):
        xml = xml.replace(
            "<table:table-row>", '<table:table-row table:number-rows-repeated="999999">'
        )
        return xml.replace(
            "<table:table-cell ", '<table:table-cell table:number-columns-repeated="999" '
        )

    with pytest.raises(BadInput, match="spans over"):
        rates(rewritten(ods([[Percent(1)]]), vast))


def test_formulas_that_a_program_left_at_zero_are_noted():
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "growth"])
        sheet.write_row(1, 0, ["U1", "=4/100"])
    read_table(file := InputFile("book", content.getvalue()), LAYOUT, Options())
    assert "has the saved result 0" in file.notes[0]


def test_an_old_workbook_whose_formats_cannot_be_read_gives_its_values_with_a_note(monkeypatch):
    monkeypatch.setattr("xlrd.open_workbook", lambda **_: 1 / 0)
    file = InputFile("book", xls([["id", "growth"], ["U1", 0.04]]))
    assert read_table(file, LAYOUT, Options())["growth"] == [0.04]
    assert "#N/A is taken as empty" in file.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"curve.csv": "term,rate"}), "is a zip archive, not a workbook"),
        (b"<HTML><table><tr><td>term", "is a web page"),
        (b'<?xml version="1.0"?><Workbook/>', "is XML"),
        (b"%PDF-1.7\0", "is a PDF"),
        (rewritten(xlsx([["term"]]), lambda xml: "<!DOCTYPE x []>" + xml), "DOCTYPE"),
    ],
    ids=["zip", "web page", "XML", "PDF", "entities"],
)
def test_a_file_of_another_format_is_called_what_it_is(content, message):
    with pytest.raises(BadInput, match=message):
        rates(content)
