"""One sheet of cells, saved in each workbook format.

A cell is text, a number, None, a ``Percent`` or ``FAILED``.
"""

import io
import re
import struct
import zipfile

import openpyxl
import xlwt
from odf import opendocument, table, text

FAILED = "#N/A"


class Percent(float):
    """Shown with a percent sign."""


def _saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def rewritten(content, change):
    """With ``change`` made to the text of a zipped workbook's sheets and styles."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    chosen = ("xl/worksheets/sheet", "xl/styles", "content.xml")
    return zipped({k: change(v) if k.startswith(chosen) else v for k, v in parts.items()})


def xlsx(rows, name="Data", **other_sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, cells in (other_sheets | {name: rows}).items():
        sheet = book.create_sheet(title)
        for row, values in enumerate(cells, start=1):
            for column, value in enumerate(values, start=1):
                cell = sheet.cell(row, column, value)
                if isinstance(value, Percent):
                    cell.number_format = "0.000%"
    return _saved(book)


def prefixed_xlsx(rows):
    """As .NET libraries write it."""

    def prefixed(xml):
        return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace(" xmlns=", " xmlns:x=")

    return rewritten(xlsx(rows), prefixed)


def unplaced_xlsx(rows):
    """With single quotes, line breaks, and no cell or row that gives its place."""

    def unplaced(xml):
        return re.sub(r' r="\w+"', "", xml).replace('"', "'").replace("><", ">\n<")

    filled = [[" " if cell is None else cell for cell in row] or [" "] for row in rows]
    return rewritten(xlsx(filled), unplaced)


def xls(rows):
    book, percent = xlwt.Workbook(), xlwt.easyxf(num_format_str="0.000%")
    sheet = book.add_sheet("Data")
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            if value == FAILED:
                sheet.row(row).set_cell_error(column, 0x2A)
            elif isinstance(value, Percent):
                sheet.write(row, column, float(value), percent)
            elif value is not None:
                sheet.write(row, column, value)
    return _saved(book)


def ods(rows):
    """A failed cell is as LibreOffice saves it: empty text, with the error only for show."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    for values in rows:
        sheet.addElement(row := table.TableRow())
        for value in values or [None]:
            if value == FAILED:
                cell = table.TableCell(formula="of:=NA()", valuetype="string", stringvalue="")
            elif isinstance(value, str):
                cell = table.TableCell(valuetype="string")
            elif value is None:
                cell = table.TableCell()
            else:
                kind = "percentage" if isinstance(value, Percent) else "float"
                cell = table.TableCell(valuetype=kind, value=float(value))
            if value is not None:
                cell.addElement(text.P(text=str(value)))
            row.addElement(cell)
    book.spreadsheet.addElement(sheet)
    return _saved(book)


def xlsb(rows):
    """No library writes this format, so its records are put together here."""

    def record(kind, data=b""):
        kind = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        return kind + bytes([len(data)]) + data

    def wide(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def style(number_format):
        return record(47, struct.pack("<HH12x", 0, number_format))

    cells = b""
    for row, values in enumerate(rows):
        cells += record(0, struct.pack("<I13x", row))
        for column, value in enumerate(values):
            place = struct.pack("<II", column, isinstance(value, Percent))
            if value == FAILED:
                cells += record(3, place + b"\x2a")
            elif isinstance(value, str):
                cells += record(6, place + wide(value))
            elif value is not None:
                cells += record(5, place + struct.pack("<d", value))
    span = struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1)
    sheet = record(156, bytes(8) + wide("rId1") + wide("Data"))
    formats = record(615, struct.pack("<I", 1)) + record(44, b"\xa4\0" + wide("0.000%"))
    styles = record(617, struct.pack("<I", 2)) + style(0) + style(164) + record(618)
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

    def relationship(kind, target):
        link = f'<Relationship Id="rId1" Type="{office}/{kind}" Target="{target}"/>'
        return f"<Relationships>{link}</Relationships>"

    return zipped(
        {
            "_rels/.rels": relationship("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": record(131) + sheet + record(144) + record(157) + record(132),
            "xl/_rels/workbook.bin.rels": relationship("worksheet", "worksheets/sheet1.bin"),
            "xl/styles.bin": formats + record(616) + styles,
            "xl/worksheets/sheet1.bin": (
                record(129) + record(148, span) + record(145) + cells + record(146) + record(130)
            ),
        }
    )


FORMATS = [xlsx, prefixed_xlsx, unplaced_xlsx, xls, xlsb, ods]
