"""The values of one of our columns, from a file's column, a formula, a fixed value or a lookup."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from storage.problems import listed, shown
from storage.tables.block import Block, Words
from storage.tables.cells import SPREADSHEET_ERRORS, key_of, text_of
from storage.tables.formula import evaluate, names_in
from storage.tables.layout import Column, Source
from storage.tables.units import check_units

_Flags = NDArray[np.bool_]
_HUNDREDTH = re.compile(r"/\s*100(\.0*)?\b(?!\.)|\*\s*0?\.010*\b|(?<![\d.])0?\.010*\s*\*")


def cases_of(block: Block, name: str, source: Source) -> Iterator[tuple[_Flags, Source]]:
    """Each source that a lookup chooses, with its rows. Any other source is that of every row."""
    if not source.by:
        yield np.ones(len(block), dtype=bool), source
        return
    place = block.place_of(source.by)
    codes, heading = block.words(place), block.headings[place]
    by_key = {key_of(code): each for code, each in source.lookup.items()}
    chosen = [by_key.get(key_of(code), source.otherwise) for code in codes.words]
    block.report(
        codes.per_row([each is None for each in chosen]),
        heading,
        lambda row: (
            f"{shown(codes.words[codes.which[row]])} is not in the lookup for '{name}'; add it, "
            "or give 'otherwise'"
        ),
    )
    done: list[Source] = []
    for case in chosen:
        if case and case not in done:
            done.append(case)
            yield codes.per_row([each == case for each in chosen]), case


def note_idle_codes(block: Block, name: str, source: Source) -> None:
    """A code that is misspelt in a lookup would send its rows to ``otherwise``."""
    if source.by and source.otherwise:
        present = set(map(key_of, block.words(block.place_of(source.by)).words))
        if idle := [code for code in source.lookup if key_of(code) not in present]:
            block.sheet.note(f"the lookup for '{name}' has codes that no row has: {listed(idle)}")


def numbers_from(block: Block, column: Column, source: Source) -> NDArray[np.float64]:
    if source.by:
        values = np.full(len(block), np.nan)
        for rows, case in cases_of(block, column.name, source):
            values[rows] = numbers_from(_rows_for(block, rows, case), column, case)
        return values
    if not source.headings():
        if isinstance(source.value, str):
            raise block.sheet.fault(f"the mapping gives the number '{column.name}' a text value")
        fixed = evaluate(source.formula, float) if source.formula else source.value
        return np.full(len(block), np.nan if fixed is None else fixed, float)
    if source.formula:
        return _calculated(block, column, source.formula, source.scale)
    place = block.place_of(str(source.column))
    values = block.numbers(place, column, source.scale)
    check_units(block, place, column, values, source.scale)
    return values


def words_from(block: Block, column: Column, source: Source) -> Words:
    if source.by:
        words, which = [""], np.zeros(len(block), dtype=np.int32)
        for rows, case in cases_of(block, column.name, source):
            own = words_from(_rows_for(block, rows, case), column, case)
            which[rows] = len(words) + own.which
            words += own.words
        return Words(words, which)
    if not source.column:
        fixed = source.formula if source.value is None else source.value
        return Words([text_of(fixed)], np.zeros(len(block), dtype=np.int32))
    place = block.place_of(source.column)
    cells = block.words(place)
    if column.kind == "text":
        block.report(
            cells.per_row([each in SPREADSHEET_ERRORS for each in cells.words]),
            block.headings[place],
            lambda row: f"holds the error {cells.words[cells.which[row]]}",
        )
    if not source.values:
        return cells
    ours = {key_of(theirs): word for theirs, word in source.values.items()}
    return Words([ours.get(key_of(each), each) for each in cells.words], cells.which)


def _rows_for(block: Block, rows: _Flags, source: Source) -> Block:
    return block.part(rows, [block.place_of(heading) for heading in source.headings()])


def _calculated(block: Block, column: Column, formula: str, scale: float) -> NDArray[np.float64]:
    operand = replace(column, kind="number")
    places = {name: block.place_of(name) for name in names_in(formula)}
    inputs = {name: block.numbers(place, operand) for name, place in places.items()}
    if scale == 0.01 or _HUNDREDTH.search(formula):
        for place in filter(block.has_percent_sign, places.values()):
            cause = "is read as decimals, by its % sign; the mapping would divide it again"
            raise block.sheet.fault(cause, None, block.headings[place])
    with np.errstate(all="ignore"):
        values = evaluate(formula, inputs.__getitem__) * scale
    undefined = ~np.isfinite(values) & ~np.isnan(list(inputs.values())).any(axis=0)
    block.report(undefined, f"{column.name} = {formula}", "divides by zero")
    return np.where(undefined, np.nan, values)
