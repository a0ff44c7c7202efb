"""Failed cells and percentages in an .xls workbook."""

import io

import xlrd

from storage.tables.workbooks.marks import ERRORS_BY_CODE, Marks, percent_styles


def xls_marks(content: bytes, name: str) -> Marks:
    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    formats = {number: each.format_str or "" for number, each in book.format_map.items()}
    percent = percent_styles([style.format_key for style in book.xf_list], formats)
    sheet, marks = book.sheet_by_name(name), Marks()
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                marks.failures[row, column] = ERRORS_BY_CODE.get(sheet.cell_value(row, column), "")
                marks.include(row, column)
            elif kind == xlrd.XL_CELL_NUMBER and sheet.cell_xf_index(row, column) in percent:
                marks.percentages.append((row, column))
    return marks
