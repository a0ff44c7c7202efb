"""Each reader on a file's content, giving what it read and the notes that it made."""

from datetime import date

from storage.input_file import InputFile
from storage.readers.model_points import read_model_points
from storage.tables.layout import Options
from wpmodel.fund.model_points import AMOUNTS, OPTIONAL, PRODUCTS

TODAY = date(2025, 12, 31)
POLICY = {
    "id": "A1", "product": "unitised", "count": 1, "age": 50, "term": 10,
    "asset_share": 10000, "sum_assured": 9000, "attached_bonus": 0, "premium": 0,
}  # fmt: skip


def given(content, name="given.csv"):
    return InputFile(name, content if isinstance(content, bytes) else content.encode())


def notes_of(file):
    return "\n".join(file.notes)


def policies(*rows):
    """CSV of rows that differ from ``POLICY`` as given."""
    whole = [POLICY | {"id": f"A{k}"} | row for k, row in enumerate(rows, start=1)]
    lines = [whole[0], *(row.values() for row in whole)]
    return "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines)


def points(content, breakdown=(), **columns):
    file, options = given(content), Options(columns=columns)
    read = read_model_points(file, options, PRODUCTS, AMOUNTS, OPTIONAL, "whole_of_life", breakdown)
    read.table.problems.raise_any()
    return read.columns, notes_of(file)
